/** A block is the unit that a scan prunes or decodes: one page, or a time range in which several pages overlap. */
import type { ConstantVector } from '../../../columnar/index.ts';
import { checkPairing, LIMITS, TsFileError } from '../format/index.ts';
import { DATA_TYPES } from '../table/columns.ts';
import { covers, overlaps, type Span } from '../table/spans.ts';
import { type ChunkRun, spansWithin } from './chunk-runs.ts';
import type { DeviceColumns, RangeSummary } from './column-statistics.ts';
import type { Heap, Scope } from './heap.ts';
import { heapVector, NULL_VECTOR, type ScanVector, WIDTHS } from './heap-vectors.ts';
import { decodePageTimes, decodePageValues } from './page-decoder.ts';
import { type Rows, selectNulls, timesOf, validityOf } from './rows.ts';
import type { ScanChunk } from './scan-chunk.ts';
import { clearSpans, rowRange, rowsWithin, type Selection, selectMarked, withoutRows } from './selection.ts';
import { summarizeRun } from './stored-statistics.ts';
import { TIME } from './task.ts';

export interface Selected {
  readonly rows: Rows;
  readonly selection: Selection;
  /** Frees the decoded vectors that belong only to these rows. A block may return its rows in several such pieces. */
  close(): void;
}

export interface Block extends Span {
  summary(): RangeSummary;
  /**
   * Returns the block's rows in time order, in one or more pieces. The pieces are valid only until the heap frees the
   * temporary allocations of this call.
   */
  open(): Selected[];
  /** Frees the vectors that the block has decoded. */
  close(): void;
}

export function tagVector({ columns, tags }: DeviceColumns, column: number): ConstantVector | undefined {
  const { tag } = columns[column];
  return tag === undefined ? undefined : { kind: 'constant', value: tags[tag] ?? null };
}

export interface SplitContext extends DeviceColumns {
  readonly heap: Heap;
  /** About how many bytes of chunks the task holds at once. */
  readonly readAhead: number;
  /** The bytes of decoded pages that the task holds. All its splits share this counter. */
  readonly decoded: { bytes: number };
  /** The time range of the split that is being scanned. Rows outside this range are ignored. */
  readonly window: Span;
}

/** Lists the pages of loaded runs that overlap the split's time range. */
export function pagesOf(context: SplitContext, runs: readonly ChunkRun[]): PageBlock[] {
  const blocks: PageBlock[] = [];
  for (const run of runs) {
    const { pages } = run.times;
    for (const chunk of run.valueChunks) {
      if (chunk !== run.times && (pages ?? chunk.pages) !== undefined)
        checkPairing(chunk.format, chunk.ref, pages ?? [run.times], chunk.pages ?? [chunk]);
    }
    for (let page = 0; page < run.times.pageCount; page++) {
      const times = pages === undefined ? run : pages[page].statistics;
      if (times.count > 0 && overlaps(times, context.window)) blocks.push(new PageBlock(context, run, page, times));
    }
  }
  return blocks;
}

export class PageBlock implements Block, Rows {
  readonly start: bigint;
  readonly end: bigint;
  readonly heap: Heap;
  readonly length: number;
  readonly #run: ChunkRun;
  readonly #context: SplitContext;
  readonly #page: number;
  readonly #scope: Scope = [];
  #vectors: (ScanVector | undefined)[];
  #decodedBytes = 0;

  constructor(context: SplitContext, run: ChunkRun, page: number, times: Span & { readonly count: number }) {
    this.start = times.start;
    this.end = times.end;
    this.heap = context.heap;
    this.length = times.count;
    this.#run = run;
    this.#context = context;
    this.#page = page;
    this.#vectors = [];
  }

