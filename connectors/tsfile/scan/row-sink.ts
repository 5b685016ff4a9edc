import { batchBytes, concatBatches } from '../../../columnar/concat.ts';
import { type Batch, type ColumnFilter, type DataType, positionIn, TopRows } from '../../../columnar/index.ts';
import { compilePredicate, join, type Predicate, pickRows, type Rows, selectRows } from './predicate.ts';
import type { Selection } from './selection.ts';
import type { Sink } from './sink.ts';
import type { Query, RowsOutput } from './task.ts';
import { TopNThreshold } from './top-n-threshold.ts';
import { detachBatch } from './transfer.ts';

/** Small results are concatenated into batches of up to this many rows or bytes. */
const BATCH_ROWS = 4096;
const BATCH_BYTES = 1 << 20;

/** Collects the rows of a query that does not aggregate, and applies its top-N threshold. */
export class RowSink implements Sink {
  readonly #query: Query;
  readonly #columns: readonly number[];
  readonly #types: readonly DataType[];
  readonly #initialThreshold: Predicate;
  readonly #tracker: TopNThreshold | undefined;
  readonly #topRows: TopRows | undefined;
  readonly #pending: Batch[] = [];
  readonly #ready: Batch[] = [];
  #rows = 0;
  #bytes = 0;
  threshold: Predicate;

  constructor(query: Query, output: RowsOutput, threshold: ColumnFilter | undefined) {
    this.#query = query;
    this.#columns = output.columns.map((name) => positionIn(query.columns, name));
    this.#types = this.#columns.map((column) => query.columns[column].type);
    this.#tracker = output.top && new TopNThreshold(query, output.top);
    const layout = this.#columns.map((column) => query.columns[column]);
    this.#topRows = output.computedTop && new TopRows(layout, output.computedTop.order, output.computedTop.count);
    this.#initialThreshold = compilePredicate(threshold, query.columns);
    this.threshold = this.#initialThreshold;
  }

  statisticsWanted(): readonly number[] {
    return [];
  }

  fromStatistics(): undefined {
    return undefined;
  }

  async add(rows: Rows, selection: Selection): Promise<void> {
    const kept = this.#tracker === undefined ? selection : await this.#tighten(this.#tracker, rows, selection);
    if (kept.length === 0) return;
    const batch = await pickRows(rows, this.#columns, kept);
    if (this.#topRows === undefined) this.#append(batch);
    else this.#topRows.add(batch);
  }

  #append(batch: Batch): void {
    const bytes = batchBytes(batch);
    if (batch.length >= BATCH_ROWS / 2 || bytes >= BATCH_BYTES) this.#flush();
    this.#pending.push(batch);
    this.#rows += batch.length;
    this.#bytes += bytes;
    if (this.#rows >= BATCH_ROWS || this.#bytes >= BATCH_BYTES) this.#flush();
  }

  take(all: boolean): Batch[] {
    const best = all ? this.#topRows?.finish() : undefined;
    if (best !== undefined && best.length > 0) this.#append(best);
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

  /** Updates the top-N threshold with these rows, and returns the rows that may still be among the best N. */
  async #tighten(threshold: TopNThreshold, rows: Rows, selection: Selection): Promise<Selection> {
    const { columns } = this.#query;
    const keys = threshold.column && (await pickRows(rows, [columns.indexOf(threshold.column)], selection));
    threshold.add(selection.length, keys?.vectors[0]);
    this.threshold = join('and', [this.#initialThreshold, compilePredicate(threshold.filter, columns)]);
    return selectRows(compilePredicate(threshold.inclusive, columns), rows, selection);
  }
}
