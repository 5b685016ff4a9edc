import type { ColumnFilter } from '../../../columnar/index.ts';

/** The row count assumed for every table, because TDengine has no cheap way to report the real count. */
export const ASSUMED_ROWS = 1_000_000;

export function estimateRows(filters: readonly ColumnFilter[]): number {
  const shareOf = (filter: ColumnFilter): number => {
    if (filter.kind === 'in' && !filter.negated) return Math.min(0.5, filter.values.length / 1000);
    return filter.kind === 'compare' && filter.op === '=' ? 0.001 : 0.3;
  };
  return Math.ceil(filters.reduce((rows, filter) => rows * shareOf(filter), ASSUMED_ROWS));
}
