import type { ColumnScanRequest } from '../contract/index.ts';
import { isImpossible } from './sql/conditions.ts';

/**
 * The row count assumed for every table, as IoTDB keeps none. A large count makes PostgreSQL's planner push work down.
 */
const ASSUMED_ROWS = 1_000_000;

export function estimateRows({ filters, limitClause }: ColumnScanRequest): number {
  if (isImpossible(filters)) return 0;
  const share = filters.reduce((kept, filter) => {
    if (filter.kind === 'in' && !filter.negated) return kept * Math.min(0.5, filter.values.length / 100);
    return kept * (filter.kind === 'compare' && filter.op === '=' ? 0.01 : 1 / 3);
  }, 1);
  return Math.min(limitClause?.limit ?? ASSUMED_ROWS, Math.ceil(ASSUMED_ROWS * share));
}
