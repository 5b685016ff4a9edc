import { type Batch, sliceBatch } from '../../../../columnar/index.ts';
import type { ScanContext } from '../../../contract/index.ts';
import type { StorageSettings } from '../../../storage/index.ts';
import type { MappedTable } from '../../table/mapped-table.ts';
import { AggregateSink } from '../aggregate-sink.ts';
import { Heap } from '../heap.ts';
import { compilePredicate } from '../predicate.ts';
import type { GroupsOutput, Query, RowsOutput } from '../task.ts';
import { TopNThreshold } from '../top-n-threshold.ts';
import type { Pool } from '../workers/pool.ts';
import { type DispatchPlan, dispatch } from './dispatch.ts';
import { FilterAnalysis, type LogicalQuery } from './filter-analysis.ts';
import { CostModel } from './packing.ts';
import { type Pruner, SplitEnumerator } from './splits.ts';

export interface ScanSettings {
  readonly table: MappedTable;
  readonly storage: StorageSettings;
  readonly remote: boolean;
  readonly overlap: 'merge' | 'keep';
  readonly pool: Pool;
}

let nextQueryId = 0;

/** Runs a query over one snapshot of a table. */
export function runQuery(settings: ScanSettings, logical: LogicalQuery, context: ScanContext): AsyncGenerator<Batch> {
  const { table, storage, remote, overlap, pool } = settings;
  const { columns, filters, output } = logical;
  const analysis = new FilterAnalysis(table, logical);
  const query: Query = { id: nextQueryId++, storage, model: table.model, columns, filters, output };
  const run = (pruner: Pruner, threshold: DispatchPlan['threshold']) => {
    const splits = new SplitEnumerator(table, logical, analysis, overlap === 'keep', pruner);
    const costs = new CostModel(query, analysis, remote, pool.size);
    return dispatch({ query, pool, costs, splits, threshold }, context);
  };
  return output.kind === 'rows' ? rows(query, output, run) : groups(query, output, run);
}

type TaskRunner = (pruner: Pruner, threshold: DispatchPlan['threshold']) => AsyncGenerator<Batch>;

async function* rows(query: Query, { top, columns }: RowsOutput, run: TaskRunner): AsyncGenerator<Batch> {
  const pruner = { threshold: compilePredicate(undefined, []), fromStatistics: () => undefined };
  if (top === undefined) return yield* run(pruner, () => undefined);
  const threshold = new TopNThreshold(query, top);
  let left = top.order.length === 0 ? top.count : Infinity;
  for await (const batch of run(pruner, () => threshold.filter)) {
    yield sliceBatch(batch, 0, Math.min(batch.length, left));
    left -= batch.length;
    if (left <= 0) return;
    threshold.add(batch.length, threshold.column && batch.vectors[columns.indexOf(threshold.column.name)]);
    pruner.threshold = compilePredicate(threshold.filter, query.columns);
    if (pruner.threshold === false) return;
  }
}

/**
 * Runs an aggregation. Splits that file-level statistics can answer are aggregated here, and the others by the tasks.
 */
async function* groups(query: Query, output: GroupsOutput, run: TaskRunner): AsyncGenerator<Batch> {
  const heap = Heap.borrow();
  try {
    const sink = new AggregateSink(heap, query.columns, output);
    yield* run(sink, () => undefined);
    yield* sink.take(true);
  } finally {
    heap.giveBack();
  }
}
