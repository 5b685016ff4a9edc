import type { Select } from '../fragment/select.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import { planAggregate } from './aggregate-plan.ts';
import { planFallback } from './fallback-plan.ts';
import type { Planned } from './planned.ts';
import { planScan } from './scan-plan.ts';

export interface PlanSettings {
  readonly pushdown: boolean;
  readonly aggregateNames: ReadonlySet<string>;
}

/** Chooses the plan for a fragment. `tables` holds the tables that the fragment reads, keyed by descriptor. */
export function plan(
  select: Select,
  tables: ReadonlyMap<string, MappedTable>,
  { pushdown, aggregateNames }: PlanSettings,
): Planned {
  const mapped = select.table === undefined ? undefined : tables.get(select.table);
  const scan = mapped && planScan(select, mapped, pushdown);
  const aggregate =
    mapped && pushdown && scan === undefined ? planAggregate(select, mapped, aggregateNames) : undefined;
  return scan ?? aggregate ?? planFallback(select, tables, pushdown);
}
