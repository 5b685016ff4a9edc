import { compareValues, type DataType, type FixedVector, takeRows, type Vector } from '../../../columnar/index.ts';
import {
  type ColumnInput,
  mergeColumn,
  type Placement,
  placeByTime,
  unionOfTimes,
} from '../../../columnar/merge-columns.ts';
import { compareTimes, hull, intersect, overlappingSets, overlaps, type Span } from '../table/spans.ts';
import { type Block, type PageBlock, type Selected, type SplitContext, tagVector, timesOf } from './blocks.ts';
import { ALL_NULL, type ColumnStatistics, type RangeSummary, summarize } from './column-statistics.ts';
import type { Rows } from './predicate.ts';
import { allRows, rowsWithin, type Selection } from './selection.ts';
import { TIME } from './task.ts';

/**
 * Merged rows are produced in pieces of about this many values (rows times columns), which bounds memory on wide
 * tables.
 */
const CELLS_AT_ONCE = 1 << 20;

/**
 * Turns pages, listed from oldest write to newest, into blocks in scan order. A page that overlaps no other page is a
 * block by itself, and overlapping pages become merged blocks.
 */
export function blocksOfPages(context: SplitContext, pages: readonly PageBlock[], descending: boolean): Block[] {
  const blocks = overlappingSets(pages).flatMap((set): Block[] =>
    set.length === 1 ? set : mergedBlocks(context, set, descending),
  );
  return descending ? blocks.reverse() : blocks;
}

/**
 * Cuts the time range of a chain of overlapping pages into blocks, each of which needs about one page of every series.
 * For example, the pages 0..9 and 10..19 of one series and 5..14 of another give the blocks 0..14 and 15..19.
 */
function mergedBlocks(context: SplitContext, pages: readonly PageBlock[], descending: boolean): Block[] {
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
    // The block is extended until as many pages have ended in it as were open when its first page ended.
    const end = ends[begun - 1];
    admitUpTo(end);
    const members = open.sort((a, b) => a - b).map((i) => pages[i]);
    const span = intersect({ start, end }, context.window);
    if (span.start <= span.end) blocks.push(new MergedBlock(context, members, span, descending));
    while (ended < ends.length && ends[ended] <= end) ended++;
    open = open.filter((i) => pages[i].end > end);
    start = end + 1n;
  }
  return blocks;
}

interface PageRows {
  readonly page: PageBlock;
  readonly times: BigInt64Array;
  readonly rows: Selection;
}

class MergedBlock implements Block {
  readonly start: bigint;
  readonly end: bigint;
  readonly #context: SplitContext;
  readonly #pages: readonly PageBlock[];
  readonly #descending: boolean;

  constructor(context: SplitContext, pages: readonly PageBlock[], span: Span, descending: boolean) {
    this.start = span.start;
    this.end = span.end;
    this.#context = context;
    this.#pages = pages;
    this.#descending = descending;
  }

  async summary(columns: readonly number[]): Promise<RangeSummary> {
    const summaries: RangeSummary[] = [];
    for (const page of this.#pages) summaries.push(await page.summary(columns));
    return mergeSummaries(this.#context, summaries, this);
  }

  async open(): Promise<Selected[]> {
    const inputs: PageRows[] = [];
    for (const page of this.#pages) {
      const times = await timesOf(page);
      const rows = rowsWithin(times, await page.selection(), this);
      if (rows.length > 0) inputs.push({ page, times, rows });
    }
    if (inputs.length <= 1) return inputs.map(({ page, rows }) => ({ rows: page, selection: rows }));
    const union = unionOfTimes(inputs.map(selectedTimes));
    const step = Math.ceil(CELLS_AT_ONCE / this.#context.columns.length);
    return Array.from({ length: Math.ceil(union.length / step) }, (_, n) => {
      const rows = new MergedRows(this.#context, inputs, union.subarray(n * step, (n + 1) * step));
      return { rows, selection: allRows(rows.length) };
    });
  }

  /** Frees the block's pages, except those that extend into the next block, which will need their decoded vectors. */
  close(): void {
    for (const page of this.#pages)
      if (this.#descending ? page.start >= this.start : page.end <= this.end) page.close();
  }
}

function selectedTimes({ times, rows }: PageRows): BigInt64Array {
  const first = rows[0];
  if (rows[rows.length - 1] - first === rows.length - 1) return times.subarray(first, first + rows.length);
  const taken = takeRows({ length: times.length, vectors: [{ kind: 'fixed', values: times, valid: null }] }, rows);
  return (taken.vectors[0] as FixedVector).values as BigInt64Array;
}

/** The merged rows of overlapping pages. A column is decoded and merged only when it is first requested. */
class MergedRows implements Rows {
  readonly length: number;
  readonly #context: SplitContext;
  readonly #inputs: readonly PageRows[];
  readonly #times: BigInt64Array;
  readonly #vectors: (Promise<Vector> | undefined)[] = [];
  readonly #placed = new Map<PageRows, Placement>();

  constructor(context: SplitContext, inputs: readonly PageRows[], times: BigInt64Array) {
    this.length = times.length;
    this.#context = context;
    this.#inputs = inputs;
    this.#times = times;
  }

  column(column: number): Promise<Vector> {
    this.#vectors[column] ??= this.#merge(column);
    return this.#vectors[column];
  }

  async #merge(column: number): Promise<Vector> {
    if (column === TIME) return { kind: 'fixed', values: this.#times, valid: null };
    const versions: ColumnInput[] = [];
    for (const input of this.#inputs) {
      if (!input.page.run.valueChunks.some((valueChunk) => valueChunk.column === column)) continue;
      const placement = this.#place(input);
      if (placement.rows.length > 0) versions.push({ ...placement, vector: await input.page.column(column) });
    }
    return tagVector(this.#context, column) ?? mergeColumn(this.#context.columns[column].type, this.length, versions);
  }

  #place(input: PageRows): Placement {
    let placed = this.#placed.get(input);
    if (placed === undefined) {
      const rows = rowsWithin(input.times, input.rows, { start: this.#times[0], end: this.#times[this.length - 1] });
      placed = placeByTime(this.#times, input.times, rows);
      this.#placed.set(input, placed);
    }
    return placed;
  }
}

/**
 * Combines the summaries of overlapping rows. Every merged value is NULL or comes from one of the inputs, so the
 * inputs' bounds still hold. Counts and sums do not, so the result is not exact.
 */
export function mergeSummaries(
  context: SplitContext,
  parts: readonly RangeSummary[],
  span: Span = hull(parts),
): RangeSummary {
  return summarize(context, span, false, undefined, (column) => {
    let merged = ALL_NULL;
    for (const part of parts) {
      const stats = overlaps(part, span) ? part.stats(column) : ALL_NULL;
      if (stats === undefined) return undefined;
      if (stats.values) merged = widenBounds(merged, stats, context.columns[column].type);
    }
    return merged;
  });
}

function widenBounds(a: ColumnStatistics, b: ColumnStatistics, type: DataType): ColumnStatistics {
  if (!a.values) return { nulls: true, values: true, min: b.min, max: b.max };
  if (a.min === undefined || a.max === undefined || b.min === undefined || b.max === undefined) {
    return { nulls: true, values: true };
  }
  const min = compareValues(type, a.min, b.min) <= 0 ? a.min : b.min;
  return { nulls: true, values: true, min, max: compareValues(type, a.max, b.max) >= 0 ? a.max : b.max };
}
