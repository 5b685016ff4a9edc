import { aggregateType, type ColumnAggregate, type DataType } from '../../../columnar/index.ts';
import { canScanBackwards, columnIn, isPerTable, type Layout, type StoredColumn, TBNAME } from '../catalog/layout.ts';
import { Types } from '../protocol/types.ts';
import { isAnsweredByKey, isSpoilable, type Pass } from './passes.ts';

/** A pass as SQL. The result starts with the keys and then the bucket; the numbers are positions in it. */
export interface PassStatement {
  readonly sql: string;
  readonly types: readonly DataType[];
  /** For each of the pass's aggregates. */
  readonly results: readonly number[];
  /** A result that is NULL or a count of 0 just where a group has no rows; undefined if there are no such groups. */
  readonly presence: number | undefined;
  /** A total that is NULL though values were counted has met NaN or an infinity, which spoil sum, min and max. */
  readonly checks: readonly { readonly total: number; readonly count: number }[];
}

/** Widths in days would follow taosd's zone. These start at the epoch. */
const UNITS = { ms: 'a', us: 'u', ns: 'b' };

function sumOf({ source, sql }: StoredColumn): string {
  if (source === Types.bigint || source === Types.ubigint) return `sum(CAST(${sql} AS DECIMAL(38,0)))`;
  return source === Types.utinyint || source === Types.usmallint ? `CAST(sum(${sql}) AS BIGINT)` : `sum(${sql})`;
}

function expressionOf(aggregate: ColumnAggregate, column: StoredColumn, pass: Pass, layout: Layout): string {
  const { fn } = aggregate;
  const { sql, source, category } = column;
  if (isAnsweredByKey(aggregate, column)) return sql;
  if (fn === 'count') return category === 'time' || category === 'tag' ? 'count(*)' : `count(${sql})`;
  if (fn === 'sum') return sumOf(column);
  if (category === 'time') {
    if (fn === 'min' || fn === 'first') return `first(${sql})`;
    if (!canScanBackwards(layout)) return `max(CAST(${sql} AS BIGINT))`;
    return pass.aggregates.some((other) => other.fn === 'last') ? `last_row(${sql})` : `last(${sql})`;
  }
  if (fn === 'first') return sql;
  if (fn === 'last') return canScanBackwards(layout) ? `last_row(${sql})` : sql;
  return `${fn}(${source === Types.timestamp ? `CAST(${sql} AS BIGINT)` : sql})`;
}

export function passStatement(pass: Pass, layout: Layout): PassStatement {
  const { keys, width, where, aggregates } = pass;
  const selected: string[] = [];
  const types: DataType[] = [];
  const select = (expression: string, type: DataType): number => {
    if (selected.includes(expression)) return selected.indexOf(expression);
    types.push(type);
    return selected.push(expression) - 1;
  };
  for (const key of keys) select(key.sql, key.source.type);
  if (width !== undefined) select('_wstart', 'timestamp');
  const columns = aggregates.map(({ args }) => (args.length === 0 ? layout.time : columnIn(layout, args[0].name)));
  const results = aggregates.map((aggregate, i) =>
    select(expressionOf(aggregate, columns[i], pass, layout), aggregateType(aggregate.fn, columns[i].source.type)),
  );
  const spoilable = new Set(columns.filter((column, i) => isSpoilable(aggregates[i], column)));
  // When vgroups are merged, a sum that has turned NULL in one is left out without a trace. An average is not.
  const total = layout.tags.length === 0 || keys.includes(TBNAME) ? 'sum' : 'avg';
  const checks = [...spoilable].map(({ sql }) => ({
    total: select(`${total}(${sql})`, 'float64'),
    count: select(`count(${sql})`, 'int64'),
  }));
  // INTERVAL gives no empty bucket, and with any count it drops none.
  const counted = width !== undefined && selected.some((expression) => expression.startsWith('count('));
  const presence = counted ? undefined : (results[columns.indexOf(layout.time)] ?? select('count(*)', 'int64'));
  const by = width === undefined && !keys.every(isPerTable) ? 'GROUP' : 'PARTITION';
  const grouping = keys.length === 0 ? '' : ` ${by} BY ${keys.map(({ sql }) => sql).join(', ')}`;
  const interval = width === undefined ? '' : ` INTERVAL(${width}${UNITS[layout.schema.precision]})`;
  const sql = `SELECT ${selected.join(', ')} FROM ${layout.sql}${where.clause}${grouping}${interval}`;
  return { sql, types, results, presence, checks };
}
