import type { ColumnLimitClause, ColumnSortKey } from '../../../columnar/index.ts';
import { isFloat } from '../types.ts';
import type { SqlColumn } from './leaves.ts';

/** The server sums OFFSET and LIMIT in 32 bits, and gives no rows when they wrap. */
const MAX_PAGE_END = 2 ** 31 - 1;

export function isSendable({ offset, limit }: ColumnLimitClause): boolean {
  return offset + limit <= MAX_PAGE_END;
}

/** The ORDER BY, LIMIT and OFFSET clauses, with a blank in front. */
export function orderAndLimitSql(
  { order, offset, limit }: ColumnLimitClause,
  column: (name: string) => SqlColumn,
): string {
  const keys = order.map((key, i) => sortKey(key, column(key.expression.name), i === order.length - 1));
  return `${keys.length > 0 ? ` ORDER BY ${keys.join(', ')}` : ''} LIMIT ${limit}${offset > 0 ? ` OFFSET ${offset}` : ''}`;
}

function sortKey(
  { descending, nullsFirst }: ColumnSortKey,
  { sql, type, category }: SqlColumn,
  isLast: boolean,
): string {
  const direction = descending ? 'DESC' : 'ASC';
  if (category === 'time') return `${sql} ${direction}`;
  const placing = `${direction} NULLS ${nullsFirst ? 'FIRST' : 'LAST'}`;
  // By a bare tag the server sorts its list of devices instead: as UTF-16, and with NULLs where it likes.
  if (category !== 'field') return `CAST(${sql} AS TEXT) ${placing}`;
  // It sorts -0 below 0, which would overrule later keys. It garbles an expression that WHERE holds too, as `v + 0` may.
  return `${isFloat(type) && !isLast ? '0 + ' : ''}${sql} ${placing}`;
}
