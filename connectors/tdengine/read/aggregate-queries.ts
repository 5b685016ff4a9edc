/** Splits an aggregate request into TDengine queries, whose results the gateway merges as partial aggregates. */

import { isDeepStrictEqual } from 'node:util';
import {
  bucketWidth,
  type ColumnAggregate,
  type ColumnFilter,
  columnsOf,
  isBasicState,
  keyColumn,
  type Spelling,
  STATES,
  UNITS_PER_SECOND,
} from '../../../columnar/index.ts';
import type { ColumnAggregateRequest } from '../../contract/index.ts';
import { spellingOf } from '../../remote/spelled-states.ts';
import { isDecimal, isFloat, Types } from '../protocol/types.ts';
import { classify, type Where, whereOf } from '../sql/where.ts';
import {
  canScanBackwards,
  columnIn,
  isPerTable,
  type StoredColumn,
  type StoredTable,
  TBNAME,
} from '../stored-table.ts';

/** One TDengine query of an aggregate request. The query may group by more keys than the request does. */
export interface AggregateQuery {
  readonly filters: readonly ColumnFilter[];
  readonly where: Where;
  /** The query's grouping columns, other than the time. */
  readonly keys: readonly StoredColumn[];
  /** The width of the query's time buckets, or undefined if the query does not group by time. */
  readonly width: bigint | undefined;
  /** The aggregates of the request that this query computes. Their FILTER clause has been added to `filters`. */
  readonly aggregates: readonly ColumnAggregate[];
}

const MAX_QUERIES = 16;
const WIDEST_BUCKET_SECONDS = 100n * 365n * 86_400n;

/** True if the column is grouped by instead of aggregated, as for the max of a tag, which is constant in its group. */
export function isAnsweredByKey({ fn }: ColumnAggregate, column: StoredColumn): boolean {
  if (!STATES[fn].keepsValues) return false;
  return isPerTable(column) || (column.source === Types.bool && (fn === 'min' || fn === 'max'));
}

/** True for the aggregates that TDengine gets wrong when a group contains NaN or an infinity. */
export function mayNeedRecheck(aggregate: ColumnAggregate, column: StoredColumn): boolean {
  return isFloat(column.source) && ['sum', 'min', 'max'].includes(aggregate.fn) && !isAnsweredByKey(aggregate, column);
}

/**
 * Returns TDengine's SQL for an aggregate state other than count, sum, min, max, first and last, such as a variance.
 * Returns undefined if the table of aggregates has no such SQL.
 */
export function aggregateSpelling({ fn }: ColumnAggregate, { source, category }: StoredColumn): Spelling | undefined {
  return spellingOf(fn, 'tdengine', { type: source.type, category });
}

function isComputable(aggregate: ColumnAggregate, column: StoredColumn): boolean {
  const [{ fn }, { source, digits }] = [aggregate, column];
  if (!isBasicState(fn)) return aggregateSpelling(aggregate, column) !== undefined;
  if (source === Types.blob) return false;
  if (source === Types.json || source === Types.geometry) return fn === 'count' && source === Types.geometry;
  if (fn === 'min' || fn === 'max') return source !== Types.varbinary;
  if (fn !== 'sum') return true;
  // A DECIMAL sum has 38 digits, so columns of up to 28 digits leave room for ten billion rows.
  if (isDecimal(source)) return digits !== undefined && digits[0] <= 28;
  return isFloat(source) || (source.range !== undefined && source !== Types.timestamp);
}

function isGroupable({ source, category }: StoredColumn): boolean {
  return category !== 'time' && !isDecimal(source) && source.type !== 'json' && source.type !== 'bytes';
}

function greatestCommonDivisor(a: bigint, b: bigint): bigint {
  return b === 0n ? a : greatestCommonDivisor(b, a % b);
}

/**
 * Partitions the aggregates into sets that can share a query, with one set for each FILTER clause. TDengine's
 * `first(c)` skips NULLs, so the first row's values are instead selected as plain columns beside `first(ts)`. TDengine
 * allows that only without other aggregates, so first() needs its own query. The same holds for last() on tables where
 * `last_row` is unsafe.
 */
