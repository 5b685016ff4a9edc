import { batchBytes, concatBatches } from '../../../columnar/concat.ts';
import {
  type Batch,
  type ColumnFilter,
  type DataType,
  positionIn,
  sliceBatch,
  takeRows,
  type Vector,
} from '../../../columnar/index.ts';
import { Bar } from './bar.ts';
import { compilePredicate, join, type Predicate, type Rows, selectRows } from './predicate.ts';
import type { Selection } from './selection.ts';
import type { Sink } from './sink.ts';
import type { Query, RowsOutput } from './task.ts';
import { detachBatch } from './transfer.ts';

/** Smaller pieces are joined, up to this many rows or bytes. */
const BATCH_ROWS = 4096;
const BATCH_BYTES = 1 << 20;

/** The selected rows of some columns, sharing their memory where the rows follow one another. */
export async function pickRows(rows: Rows, columns: readonly number[], selection: Selection): Promise<Batch> {
  const vectors: Vector[] = [];
  for (const column of columns) vectors.push(await rows.column(column));
  const { length } = selection;
  const whole = { length: rows.length, vectors };
  const first = selection[0];
  return selection[length - 1] - first === length - 1
    ? sliceBatch(whole, first, first + length)
    : takeRows(whole, selection);
}

export class RowSink implements Sink {
  readonly #query: Query;
  readonly #columns: readonly number[];
  readonly #types: readonly DataType[];
  readonly #given: Predicate;
  readonly #bar: Bar | undefined;
  readonly #pending: Batch[] = [];
  readonly #ready: Batch[] = [];
  #rows = 0;
  #bytes = 0;
  bar: Predicate;

  constructor(query: Query, output: RowsOutput, bar: ColumnFilter | undefined) {
    this.#query = query;
    this.#columns = output.columns.map((name) => positionIn(query.columns, name));
    this.#types = this.#columns.map((column) => query.columns[column].type);
    this.#bar = output.top && new Bar(query, output.top);
    this.#given = compilePredicate(bar, query.columns);
    this.bar = this.#given;
  }

  statisticsWanted(): readonly number[] {
    return [];
  }

  shortcut(): undefined {
    return undefined;
  }

  async add(rows: Rows, selection: Selection): Promise<void> {
    const kept = this.#bar === undefined ? selection : await this.#raise(this.#bar, rows, selection);
    if (kept.length === 0) return;
    const batch = await pickRows(rows, this.#columns, kept);
    const bytes = batchBytes(batch);
    if (batch.length >= BATCH_ROWS / 2 || bytes >= BATCH_BYTES) this.#flush();
    this.#pending.push(batch);
    this.#rows += batch.length;
    this.#bytes += bytes;
    if (this.#rows >= BATCH_ROWS || this.#bytes >= BATCH_BYTES) this.#flush();
  }

  take(all: boolean): Batch[] {
    if (all) this.#flush();
    return this.#ready.splice(0);
  }

  #flush(): void {
    const pending = this.#pending.splice(0);
    if (pending.length > 1) this.#ready.push(concatBatches(this.#types, pending));
    else if (pending.length === 1) this.#ready.push(detachBatch(this.#types, pending[0]));
    this.#rows = 0;
    this.#bytes = 0;
  }

  /** Ranks the rows, and gives those that are among the best so far. */
  async #raise(bar: Bar, rows: Rows, selection: Selection): Promise<Selection> {
    const { columns } = this.#query;
    const keys = bar.column && (await pickRows(rows, [columns.indexOf(bar.column)], selection));
    bar.add(selection.length, keys?.vectors[0]);
    this.bar = join('and', [this.#given, compilePredicate(bar.filter, columns)]);
    return selectRows(compilePredicate(bar.inclusive, columns), rows, selection);
  }
}
