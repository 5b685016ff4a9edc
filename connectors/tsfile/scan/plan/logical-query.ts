import {
  type Aggregation,
  bucketWidth,
  columnsOf,
  inputColumns,
  isColumn,
  isColumnLimitClause,
  isTimeBucket,
  keyColumn,
  type LimitClause,
} from '../../../../columnar/index.ts';
import type { AggregateRequest, ScanRequest } from '../../../contract/index.ts';
import type { QueryColumn } from '../../table/columns.ts';
import type { MappedTable } from '../../table/mapped-table.ts';
import { intersect } from '../../table/spans.ts';
import { type RowsOutput, TIME } from '../task.ts';
import type { FilterAnalysis, LogicalQuery } from './filter-analysis.ts';

/** Returns the time column and the named columns, in the table's order. */
function pick(all: readonly QueryColumn[], names: readonly string[]): QueryColumn[] {
  const wanted = new Set(names);
  return all.filter(({ name }, i) => i === TIME || wanted.has(name));
}

/**
 * The largest LIMIT for which each task keeps only its best rows when ORDER BY sorts by an expression. With a larger
 * LIMIT, each task returns all its rows.
 */
const MAX_COMPUTED_TOP = 10_000;

function rowsOutput(columns: readonly string[], clause: LimitClause | undefined): RowsOutput {
  if (clause === undefined) return { kind: 'rows', columns };
  const count = clause.offset + clause.limit;
  const { order } = clause;
  if (isColumnLimitClause(clause)) return { kind: 'rows', columns, top: { order: clause.order, count } };
  return { kind: 'rows', columns, computedTop: count <= MAX_COMPUTED_TOP ? { order, count } : undefined };
}

export function scanQuery(all: readonly QueryColumn[], { columns, filters, limitClause }: ScanRequest): LogicalQuery {
  return {
    columns: pick(all, [...columns, ...filters.flatMap(columnsOf)]),
    filters,
    output: rowsOutput(columns, limitClause),
  };
}

export function aggregateQuery(
  all: readonly QueryColumn[],
  { filters, groups, aggregates }: AggregateRequest,
): LogicalQuery {
  const aggregation: Aggregation = { groups, aggregates };
  const columns = pick(all, [...inputColumns(aggregation), ...filters.flatMap(columnsOf)]);
  return { columns, filters, output: { kind: 'groups', groups, aggregates } };
}

/**
 * Binds a query to a newer snapshot's columns. Returns undefined if a column that it uses is gone or has changed type.
 */
export function rebind(logical: LogicalQuery, now: readonly QueryColumn[]): LogicalQuery | undefined {
  const byName = new Map(now.map((column) => [column.name, column]));
  const columns = logical.columns.flatMap(({ name, type }) =>
    byName.get(name)?.type === type ? (byName.get(name) ?? []) : [],
  );
  return columns.length === logical.columns.length ? { ...logical, columns } : undefined;
}

/** The assumed number of distinct values of a group key that is neither a tag nor a time. */
const FIELD_VALUES = 200;

export function estimateResult(
  table: MappedTable,
  { columns, output }: LogicalQuery,
  analysis: FilterAnalysis,
): number {
  const rows = analysis.estimateRows();
  if (output.kind === 'rows') return Math.min(rows, output.top?.count ?? Infinity);
  const { start, end } = intersect(table, analysis.window);
  let groups = 1;
  let byTag = false;
  for (const key of output.groups) {
    const [column, bucket] = isColumn(key) || isTimeBucket(key) ? [keyColumn(key), bucketWidth(key)] : [];
    const category = columns.find(({ name }) => name === column)?.category;
    if (category === 'tag') byTag = true;
    else groups *= category === 'time' ? Math.max(0, Number((end - start) / (bucket ?? 1n))) + 1 : FIELD_VALUES;
  }
  return Math.min(rows, Math.ceil(byTag ? groups * analysis.estimateDevices() : groups));
}
