import { compareValues, type DataType } from '../../../columnar/index.ts';
import { allRows, type ColumnInput, mergeColumn } from '../../../columnar/merge-columns.ts';
import { covers, hull, intersect, overlappingSets, overlaps, type Span } from '../table/spans.ts';
import { type Block, type PageBlock, type Selected, type SplitContext, tagVector } from './blocks.ts';
import { ALL_NULL, type ColumnStatistics, type RangeSummary, summarize } from './column-statistics.ts';
import type { Heap, Scope } from './heap.ts';
import {
  Element,
  type HeapVector,
  heapVector,
  NULL_VECTOR,
  newHeapVector,
  type ScanVector,
  WIDTHS,
} from './heap-vectors.ts';
import { cutOverlaps } from './overlaps.ts';
import { pickVector, type Rows, timesOf } from './rows.ts';
import { rowRange, rowsWithin, type Selection } from './selection.ts';
import { TIME } from './task.ts';

/** Merged rows are produced in pieces of about this many values (rows times columns), which bounds memory on wide tables. */
const CELLS_AT_ONCE = 1 << 20;
/** A merged block is extended until its pages hold this many rows, which spreads the fixed cost of a block. */
const MIN_MERGED_ROWS = 8192;

/**
 * Turns pages, listed from oldest write to newest, into blocks in scan order. A page that overlaps no other page is a
 * block by itself, and overlapping pages become merged blocks.
 */
export function blocksOfPages(
  context: SplitContext,
  pages: PageBlock[],
  descending: boolean,
  fewRows: boolean,
): Block[] {
  if (pages.length === 1) return pages;
  const isEnough = (members: readonly PageBlock[]) =>
    fewRows || members.reduce((sum, { length }) => sum + length, 0) >= MIN_MERGED_ROWS;
  const blocks: Block[] = [];
  for (const set of overlappingSets(pages)) {
    if (set.length === 1) {
      blocks.push(set[0]);
      continue;
    }
    for (const cut of cutOverlaps(set, isEnough)) {
      const span = intersect(cut.span, context.window);
      if (span.start <= span.end) blocks.push(new MergedBlock(context, cut.members, span, descending));
    }
  }
  return descending ? blocks.reverse() : blocks;
}

/** The rows that one page contributes to a merge. */
interface Input {
  readonly page: PageBlock;
  readonly rows: Selection;
}

/** A list of ascending times in the heap. */
interface Times {
  readonly address: number;
  readonly count: number;
}

function selectedTimes({ page, rows }: Input): Times {
  return { address: (pickVector(page.heap, page.column(TIME), rows) as HeapVector).values, count: rows.count };
}

