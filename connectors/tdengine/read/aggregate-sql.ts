import { aggregateType, type ColumnAggregate, type DataType, type Spelling } from '../../../columnar/index.ts';
import { Types } from '../protocol/types.ts';
import {
  canScanBackwards,
  columnIn,
  isPerTable,
  type StoredColumn,
  type StoredTable,
  TBNAME,
} from '../stored-table.ts';
import { type AggregateQuery, aggregateSpelling, isAnsweredByKey, mayNeedRecheck } from './aggregate-queries.ts';

/**
 * The SQL of one aggregate query and the positions of its result columns. The result starts with the grouping keys,
 * followed by the time bucket if there is one.
 */
export interface AggregateStatement {
  readonly sql: string;
  readonly types: readonly DataType[];
  /** The position in the result of each of the query's aggregates. */
  readonly results: readonly number[];
  /**
   * The position of a result column that is NULL or 0 exactly for groups without rows, or undefined if the query cannot
   * return such groups.
   */
  readonly presence: number | undefined;
  /**
   * The positions of a total and a count for each aggregated float column. A NULL total with a positive count means
   * that the group contains NaN or an infinity, for which TDengine's sum, min and max are wrong.
   */
  readonly checks: readonly { readonly total: number; readonly count: number }[];
  readonly spelled: readonly SpelledColumn[];
}

/**
 * A state that TDengine computes from a spelling in the table of aggregates, with the result positions of that state
 * and of its column's count and mean.
 */
export interface SpelledColumn {
  readonly spelling: Spelling;
  readonly type: DataType;
  readonly result: number;
  readonly count: number;
  readonly mean: number;
}

/**
 * TDengine's INTERVAL unit for each precision. Buckets in these units start at the Unix epoch, whereas buckets in days
 * would follow the server's time zone.
 */
const UNITS = { s: 's', ms: 'a', us: 'u', ns: 'b' };

/**
 * A lower bound that every stored time meets. Adding `time >= bound` to a query keeps TDengine from answering `last`
 * from its cache of last rows, which may be stale. The bound is one above the least 64-bit integer, which TDengine
 * would treat as no bound.
 */
const BEFORE_ALL_TIMES = 1n - 2n ** 63n;

function sumOf({ source, sql }: StoredColumn): string {
  if (source === Types.bigint || source === Types.ubigint) return `sum(CAST(${sql} AS DECIMAL(38,0)))`;
  return source === Types.utinyint || source === Types.usmallint ? `CAST(sum(${sql}) AS BIGINT)` : `sum(${sql})`;
}

function expressionOf(
  aggregate: ColumnAggregate,
  column: StoredColumn,
  query: AggregateQuery,
  storedTable: StoredTable,
): string {
  const { fn } = aggregate;
  const { sql, source, category } = column;
  if (isAnsweredByKey(aggregate, column)) return sql;
  if (fn === 'count') return category === 'time' || category === 'tag' ? 'count(*)' : `count(${sql})`;
  if (fn === 'sum') return sumOf(column);
  if (category === 'time') {
    if (fn === 'min' || fn === 'first') return `first(${sql})`;
    if (!canScanBackwards(storedTable)) return `max(CAST(${sql} AS BIGINT))`;
    return query.aggregates.some((other) => other.fn === 'last') ? `last_row(${sql})` : `last(${sql})`;
  }
  if (fn === 'first') return sql;
  if (fn === 'last') return canScanBackwards(storedTable) ? `last_row(${sql})` : sql;
  return `${fn}(${source === Types.timestamp ? `CAST(${sql} AS BIGINT)` : sql})`;
}

export function aggregateStatement(query: AggregateQuery, storedTable: StoredTable): AggregateStatement {
  const { keys, width, where, aggregates } = query;
  const selected: string[] = [];
  const types: DataType[] = [];
  const select = (expression: string, type: DataType): number => {
    if (selected.includes(expression)) return selected.indexOf(expression);
    types.push(type);
    return selected.push(expression) - 1;
  };
  for (const key of keys) select(key.sql, key.source.type);
  if (width !== undefined) select('_wstart', 'timestamp');
  const columns = aggregates.map(({ args }) =>
    args.length === 0 ? storedTable.time : columnIn(storedTable, args[0].name),
  );
  const spelled: SpelledColumn[] = [];
  const results = aggregates.map((aggregate, i) => {
    const { sql, source } = columns[i];
    const type = aggregateType(aggregate.fn, source.type);
    const spelling = aggregateSpelling(aggregate, columns[i]);
    if (spelling === undefined) return select(expressionOf(aggregate, columns[i], query, storedTable), type);
    const result = select(spelling.sql(sql), 'float64');
    spelled.push({
      spelling,
      type,
      result,
      count: select(`count(${sql})`, 'int64'),
      mean: select(`avg(${sql})`, 'float64'),
    });
    return result;
  });
  const rechecked = new Set(
    columns.filter(
      (column, i) => storedTable.faults.has('nonFiniteAggregates') && mayNeedRecheck(aggregates[i], column),
    ),
  );
  // A NaN in a group is detected by its sum being NULL. But when TDengine merges results from several vgroups (shards),
  // it skips a NULL partial sum, whereas a NULL average stays NULL. So `avg` is used whenever a group may span vgroups.
  const total =
    storedTable.tags.length === 0 || keys.includes(TBNAME) || !storedTable.faults.has('nullSumAcrossVgroups')
      ? 'sum'
      : 'avg';
  const checks = [...rechecked].map(({ sql }) => ({
    total: select(`${total}(${sql})`, 'float64'),
    count: select(`count(${sql})`, 'int64'),
  }));
  // An INTERVAL query that selects a count returns exactly the non-empty buckets, so no check for empty groups is
  // needed.
  const counted = width !== undefined && selected.some((expression) => expression.startsWith('count('));
  const presence = counted ? undefined : (results[columns.indexOf(storedTable.time)] ?? select('count(*)', 'int64'));
  const by = width === undefined && !keys.every(isPerTable) ? 'GROUP' : 'PARTITION';
  const grouping = keys.length === 0 ? '' : ` ${by} BY ${keys.map(({ sql }) => sql).join(', ')}`;
  const interval = width === undefined ? '' : ` INTERVAL(${width}${UNITS[storedTable.schema.precision]})`;
  const readsLast = width === undefined && selected.some((expression) => /^last(_row)?\(/.test(expression));
  const bound = `${where.clause === '' ? ' WHERE' : ' AND'} ${storedTable.time.sql} >= ${BEFORE_ALL_TIMES}`;
  const avoidsCache = readsLast && !where.boundsTime && storedTable.faults.has('staleLastRowCache');
  const clause = where.clause + (avoidsCache ? bound : '');
  const sql = `SELECT ${selected.join(', ')} FROM ${storedTable.sql}${clause}${grouping}${interval}`;
  return { sql, types, results, presence, checks, spelled };
}
