import { bucketWidth, columnsOf, inputColumns, keyColumn } from '../../../../columnar/index.ts';
import type { ColumnAggregateRequest, ColumnScanRequest } from '../../../contract/index.ts';
import type { MappedTable } from '../../table/mapped-table.ts';
import { intersect } from '../../table/spans.ts';
import { type QueryColumn, TIME } from '../task.ts';
import type { Scope, Shape } from './scope.ts';

/** Time, and those of a table's columns that are named. */
function pick(all: readonly QueryColumn[], names: readonly string[]): QueryColumn[] {
  const wanted = new Set(names);
  return all.filter(({ name }, i) => i === TIME || wanted.has(name));
}

export function shapeOfScan(all: readonly QueryColumn[], { columns, filters, limitClause }: ColumnScanRequest): Shape {
  const top = limitClause && { order: limitClause.order, count: limitClause.offset + limitClause.limit };
  return {
    columns: pick(all, [...columns, ...filters.flatMap(columnsOf)]),
    filters,
    output: { kind: 'rows', columns, top },
  };
}

export function shapeOfAggregate(all: readonly QueryColumn[], request: ColumnAggregateRequest): Shape {
  const { filters, groups, aggregates } = request;
  const columns = pick(all, [...inputColumns(request), ...filters.flatMap(columnsOf)]);
  return { columns, filters, output: { kind: 'groups', groups, aggregates } };
}

/** The same query over a later state of the table; undefined if one of its columns has gone or changed. */
export function reshape(shape: Shape, now: readonly QueryColumn[]): Shape | undefined {
  const byName = new Map(now.map((column) => [column.name, column]));
  const columns = shape.columns.flatMap(({ name, type }) =>
    byName.get(name)?.type === type ? (byName.get(name) ?? []) : [],
  );
  return columns.length === shape.columns.length ? { ...shape, columns } : undefined;
}

/** How many values a field is taken to have when rows are grouped by it. */
const FIELD_VALUES = 200;

export function estimateResult(view: MappedTable, { columns, output }: Shape, scope: Scope): number {
  const rows = scope.estimateRows();
  if (output.kind === 'rows') return Math.min(rows, output.top?.count ?? Infinity);
  const { start, end } = intersect(view, scope.window);
  let groups = 1;
  let byTag = false;
  for (const key of output.groups) {
    const [column, bucket] = [keyColumn(key), bucketWidth(key)];
    const category = columns.find(({ name }) => name === column)?.category;
    if (category === 'tag') byTag = true;
    else groups *= category === 'time' ? Math.max(0, Number((end - start) / (bucket ?? 1n))) + 1 : FIELD_VALUES;
  }
  return Math.min(rows, Math.ceil(byTag ? groups * scope.estimateDevices() : groups));
}