  summary(): RangeSummary {
    const isWholeRun = this.#run.times.pages === undefined;
    return summarizeRun(this.#context, this.#run, this.#context.window, isWholeRun ? undefined : this.#page);
  }

  open(): Selected[] {
    return [{ rows: this, selection: this.selection(), close() {} }];
  }

  close(): void {
    this.heap.free(this.#scope);
    this.#vectors = [];
    this.#context.decoded.bytes -= this.#decodedBytes;
    this.#decodedBytes = 0;
  }

  column(column: number): ScanVector {
    this.#vectors[column] ??= this.#decode(column);
    return this.#vectors[column];
  }

  chunkOf(column: number): ScanChunk | undefined {
    for (const chunk of this.#run.valueChunks) if (chunk.column === column) return chunk;
    return undefined;
  }

  /** Selects the page's rows that lie in the split's time range and have not been deleted. */
  selection(): Selection {
    const { heap, length } = this;
    let rows = rowRange(0, length);
    if (!covers(this.#context.window, this)) rows = rowsWithin(heap, timesOf(this), rows, this.#context.window);
    const deleted = spansWithin(this.#run.deleted, this);
    if (deleted.length > 0) {
      const mask = this.#withoutSpans(0, deleted, heap.temporaries);
      rows = selectMarked(heap, rows, mask + rows.from);
    }
    return this.#run.sparse ? this.#withValues(rows) : rows;
  }

  /** Returns a copy of the validity bytes at `valid` in which the rows within the spans are NULL. */
  #withoutSpans(valid: number, spans: readonly Span[], scope: Scope): number {
    const { heap, length } = this;
    const times = timesOf(this);
    const mask = heap.take(length, scope);
    if (valid === 0) heap.bytes.fill(1, mask, mask + length);
    else heap.bytes.copyWithin(mask, valid, valid + length);
    clearSpans(heap, mask, times, length, spans);
    return mask;
  }

  /**
   * Drops the rows in which every series is NULL, as the tree model requires. Most rows have a value in the first
   * column or two, so the other columns are seldom decoded.
   */
  #withValues(rows: Selection): Selection {
    const { heap, length } = this;
    let allNull = rows;
    for (const chunk of this.#run.valueChunks) {
      if (allNull.count === 0) break;
      const scope: Scope = [];
      const vector = chunk.column < 0 ? this.#values(chunk, scope) : this.column(chunk.column);
      allNull = selectNulls(heap, vector, length, allNull, true);
      heap.free(scope);
    }
    return withoutRows(heap, rows, allNull);
  }

  #decode(column: number): ScanVector {
    const { heap, length } = this;
    if (column === TIME) return decodePageTimes(heap, this.#run.times, this.#page, length, this, this.#scope);
    const chunk = this.chunkOf(column);
    if (chunk === undefined) return tagVector(this.#context, column) ?? NULL_VECTOR;
    const vector = this.#values(chunk, this.#scope);
    if (vector.kind !== 'constant')
      this.#hold(vector.kind === 'heap' ? length * WIDTHS[vector.element] : vector.bytes.length + 8 * length);
    return vector;
  }

  #values(chunk: ScanChunk, scope: Scope): ScanVector {
    const { heap, length } = this;
    const type = chunk.column < 0 ? DATA_TYPES[chunk.type] : this.#context.columns[chunk.column].type;
    const vector = decodePageValues(heap, chunk, this.#page, length, type, scope);
    const deleted = spansWithin(chunk.deleted, this);
    if (deleted.length === 0 || vector.kind === 'constant') return vector;
    const valid = this.#withoutSpans(validityOf(heap, vector, length), deleted, scope);
    if (vector.kind === 'heap') return heapVector(vector.element, vector.values, valid);
    return { ...vector, valid: heap.bytes.slice(valid, valid + length) };
  }

  /**
   * Adds a decoded page's size to the task's total, which has a limit. A scan holds one page of every column at once,
   * so without the limit a small, highly compressed file could exhaust memory.
   */
  #hold(bytes: number): void {
    this.#decodedBytes += bytes;
    this.#context.decoded.bytes += bytes;
    if (this.#context.decoded.bytes <= LIMITS.openPageBytes) return;
    const { location } = this.#run.times.file.entry;
    throw new TsFileError('too-large', location, 'the pages of these columns are too large together', {
      detail: `They decode to more than the limit of ${LIMITS.openPageBytes} bytes.`,
      hint: 'Read fewer columns at once, or write the file again with smaller pages.',
    });
  }
}
