/**
 * Reads a table's rows. The source applies the filters and the limit as far as it can, and `columnar` applies the rest.
 */
import {
  type Batch,
  type BatchEvaluator,
  type BatchSchema,
  columnsOf,
  compileExpression,
  compileFilter,
  type Filter,
  isColumn,
  keepRows,
  type LimitClause,
  mayFail,
  reference,
  sliceBatch,
  TopRows,
  typeOf,
} from '../../../columnar/index.ts';
import type { Plan, Table } from '../../../connectors/contract/index.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import { describeScan } from './describe.ts';
import { combine } from './filter-builders.ts';
import type { RunContext } from './planned.ts';

export function layoutOf({ schema }: Table, names: readonly string[]): BatchSchema {
  const types = new Map(schema.columns.map(({ name, type }) => [name, type]));
  return names.map((name) => ({ name, type: types.get(name) ?? 'text' }));
}

export function keepsNothing(filters: readonly Filter[]): boolean {
  return filters.some((filter) => filter.kind === 'constant' && !filter.value);
}

/** Runs a connector's plan, and records it in `tsgate.scans`. */
export async function* runPlan(
  mapped: MappedTable,
  plan: Plan,
  request: string,
  context: RunContext,
): AsyncGenerator<Batch> {
  const scan = context.beginScan(mapped, request);
  for await (const batch of plan.run(scan)) {
    context.signal.throwIfAborted();
    scan.received(batch.length);
    if (batch.length > 0) yield batch;
  }
  // A source that stops quietly when it is cancelled must not look as if it had finished.
  context.signal.throwIfAborted();
}

/**
 * Yields batches that start with the vectors of `columns`, and may have more. `columns` must be distinct source
 * columns, and include all that the sort keys read.
 */
export async function* readRows(
  mapped: MappedTable,
  columns: readonly string[],
  filters: readonly Filter[],
  limitClause: LimitClause | undefined,
  context: RunContext,
): AsyncGenerator<Batch> {
  if (keepsNothing(filters) || limitClause?.limit === 0) return;
  const { table } = mapped;
  let support = filters.map((filter) => table.classify(filter));
  // A filter that may raise an error is not pushed if others are applied here, because one of those may exclude the
  // rows on which it would fail.
  if (support.some((each) => each !== 'exact')) {
    support = support.map((each, i) => (mayFail(filters[i]) ? 'unsupported' : each));
  }
  const rechecked = filters.filter((_, i) => support[i] !== 'exact');
  const request = {
    columns: [...new Set([...columns, ...rechecked.flatMap(columnsOf)])],
    filters: filters.filter((_, i) => support[i] !== 'unsupported'),
    limitClause: rechecked.length > 0 || (table.consuming && limitClause?.order.length) ? undefined : limitClause,
  };
  const plan = table.scan(request);
  const layout = layoutOf(table, request.columns);
  let batches = runPlan(mapped, plan, describeScan(request), context);
  if (rechecked.length > 0) batches = recheck(batches, combine('and', rechecked), layout);
  const limited = request.limitClause !== undefined && plan.limited;
  yield* limitClause === undefined || limited ? batches : applyLimit(batches, layout, limitClause);
}

async function* recheck(batches: AsyncIterable<Batch>, filter: Filter, layout: BatchSchema): AsyncGenerator<Batch> {
  const match = compileFilter(filter, layout);
  for await (const batch of batches) {
    const kept = keepRows(batch, match(batch));
    if (kept.length > 0) yield kept;
  }
}

export async function* applyLimit(
  batches: AsyncIterable<Batch>,
  layout: BatchSchema,
  limitClause: LimitClause,
): AsyncGenerator<Batch> {
  const end = limitClause.offset + limitClause.limit;
  if (limitClause.limit === 0) return;
  if (limitClause.order.length > 0) {
    // Each sort key that is not a bare column is computed into an extra vector, which is dropped again afterwards.
    const extended = [...layout];
    const computed: BatchEvaluator[] = [];
    const order = limitClause.order.map(({ expression, ...direction }) => {
      if (isColumn(expression)) return { expression, ...direction };
      const column = reference({ name: `\0sort key ${computed.length}`, type: typeOf(expression) });
      computed.push(compileExpression(expression, layout));
      extended.push(column);
      return { expression: column, ...direction };
    });
    const top = new TopRows(extended, order, end);
    for await (const batch of batches) {
      const keys = computed.map((evaluate) => evaluate(batch));
      top.add({ length: batch.length, vectors: [...batch.vectors.slice(0, layout.length), ...keys] });
    }
    const sorted = top.finish();
    const rows = { length: sorted.length, vectors: sorted.vectors.slice(0, layout.length) };
    if (rows.length > limitClause.offset) yield sliceBatch(rows, limitClause.offset, rows.length);
    return;
  }
  let seen = 0;
  for await (const batch of batches) {
    const from = Math.max(limitClause.offset - seen, 0);
    const to = Math.min(end - seen, batch.length);
    seen += batch.length;
    if (from < to) yield sliceBatch(batch, from, to);
    if (seen >= end) return;
  }
}
