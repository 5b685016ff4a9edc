import { type Batch, sliceBatch } from '../../../../columnar/index.ts';
import type { ScanContext } from '../../../contract/index.ts';
import type { StorageSettings } from '../../../storage/index.ts';
import type { MappedTable } from '../../table/mapped-table.ts';
import { Bar } from '../bar.ts';
import { GroupSink } from '../group-sink.ts';
import { compilePredicate } from '../predicate.ts';
import type { GroupsOutput, Query, RowsOutput } from '../task.ts';
import type { Pool } from '../workers/pool.ts';
import { type Dispatch, dispatch } from './dispatch.ts';
import { Costs } from './packing.ts';
import { type Judge, Portions } from './portions.ts';
import { Scope, type Shape } from './scope.ts';

/** A scan that gives more values than this is a bulk read. */
const BULK_VALUES = 2_000_000;

export interface Setting {
  readonly view: MappedTable;
  readonly storage: StorageSettings;
  readonly remote: boolean;
  readonly overlap: 'merge' | 'keep';
  readonly pool: Pool;
}

let nextQueryId = 0;

export function queryOf({ view, storage }: Setting, shape: Shape, keepPages: boolean): Query {
  return { ...shape, id: nextQueryId++, storage, model: view.model, keepPages };
}

/** Runs a query over one state of a table. */
export function runQuery(
  setting: Setting,
  shape: Shape,
  context: ScanContext,
  mayKeepPages = true,
): AsyncGenerator<Batch> {
  const { view, remote, overlap, pool } = setting;
  const { output, columns } = shape;
  const scope = new Scope(view, shape);
  const bulk =
    output.kind === 'rows' &&
    !scope.filtersFields &&
    Math.min(scope.estimateRows(), output.top?.count ?? Infinity) * columns.length > BULK_VALUES;
  if (bulk) pool.shedPages();
  const query = queryOf(setting, shape, mayKeepPages && !bulk);
  const run = (judge: Judge, bar: Dispatch['bar']) => {
    const portions = new Portions(view, shape, scope, overlap === 'keep', judge);
    return dispatch({ query, pool, costs: new Costs(query, scope.filtersFields, remote), portions, bar }, context);
  };
  return output.kind === 'rows' ? rows(query, output, run) : groups(query, output, run);
}

type Run = (judge: Judge, bar: Dispatch['bar']) => AsyncGenerator<Batch>;

async function* rows(query: Query, { top, columns }: RowsOutput, run: Run): AsyncGenerator<Batch> {
  const judge = { bar: compilePredicate(undefined, []), shortcut: () => undefined };
  if (top === undefined) return yield* run(judge, () => undefined);
  const bar = new Bar(query, top);
  let left = top.order.length === 0 ? top.count : Infinity;
  for await (const batch of run(judge, () => bar.filter)) {
    yield sliceBatch(batch, 0, Math.min(batch.length, left));
    left -= batch.length;
    if (left <= 0) return;
    bar.add(batch.length, bar.column && batch.vectors[columns.indexOf(bar.column.name)]);
    judge.bar = compilePredicate(bar.filter, query.columns);
    if (judge.bar === false) return;
  }
}

/** What the files' summaries answer is added up here, and the rest by the tasks. */
async function* groups(query: Query, output: GroupsOutput, run: Run): AsyncGenerator<Batch> {
  const sink = new GroupSink(query.columns, output);
  yield* run(sink, () => undefined);
  yield* sink.take(true);
}
