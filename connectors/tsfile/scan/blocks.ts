/** Blocks are the steps of a scan: one page of a run, or a stretch of time over which pages overlap. */
import type { FixedVector, Vector } from '../../../columnar/index.ts';
import type { Statistics } from '../format/index.ts';
import { DATA_TYPES } from '../table/columns.ts';
import { covers, type Span } from '../table/spans.ts';
import type { Device, Summary } from './facts.ts';
import { selectMasked } from './kernels.ts';
import type { Rows } from './predicate.ts';
import type { TaskReader } from './reader.ts';
import { type Cell, type Run, spansWithin } from './runs.ts';
import { allRows, clearSpans, NO_ROWS, rowsWithin, type Selection } from './selection.ts';
import { summarizeRun } from './statistics.ts';
import { TIME } from './task.ts';
import { widenVector } from './types.ts';

export const NULL_VECTOR: Vector = { kind: 'constant', value: null };

export interface Selected {
  readonly rows: Rows;
  readonly selection: Selection;
}

export interface Block extends Span {
  /** It reads the statistics of these columns, and knows of the others what is at hand. */
  summary(columns: readonly number[]): Promise<Summary>;
  /** Its rows, in time order. */
  open(): Promise<Selected[]>;
  /** Lets go of what it decoded. */
  close(): void;
}

export async function timesOf(rows: Rows): Promise<BigInt64Array> {
  return ((await rows.column(TIME)) as FixedVector).values as BigInt64Array;
}

export function tagVector({ columns, tags }: Device, column: number): Vector | undefined {
  const { tag } = columns[column];
  return tag === undefined ? undefined : { kind: 'constant', value: tags[tag] ?? null };
}

export interface Scope extends Device {
  readonly reader: TaskReader;
  /** Rows outside it are no part of the slice. */
  readonly window: Span;
}

export class PageBlock implements Block, Rows {
  readonly start: bigint;
  readonly end: bigint;
  readonly length: number;
  readonly run: Run;
  readonly #scope: Scope;
  readonly #page: number;
  readonly #times: Statistics;
  #vectors: (Promise<Vector> | undefined)[] = [];
  #selection: Promise<Selection> | undefined;

  constructor(scope: Scope, run: Run, page: number, times: Statistics) {
    this.start = times.start;
    this.end = times.end;
    this.length = times.count;
    this.run = run;
    this.#scope = scope;
    this.#page = page;
    this.#times = times;
  }

  async summary(columns: readonly number[]): Promise<Summary> {
    const { reader, window } = this.#scope;
    const { run } = this;
    const outlines = new Map<Cell, Awaited<ReturnType<TaskReader['outline']>>>();
    for (const cell of run.cells) {
      if (run.sparse || columns.includes(cell.column)) outlines.set(cell, await reader.outline(run.file, cell.ref));
    }
    return summarizeRun(this.#scope, run, window, {
      times: this.#times,
      statistics: (cell) => outlines.get(cell)?.pages[this.#page]?.statistics,
      encoding: (cell) => outlines.get(cell)?.encoding,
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

  /** The page's rows that exist, and lie in the slice. */
  selection(): Promise<Selection> {
    this.#selection ??= this.#select();
    return this.#selection;
  }

  async #select(): Promise<Selection> {
    let rows = allRows(this.length);
    if (!covers(this.#scope.window, this)) rows = rowsWithin(await timesOf(this), rows, this.#scope.window);
    const deleted = spansWithin(this.run.deleted, this);
    if (deleted.length > 0) rows = selectMasked(clearSpans(null, await timesOf(this), deleted), rows);
    return this.run.sparse ? this.#withValues(rows) : rows;
  }

  /** Most rows have a value in the first column or two, so the others are seldom decoded. */
  async #withValues(rows: Selection): Promise<Selection> {
    let bare = rows;
    for (const cell of this.run.cells) {
      if (bare.length === 0) break;
      const vector = await (cell.column < 0 ? this.#values(cell) : this.column(cell.column));
      if (vector.kind !== 'constant') bare = vector.valid === null ? NO_ROWS : selectMasked(vector.valid, bare, 0);
    }
    if (bare.length === 0) return rows;
    const present = new Uint8Array(this.length).fill(1);
    for (const row of bare) present[row] = 0;
    return selectMasked(present, rows);
  }

  async #decode(column: number): Promise<Vector> {
    const { run } = this;
    if (column === TIME) return this.#scope.reader.times(run.file, run.times, this.#page);
    const cell = run.cells.find((other) => other.column === column);
    if (cell === undefined) return tagVector(this.#scope, column) ?? NULL_VECTOR;
    const vector = await this.#values(cell);
    const { type } = this.#scope.columns[column];
    return DATA_TYPES[cell.ref.type] === type ? vector : widenVector(vector, type);
  }

  async #values(cell: Cell): Promise<Vector> {
    const vector = await this.#scope.reader.values(this.run.file, cell.ref, this.#page, this.length);
    const deleted = spansWithin(cell.deleted, this);
    if (deleted.length === 0 || vector.kind === 'constant') return vector;
    return { ...vector, valid: clearSpans(vector.valid, await timesOf(this), deleted) };
  }
}
