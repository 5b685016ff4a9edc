import type { Batch } from '../../../columnar/index.ts';
import { findMarker } from '../fragment/markers.ts';
import type { Select } from '../fragment/select.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import { planAggregate } from './aggregate-plan.ts';
import { PROHIBITIVE } from './costs.ts';
import { planFallback } from './fallback-plan.ts';
import type { Planned, RunContext } from './planned.ts';
import { planScan } from './scan-plan.ts';
import { tagConditionsOf, withListedTags } from './tag-conditions.ts';
import { planTopRows } from './top-rows-plan.ts';
import { planWindow } from './window-plan.ts';

export interface PlanSettings {
  readonly pushdown: boolean;
  readonly aggregateNames: ReadonlySet<string>;
}

/** Chooses the plan for a fragment. `tables` holds the tables that the fragment reads, keyed by descriptor. */
export function plan(select: Select, tables: ReadonlyMap<string, MappedTable>, settings: PlanSettings): Planned {
  const mapped = select.table === undefined ? undefined : tables.get(select.table);
  if (mapped === undefined) return planFallback(select, tables, settings.pushdown);
  // Only the endpoint can compute the markers of `lag` and `lead`, so they are planned even if pushdown is off.
  const window = findMarker(select.conditions, 'windowed');
  if (window !== undefined) {
    return planWindow(select, window, mapped, (rest, rows) => planTable(rest, rows, { ...settings, pushdown: true }));
  }
  if (!settings.pushdown) return planTable(select, mapped, settings);
  const top = findMarker(select.conditions, 'among_first');
  if (top === undefined) return planWithTags(select, mapped, settings);
  const rest = { ...select, conditions: select.conditions.filter((condition) => condition !== top.condition) };
  return planTopRows(rest, top, mapped, planWithTags(rest, mapped, settings));
}

function planTable(
  select: Select,
  mapped: MappedTable,
  { pushdown, aggregateNames }: PlanSettings,
  asText = false,
): Planned {
  return (
    planScan(select, mapped, pushdown) ??
    (pushdown ? planAggregate(select, mapped, aggregateNames, asText) : undefined) ??
    planFallback(select, new Map([[select.table ?? '', mapped]]), pushdown)
  );
}

/** Plans a fragment again when it runs, once its conditions on tags have been turned into lists. */
function planWithTags(select: Select, mapped: MappedTable, settings: PlanSettings): Planned {
  const onTags = mapped.table.consuming ? [] : tagConditionsOf(select, mapped);
  if (onTags.length === 0) return planTable(select, mapped, settings);
  // The fragment is planned twice: now as written, and at run time with its conditions on tags replaced by a list of
  // tag values. Both plans are asked for text columns, because the result's columns are announced before the second
  // exists.
  const planFor = (fragment: Select): Planned => planTable(fragment, mapped, settings, true);
  const asWritten = planFor(select);
  async function* batches(context: RunContext): AsyncGenerator<Batch> {
    yield* planFor(await withListedTags(select, onTags, mapped, context)).run(context).batches;
  }
  return {
    cost() {
      const cost = asWritten.cost();
      const conditions = select.conditions.filter((condition) => !onTags.includes(condition));
      return cost === PROHIBITIVE ? planFor({ ...select, conditions }).cost() : cost;
    },
    run: (context) => ({ columns: asWritten.run(context).columns, batches: batches(context) }),
  };
}
