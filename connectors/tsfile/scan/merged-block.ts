import {
  compareValues,
  type DataType,
  type FixedVector,
  takeRows,
  type Vector,
  wordsOf,
} from '../../../columnar/index.ts';
import { compareTimes, hull, intersect, overlappingSets, overlaps, type Span } from '../table/spans.ts';
import { type Block, NULL_VECTOR, type PageBlock, type Scope, type Selected, tagVector, timesOf } from './blocks.ts';
import { ALL_NULL, type Facts, type Summary, summarize } from './facts.ts';
import { type Layer, overlay, placesIn, unionOfTimes } from './merge-kernels.ts';
import type { Rows } from './predicate.ts';
import { allRows, rowsWithin, type Selection } from './selection.ts';
import { TIME } from './task.ts';

/** Merged rows come in stretches of about this many cells, however many columns there are. */
const CELLS_AT_ONCE = 1 << 20;

/** Blocks for pages that are listed oldest first, in time order. A page that overlaps no other is a block as it is. */
export function blocksOfPages(scope: Scope, pages: readonly PageBlock[], descending: boolean): Block[] {
  const blocks = overlappingSets(pages).flatMap((set): Block[] =>
    set.length === 1 ? set : mergedBlocks(scope, set, descending),
  );
  return descending ? blocks.reverse() : blocks;
}

/** Cuts the time that a chain of pages covers so that each block takes about one page of every series. */
function mergedBlocks(scope: Scope, pages: readonly PageBlock[], descending: boolean): Block[] {
  const ends = pages.map((page) => page.end).sort(compareTimes);
  const byStart = pages.map((_, i) => i).sort((a, b) => compareTimes(pages[a].start, pages[b].start));
  const blocks: Block[] = [];
  let open: number[] = [];
  let start = pages[byStart[0]].start;
  let begun = 0;
  const admitUpTo = (time: bigint): void => {
    while (begun < pages.length && pages[byStart[begun]].start <= time) open.push(byStart[begun++]);
  };
  for (let ended = 0; ended < ends.length; ) {
    admitUpTo(ends[ended]);
    // As many pages end within the block as are open when the first of them does.
    const end = ends[begun - 1];
    admitUpTo(end);
    const members = open.sort((a, b) => a - b).map((i) => pages[i]);
    const span = intersect({ start, end }, scope.window);
    if (span.start <= span.end) blocks.push(new MergedBlock(scope, members, span, descending));
    while (ended < ends.length && ends[ended] <= end) ended++;
    open = open.filter((i) => pages[i].end > end);
    start = end + 1n;
  }
  return blocks;
}

interface Input {
  readonly page: PageBlock;
  readonly times: BigInt64Array;
  readonly rows: Selection;
}

class MergedBlock implements Block {
  readonly start: bigint;
  readonly end: bigint;
  readonly #scope: Scope;
  readonly #pages: readonly PageBlock[];
  readonly #descending: boolean;

  constructor(scope: Scope, pages: readonly PageBlock[], span: Span, descending: boolean) {
    this.start = span.start;
    this.end = span.end;
    this.#scope = scope;
    this.#pages = pages;
    this.#descending = descending;
  }

