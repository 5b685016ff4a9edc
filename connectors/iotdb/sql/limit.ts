import type { ColumnLimitClause, ColumnSortKey } from '../../../columnar/index.ts';
import type { Faults } from '../faults.ts';
import { isFloat } from '../types.ts';
import type { SqlColumn } from './predicates.ts';

/** The largest safe OFFSET + LIMIT. IoTDB adds the two in 32 bits, and returns no rows if the sum overflows. */
const MAX_LIMIT_END = 2 ** 31 - 1;

export function isSendable({ offset, limit }: ColumnLimitClause, faults: Faults): boolean {
  return offset + limit <= MAX_LIMIT_END || !faults.has('limitOverflow');
}

/** Prints the ORDER BY, LIMIT and OFFSET clauses, with a leading space. */
export function orderAndLimitSql(
  { order, offset, limit }: ColumnLimitClause,
  column: (name: string) => SqlColumn,
  faults: Faults,
): string {
  const keys = order.map((key, i) => sortKey(key, column(key.expression.name), i === order.length - 1, faults));
  return `${keys.length > 0 ? ` ORDER BY ${keys.join(', ')}` : ''} LIMIT ${limit}${offset > 0 ? ` OFFSET ${offset}` : ''}`;
}

function sortKey(
  { descending, nullsFirst }: ColumnSortKey,
  { sql, type, category }: SqlColumn,
  isLast: boolean,
  faults: Faults,
): string {
  const direction = descending ? 'DESC' : 'ASC';
  if (category === 'time') return `${sql} ${direction}`;
  const placing = `${direction} NULLS ${nullsFirst ? 'FIRST' : 'LAST'}`;
  // Casting a tag or attribute makes IoTDB sort the result's rows. Given the bare column, IoTDB sorts its list of
  // devices instead, which gives the wrong order: it compares text as UTF-16 and ignores NULLS FIRST or LAST.
  if (category !== 'field' && faults.has('tagSortOrder')) return `CAST(${sql} AS TEXT) ${placing}`;
  // IoTDB sorts -0 below 0, whereas PostgreSQL treats them as a tie for the next key to break. Adding zero turns -0
  // into 0. The form is `0 + v` because IoTDB corrupts a sort expression that also occurs in WHERE, as `v + 0` may.
  return `${isFloat(type) && !isLast ? '0 + ' : ''}${sql} ${placing}`;
}