function partitionAggregates({ aggregates }: ColumnAggregateRequest, storedTable: StoredTable): ColumnAggregate[][] {
  const selectedRow = ({ fn, args, filter }: ColumnAggregate): string | undefined => {
    const column = args.at(0)?.name;
    const end =
      column === storedTable.time.name && fn === 'min'
        ? 'first'
        : column === storedTable.time.name && fn === 'max'
          ? 'last'
          : fn;
    if (end !== 'first' && (end !== 'last' || canScanBackwards(storedTable))) return undefined;
    return aggregates.some((other) => other.fn === end && isDeepStrictEqual(other.filter, filter)) ? end : undefined;
  };
  const found: ColumnAggregate[][] = [];
  for (const aggregate of aggregates) {
    const partition = found.find(
      ([other]) => isDeepStrictEqual(other.filter, aggregate.filter) && selectedRow(other) === selectedRow(aggregate),
    );
    if (partition === undefined) found.push([aggregate]);
    else partition.push(aggregate);
  }
  // If every aggregate has a FILTER, add an unfiltered query, because a group must appear even when none of its rows
  // passes any FILTER.
  return aggregates.some(({ filter }) => filter === undefined) ? found : [...found, []];
}

/** Plans the queries for an aggregate request, or returns undefined if TDengine cannot answer all of it exactly. */
export function planQueries(request: ColumnAggregateRequest, storedTable: StoredTable): AggregateQuery[] | undefined {
  const widths = request.groups
    .filter((key) => keyColumn(key) === storedTable.time.name)
    .map((key) => bucketWidth(key) ?? 1n);
  const width = widths.length === 0 ? undefined : widths.reduce(greatestCommonDivisor);
  if (width !== undefined && width > WIDEST_BUCKET_SECONDS * BigInt(UNITS_PER_SECOND[storedTable.schema.precision]))
    return undefined;
  const grouped = request.groups
    .map((key) => columnIn(storedTable, keyColumn(key)))
    .filter((key) => key !== storedTable.time);
  // Grouping one table's rows by their exact time gives a group per row, and a plain scan is faster than that.
  if (width === 1n && (storedTable.tags.length === 0 || grouped.includes(TBNAME))) return undefined;
  const queries: AggregateQuery[] = [];
  for (const aggregates of partitionAggregates(request, storedTable)) {
    const filter = aggregates[0]?.filter;
    if (filter !== undefined && classify(filter, storedTable) !== 'exact') return undefined;
    const filters = filter === undefined ? request.filters : [...request.filters, filter];
    const where = whereOf(filters, storedTable);
    const keys = new Set([...grouped, ...where.residual.flatMap(columnsOf).map((name) => columnIn(storedTable, name))]);
    let rechecked = false;
    for (const aggregate of aggregates) {
      if (aggregate.args.length === 0) continue;
      const column = columnIn(storedTable, aggregate.args[0].name);
      if (!isComputable(aggregate, column)) return undefined;
      if (isAnsweredByKey(aggregate, column)) keys.add(column);
      else if (isPerTable(column) && aggregate.fn !== 'count' && storedTable.faults.has('tagsOfIdleTables'))
        keys.add(TBNAME);
      rechecked ||= !isBasicState(aggregate.fn);
      rechecked ||= storedTable.faults.has('nonFiniteAggregates') && mayNeedRecheck(aggregate, column);
    }
    // Float keys are declined if groups may need a recheck: TDengine puts -0 and 0 in separate groups but the gateway
    // does not, so recomputing one of those groups would also count the rows of the other.
    if ([...keys].some((key) => !isGroupable(key) || (rechecked && isFloat(key.source)))) return undefined;
    queries.push({ filters, where, keys: [...keys], width, aggregates });
  }
  return queries.length <= MAX_QUERIES ? queries : undefined;
}
