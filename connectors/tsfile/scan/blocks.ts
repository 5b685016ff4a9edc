/** A block is the unit that a scan prunes or decodes: one page, or a time range in which several pages overlap. */
import type { FixedVector, Vector } from '../../../columnar/index.ts';
import type { Statistics } from '../format/index.ts';
import { DATA_TYPES } from '../table/columns.ts';
import { covers, type Span } from '../table/spans.ts';
import { type ChunkRun, spansWithin, type ValueChunk } from './chunk-runs.ts';
import type { DeviceColumns, RangeSummary } from './column-statistics.ts';
import { selectMasked } from './kernels.ts';
import type { Rows } from './predicate.ts';
import type { TaskReader } from './reader.ts';
import { allRows, clearSpans, NO_ROWS, rowsWithin, type Selection } from './selection.ts';
import { summarizeRun } from './stored-statistics.ts';
import { TIME } from './task.ts';
import { widenVector } from './widen.ts';

export const NULL_VECTOR: Vector = { kind: 'constant', value: null };

export interface Selected {
  readonly rows: Rows;
  readonly selection: Selection;
}

export interface Block extends Span {
  /** Summarises the block. Page statistics are loaded for the given columns, and other fields may be left unknown. */
  summary(columns: readonly number[]): Promise<RangeSummary>;
  /** Returns the block's rows in time order, in one or more pieces. */
  open(): Promise<Selected[]>;
  /** Frees the vectors that the block has decoded. */
  close(): void;
}

export async function timesOf(rows: Rows): Promise<BigInt64Array> {
  return ((await rows.column(TIME)) as FixedVector).values as BigInt64Array;
}

export function tagVector({ columns, tags }: DeviceColumns, column: number): Vector | undefined {
  const { tag } = columns[column];
  return tag === undefined ? undefined : { kind: 'constant', value: tags[tag] ?? null };
}

export interface SplitContext extends DeviceColumns {
  readonly reader: TaskReader;
  /** The time range of the split that is being scanned. Rows outside this range are ignored. */
  readonly window: Span;
}

export class PageBlock implements Block, Rows {
  readonly start: bigint;
  readonly end: bigint;
  readonly length: number;
  readonly run: ChunkRun;
  readonly #context: SplitContext;
  readonly #page: number;
  readonly #times: Statistics;
  #vectors: (Promise<Vector> | undefined)[] = [];
  #selection: Promise<Selection> | undefined;

  constructor(context: SplitContext, run: ChunkRun, page: number, times: Statistics) {
    this.start = times.start;
    this.end = times.end;
    this.length = times.count;
    this.run = run;
    this.#context = context;
    this.#page = page;
    this.#times = times;
  }

  async summary(columns: readonly number[]): Promise<RangeSummary> {
    const { reader, window } = this.#context;
    const { run } = this;
    const chunkHeaders = new Map<ValueChunk, Awaited<ReturnType<TaskReader['headers']>>>();
    for (const valueChunk of run.valueChunks) {
      if (run.sparse || columns.includes(valueChunk.column))
        chunkHeaders.set(valueChunk, await reader.headers(run.file, valueChunk.ref));
    }
    return summarizeRun(this.#context, run, window, {
      times: this.#times,
      statistics: (valueChunk) => chunkHeaders.get(valueChunk)?.pages[this.#page]?.statistics,
      encoding: (valueChunk) => chunkHeaders.get(valueChunk)?.encoding,
    });
  }

  async open(): Promise<Selected[]> {
    return [{ rows: this, selection: await this.selection() }];
  }

  close(): void {
    this.#vectors = [];
    this.#selection = undefined;
  }

  column(column: number): Promise<Vector> {
    this.#vectors[column] ??= this.#decode(column);
    return this.#vectors[column];
  }

  /** Selects the page's rows that lie in the split's time range and have not been deleted. */
  selection(): Promise<Selection> {
    this.#selection ??= this.#select();
    return this.#selection;
  }

  async #select(): Promise<Selection> {
    let rows = allRows(this.length);
    if (!covers(this.#context.window, this)) rows = rowsWithin(await timesOf(this), rows, this.#context.window);
    const deleted = spansWithin(this.run.deleted, this);
    if (deleted.length > 0) rows = selectMasked(clearSpans(null, await timesOf(this), deleted), rows);
    return this.run.sparse ? this.#withValues(rows) : rows;
  }

  /**
   * Drops the rows in which every series is NULL, as the tree model requires. Most rows have a value in the first
   * column or two, so the other columns are seldom decoded.
   */
  async #withValues(rows: Selection): Promise<Selection> {
    let allNull = rows;
    for (const valueChunk of this.run.valueChunks) {
      if (allNull.length === 0) break;
      const vector = await (valueChunk.column < 0 ? this.#values(valueChunk) : this.column(valueChunk.column));
      if (vector.kind !== 'constant')
        allNull = vector.valid === null ? NO_ROWS : selectMasked(vector.valid, allNull, 0);
    }
    if (allNull.length === 0) return rows;
    const present = new Uint8Array(this.length).fill(1);
    for (const row of allNull) present[row] = 0;
    return selectMasked(present, rows);
  }

  async #decode(column: number): Promise<Vector> {
    const { run } = this;
    if (column === TIME) return this.#context.reader.times(run.file, run.times, this.#page);
    const valueChunk = run.valueChunks.find((other) => other.column === column);
    if (valueChunk === undefined) return tagVector(this.#context, column) ?? NULL_VECTOR;
    const vector = await this.#values(valueChunk);
    const { type } = this.#context.columns[column];
    return DATA_TYPES[valueChunk.ref.type] === type ? vector : widenVector(vector, type);
  }

  async #values(valueChunk: ValueChunk): Promise<Vector> {
    const vector = await this.#context.reader.values(this.run.file, valueChunk.ref, this.#page, this.length);
    const deleted = spansWithin(valueChunk.deleted, this);
    if (deleted.length === 0 || vector.kind === 'constant') return vector;
    return { ...vector, valid: clearSpans(vector.valid, await timesOf(this), deleted) };
  }
}