  async summary(columns: readonly number[]): Promise<Summary> {
    const summaries: Summary[] = [];
    for (const page of this.#pages) summaries.push(await page.summary(columns));
    return mergeSummaries(this.#scope, summaries, this);
  }

  async open(): Promise<Selected[]> {
    const inputs: Input[] = [];
    for (const page of this.#pages) {
      const times = await timesOf(page);
      const rows = rowsWithin(times, await page.selection(), this);
      if (rows.length > 0) inputs.push({ page, times, rows });
    }
    if (inputs.length <= 1) return inputs.map(({ page, rows }) => ({ rows: page, selection: rows }));
    const words = unionOfTimes(inputs.map(selectedTimes));
    const union = new BigInt64Array(words.buffer, words.byteOffset, words.length / 2);
    const step = Math.ceil(CELLS_AT_ONCE / this.#scope.columns.length);
    return Array.from({ length: Math.ceil(union.length / step) }, (_, n) => {
      const rows = new MergedRows(this.#scope, inputs, union.subarray(n * step, (n + 1) * step));
      return { rows, selection: allRows(rows.length) };
    });
  }

  /** A page that reaches into the next block stays decoded for it. */
  close(): void {
    for (const page of this.#pages)
      if (this.#descending ? page.start >= this.start : page.end <= this.end) page.close();
  }
}

function selectedTimes({ times, rows }: Input): Int32Array {
  const first = rows[0];
  if (rows[rows.length - 1] - first === rows.length - 1) return wordsOf(times.subarray(first, first + rows.length));
  const taken = takeRows({ length: times.length, vectors: [{ kind: 'fixed', values: times, valid: null }] }, rows);
  return wordsOf((taken.vectors[0] as FixedVector).values);
}

class MergedRows implements Rows {
  readonly length: number;
  readonly #scope: Scope;
  readonly #inputs: readonly Input[];
  readonly #times: BigInt64Array;
  readonly #vectors: (Promise<Vector> | undefined)[] = [];
  readonly #placed = new Map<Input, Pick<Layer, 'rows' | 'places'>>();

  constructor(scope: Scope, inputs: readonly Input[], times: BigInt64Array) {
    this.length = times.length;
    this.#scope = scope;
    this.#inputs = inputs;
    this.#times = times;
  }

  column(column: number): Promise<Vector> {
    this.#vectors[column] ??= this.#merge(column);
    return this.#vectors[column];
  }

  async #merge(column: number): Promise<Vector> {
    if (column === TIME) return { kind: 'fixed', values: this.#times, valid: null };
    const layers: Layer[] = [];
    for (const input of this.#inputs) {
      if (!input.page.run.cells.some((cell) => cell.column === column)) continue;
      const { rows, places } = this.#place(input);
      const vector = rows.length === 0 ? NULL_VECTOR : await input.page.column(column);
      if (vector.kind !== 'constant') layers.push({ vector, length: input.page.length, rows, places });
    }
    if (layers.length === 0) return tagVector(this.#scope, column) ?? NULL_VECTOR;
    return overlay(this.#scope.columns[column].type, this.length, layers);
  }

  #place(input: Input): Pick<Layer, 'rows' | 'places'> {
    let placed = this.#placed.get(input);
    if (placed === undefined) {
      const rows = rowsWithin(input.times, input.rows, { start: this.#times[0], end: this.#times[this.length - 1] });
      placed = { rows, places: placesIn(wordsOf(this.#times), wordsOf(input.times), rows) };
      this.#placed.set(input, placed);
    }
    return placed;
  }
}

/** A merged value is NULL or comes from one of the parts, so their bounds together bound it. */
export function mergeSummaries(scope: Scope, parts: readonly Summary[], span: Span = hull(parts)): Summary {
  return summarize(scope, span, false, undefined, (column) => {
    let merged = ALL_NULL;
    for (const part of parts) {
      const facts = overlaps(part, span) ? part.facts(column) : ALL_NULL;
      if (facts === undefined) return undefined;
      if (facts.values) merged = widenBounds(merged, facts, scope.columns[column].type);
    }
    return merged;
  });
}

function widenBounds(a: Facts, b: Facts, type: DataType): Facts {
  if (!a.values) return { nulls: true, values: true, min: b.min, max: b.max };
  if (a.min === undefined || a.max === undefined || b.min === undefined || b.max === undefined) {
    return { nulls: true, values: true };
  }
  const min = compareValues(type, a.min, b.min) <= 0 ? a.min : b.min;
  return { nulls: true, values: true, min, max: compareValues(type, a.max, b.max) >= 0 ? a.max : b.max };
}