function unite(heap: Heap, lists: readonly Times[]): Times {
  if (lists.length === 1) return lists[0];
  const middle = lists.length >> 1;
  const mark = heap.mark();
  const left = unite(heap, lists.slice(0, middle));
  const right = unite(heap, lists.slice(middle));
  // The merged list of times must outlive the two lists that it is made from, so it joins the heap's temporaries only
  // after those are freed.
  const union: Scope = [];
  const address = heap.take(8 * (left.count + right.count), union);
  const count = heap.kernels.uniteTimes(left.address, left.count, right.address, right.count, address);
  heap.release(mark);
  heap.temporaries.push(address);
  return { address, count };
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

  summary(): RangeSummary {
    let parts: RangeSummary[] | undefined;
    return summarize(this.#context, this, false, undefined, (column) => {
      parts ??= this.#pages.map((page) => page.summary());
      return mergeSummaries(this.#context, parts, this).stats(column);
    });
  }

  open(): Selected[] {
    const { heap, columns } = this.#context;
    const inputs: Input[] = [];
    for (const page of this.#pages) {
      const rows = covers(this, page) ? page.selection() : rowsWithin(heap, timesOf(page), page.selection(), this);
      if (rows.count > 0) inputs.push({ page, rows });
    }
    // A page may extend into the next block, so closing this piece must not free the page's vectors.
    if (inputs.length <= 1) return inputs.map(({ page, rows }) => ({ rows: page, selection: rows, close() {} }));
    const union = unite(heap, inputs.map(selectedTimes));
    const step = Math.ceil(CELLS_AT_ONCE / columns.length);
    const pieces: Selected[] = [];
    for (let from = 0; from < union.count; from += step) {
      const times = { address: union.address + 8 * from, count: Math.min(step, union.count - from) };
      const rows = new MergedRows(this.#context, inputs, times, times.count < union.count);
      pieces.push({ rows, selection: rowRange(0, rows.length), close: () => rows.close() });
    }
    return pieces;
  }

  /** Frees the block's pages, except those that extend into the next block, which will need their decoded vectors. */
  close(): void {
    const { window } = this.#context;
    const isLast = this.#descending ? this.start <= window.start : this.end >= window.end;
    for (const page of this.#pages)
      if (isLast || (this.#descending ? page.start >= this.start : page.end <= this.end)) page.close();
  }
}

/** Where an input's rows go among the merged rows. `assembly/merge.ts` describes the segments. */
interface Placement extends Input {
  readonly segments: number;
  readonly segmentCount: number;
}

/** The merged rows of overlapping pages. A column is decoded and merged only when it is first requested. */
class MergedRows implements Rows {
  readonly heap: Heap;
  readonly length: number;
  readonly #context: SplitContext;
  readonly #inputs: readonly Input[];
  readonly #times: number;
  /** True if this object holds only a part of the merged rows, because they are produced in several pieces. */
  readonly #isPart: boolean;
  readonly #vectors: (ScanVector | undefined)[] = [];
  readonly #placements: (Placement | undefined)[] = [];
  readonly #scope: Scope = [];

  constructor(context: SplitContext, inputs: readonly Input[], times: Times, isPart: boolean) {
    this.heap = context.heap;
    this.length = times.count;
    this.#context = context;
    this.#inputs = inputs;
    this.#times = times.address;
    this.#isPart = isPart;
  }

  column(column: number): ScanVector {
    this.#vectors[column] ??=
      column === TIME
        ? heapVector(Element.long, this.#times, 0)
        : (tagVector(this.#context, column) ?? this.#merge(column));
    return this.#vectors[column];
  }

  close(): void {
    this.heap.free(this.#scope);
  }

  #merge(column: number): ScanVector {
    const { heap, length } = this;
    const versions: Placement[] = [];
    let given = 0;
    for (let n = 0; n < this.#inputs.length; n++) {
      if (this.#inputs[n].page.chunkOf(column) === undefined) continue;
      const placement = this.#place(n);
      if (placement.rows.count === 0 || placement.page.column(column).kind === 'constant') continue;
      versions.push(placement);
      given += placement.rows.count;
    }
    if (versions.length === 0) return NULL_VECTOR;
    const first = versions[0].page.column(column);
    // If a single page supplies this column for every merged row, its vector is used without a copy. That is common,
    // because the series of a non-aligned device are often sampled at the same times.
    if (versions.length === 1 && given === length && versions[0].rows.rows === 0)
      return pickVector(heap, first, versions[0].rows);
    if (first.kind !== 'heap') return this.#mergeBinary(column, versions);

    const merged = newHeapVector(heap, first.element, length, this.#scope);
    heap.bytes.fill(0, merged.valid, merged.valid + length);
    const mayOverwrite = this.#isPart || this.#inputs.reduce((sum, { rows }) => sum + rows.count, 0) > length;
    for (let n = 0; n < versions.length; n++) {
      const { page, rows, segments, segmentCount } = versions[n];
      const { values, valid } = pickVector(heap, page.column(column), rows) as HeapVector;
      const overwrites = Number(mayOverwrite && n > 0);
      const width = WIDTHS[first.element];
      heap.kernels.copySegments(width, values, valid, segments, segmentCount, overwrites, merged.values, merged.valid);
    }
    return merged;
  }

  #mergeBinary(column: number, versions: readonly Placement[]): ScanVector {
    const { heap } = this;
    const inputs = versions.map(({ page, rows, segments, segmentCount }): ColumnInput => {
      const vector = pickVector(heap, page.column(column), rows) as ColumnInput['vector'];
      const positions = new Int32Array(rows.count);
      for (let at = segments >> 2, row = 0; at < (segments >> 2) + 2 * segmentCount; at += 2)
        for (let i = 0; i < heap.ints[at + 1]; i++) positions[row++] = heap.ints[at] + i;
      return { vector, rows: allRows(rows.count), positions };
    });
    return mergeColumn(this.#context.columns[column].type, this.length, inputs) as ScanVector;
  }

  #place(n: number): Placement {
    const known = this.#placements[n];
    if (known !== undefined) return known;
    const { heap, length } = this;
    let { page, rows } = this.#inputs[n];
    if (this.#isPart) {
      const own = new BigInt64Array(heap.bytes.buffer, this.#times, length);
      const span = { start: own[0], end: own[length - 1] };
      rows = rowsWithin(heap, timesOf(page), rows, span);
    }
    const times = selectedTimes({ page, rows });
    const segments = heap.take(8 * rows.count, this.#scope);
    const segmentCount = heap.kernels.placeTimes(this.#times, length, times.address, times.count, segments);
    this.#placements[n] = { page, rows, segments, segmentCount };
    return this.#placements[n];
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
