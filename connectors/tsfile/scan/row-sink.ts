import { copyBatch } from '../../../columnar/concat.ts';
import { type Batch, type ColumnFilter, type DataType, positionIn, TopRows } from '../../../columnar/index.ts';
import { BatchBuilder } from './batch-builder.ts';
import type { Heap } from './heap.ts';
import { compilePredicate, join, type Predicate, selectRows } from './predicate.ts';
import { pickRows, type Rows, viewRows } from './rows.ts';
import { rowRange } from './selection.ts';
import type { Sink } from './sink.ts';
import type { Query, RowsOutput } from './task.ts';
import { TopNThreshold } from './top-n-threshold.ts';
import { detachBatch } from './transfer.ts';

/** Collects the rows of a query that does not aggregate, and applies its top-N threshold. */
export class RowSink implements Sink {
  readonly #query: Query;
  readonly #types: readonly DataType[];
  readonly #builder: BatchBuilder;
  readonly #initialThreshold: Predicate;
  readonly #tracker: TopNThreshold | undefined;
  readonly #topRows: TopRows | undefined;
  #ready: Batch[] = [];
  threshold: Predicate;

  constructor(heap: Heap, query: Query, output: RowsOutput, threshold: ColumnFilter | undefined) {
    const columns = output.columns.map((name) => positionIn(query.columns, name));
    const layout = columns.map((column) => query.columns[column]);
    this.#query = query;
    this.#types = layout.map(({ type }) => type);
    this.#builder = new BatchBuilder(heap, query.columns, columns);
    this.#tracker = output.top && new TopNThreshold(query, output.top);
    this.#topRows = output.computedTop && new TopRows(layout, output.computedTop.order, output.computedTop.count);
    this.#initialThreshold = compilePredicate(threshold, query.columns);
    this.threshold = this.#initialThreshold;
  }

  fromStatistics(): undefined {
    return undefined;
  }

  add(all: Rows): void {
    const rows = this.#tracker === undefined ? all : this.#tighten(this.#tracker, all);
    for (let from = 0; from < rows.length; ) {
      const count = Math.min(rows.length - from, this.#builder.room);
      this.#builder.append(pickRows(rows, rowRange(from, count)));
      from += count;
      if (this.#builder.room === 0) this.#flush();
    }
  }

  take(all: boolean): Batch[] {
    if (all) {
      this.#flush();
      const best = this.#topRows?.finish();
      if (best !== undefined && best.length > 0) this.#ready.push(detachBatch(this.#types, best));
    }
    const ready = this.#ready;
    if (ready.length > 0) this.#ready = [];
    return ready;
  }

  #flush(): void {
    const batch = this.#builder.finish();
    if (batch === undefined) return;
    if (this.#topRows === undefined) this.#ready.push(batch);
    else this.#topRows.add(batch);
  }

  /** Updates the top-N threshold with these rows, and returns the rows that may still be among the best N. */
  #tighten(threshold: TopNThreshold, rows: Rows): Rows {
    const { columns } = this.#query;
    const key = threshold.column;
    threshold.add(rows.length, key && copyBatch([key.type], viewRows(rows, [columns.indexOf(key)])).vectors[0]);
    this.threshold = join('and', [this.#initialThreshold, compilePredicate(threshold.filter, columns)]);
    return pickRows(rows, selectRows(compilePredicate(threshold.inclusive, columns), rows, rowRange(0, rows.length)));
  }
}
