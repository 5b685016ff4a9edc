/**
 * Plans an aggregation with a state that needs all of a group's values at once, such as a percentile. The endpoint
 * holds those values in memory. If they outgrow the memory budget, PostgreSQL, which can sort on disk, aggregates the
 * rows instead.
 *
 * For aggregates such as `integral`, the connector is first asked for series summaries. The rows are not needed if the
 * summaries within each group do not overlap in time, because the summaries can then be joined end to end.
 */
import {
  Aggregator,
  type Batch,
  columnsOf,
  hasOverlaps,
  inputColumns,
  isColumn,
  memoryUsage,
  Reservation,
  runSteps,
  STATES,
  splitAtKeys,
} from '../../../columnar/index.ts';
import type { AggregateRequest, Plan } from '../../../connectors/contract/index.ts';
import { textColumns } from '../evaluator/evaluator.ts';
import type { Select } from '../fragment/select.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import type { Conditions } from './conditions.ts';
import { estimateRows, PROHIBITIVE, reducedCost } from './costs.ts';
import { describeAggregate } from './describe.ts';
import { planFallback } from './fallback-plan.ts';
import type { Planned, RunContext } from './planned.ts';
import { keepsNothing, layoutOf, readRows, runPlan } from './read-rows.ts';
import type { SplitAggregation } from './split-aggregation.ts';

/** The estimated memory for each collected value: 8 bytes, plus spare capacity in its group's growing array. */
const BYTES_PER_VALUE = 12;
const BYTES_PER_STATE = 400;
/**
 * The most groups to aggregate in the endpoint. Their results are computed without a pause, so more groups would block
 * other clients for too long.
 */
const MAX_GROUPS = 200_000;

export function planHolistic(
  select: Select,
  mapped: MappedTable,
  conditions: Conditions,
  request: AggregateRequest,
  split: SplitAggregation,
  pushed: () => Plan | undefined,
): Planned {
  const holistic = request.aggregates.map(({ fn }) => STATES[fn]).filter((state) => state.holistic);
  // An aggregate that depends on the distances between times, such as `integral`, keeps each value's time too.
  const bytesPerRow = BYTES_PER_VALUE * holistic.reduce((sum, state) => sum + (state.measuresTime ? 2 : 1), 0);

  /**
   * Asks the table for series summaries if each group probably holds one device, which is assumed if a tag is among the
   * group keys or the filters.
   */
  function planOfSummaries(): Plan | undefined {
    const tags = mapped.table.schema.columns.filter(({ category }) => category === 'tag').map(({ name }) => name);
    const named = [...request.groups.filter(isColumn).map(({ name }) => name), ...request.filters.flatMap(columnsOf)];
    const isPromising = tags.length === 0 || named.some((name) => tags.includes(name));
    const applies = holistic.every(({ measuresTime }) => measuresTime) && !keepsNothing(request.filters);
    return applies && isPromising ? pushed() : undefined;
  }

  async function joinSummaries(context: RunContext): Promise<Batch | undefined> {
    const plan = planOfSummaries();
    if (plan === undefined) return undefined;
    const aggregator = Aggregator.ofPartials(request);
    const memory = new Reservation('the summaries of a series', { heap: true });
    let partials = 0;
    try {
      for await (const batch of runPlan(mapped, plan, describeAggregate(request), context)) {
        await runSteps(aggregator.addInSteps(batch), context.signal);
        partials += batch.length * request.aggregates.length;
        if (aggregator.groupCount > MAX_GROUPS || !memory.tryResize(partials * BYTES_PER_STATE)) return undefined;
      }
      const groups = await runSteps(aggregator.finishInSteps(), context.signal);
      const states = groups.vectors.slice(request.groups.length);
      const overlaps = request.aggregates.some(
        ({ fn }, at) => STATES[fn].measuresTime && hasOverlaps(states[at], groups.length),
      );
      return overlaps ? undefined : groups;
    } finally {
      memory.release();
    }
  }

  async function aggregate(context: RunContext): Promise<Batch | undefined> {
    const columns = inputColumns(request);
    const aggregator = Aggregator.ofRows(request, layoutOf(mapped.table, columns));
    const tags = new Map(
      mapped.table.schema.columns
        .filter(({ name, category }) => category === 'tag' && columns.includes(name))
        .map(({ name, type }) => [columns.indexOf(name), type]),
    );
    const memory = new Reservation('the values of a percentile or a series');
    let rows = 0;
    try {
      for await (const batch of readRows(mapped, columns, request.filters, undefined, context)) {
        for (const part of splitAtKeys(batch, tags)) aggregator.add(part);
        rows += batch.length;
        const bytes = rows * bytesPerRow + aggregator.groupCount * request.aggregates.length * BYTES_PER_STATE;
        if (aggregator.groupCount > MAX_GROUPS || !memory.tryResize(bytes)) return undefined;
      }
      return aggregator.finish();
    } finally {
      memory.release();
    }
  }

  async function* answer(context: RunContext): AsyncGenerator<Batch> {
    const groups = (await joinSummaries(context)) ?? (await aggregate(context));
    if (groups === undefined) {
      yield* planFallback(select, new Map([[select.table ?? '', mapped]]), true).run(context).batches;
      return;
    }
    if (split.mayRepeat && groups.length === 0) return;
    const columns = [...[...split.keys, ...split.computedKeys].map(({ column }) => column), ...split.partials.columns];
    yield await context.evaluator.overBatch(split.compose, columns, groups, context.signal);
  }

  return {
    cost() {
      const estimate = estimateRows(mapped.table, conditions);
      const isTooLarge = estimate.kept * bytesPerRow > memoryUsage().limit && planOfSummaries() === undefined;
      if (!split.worthwhile || isTooLarge) return PROHIBITIVE;
      return reducedCost(estimate, select.groupBy.length === 0 ? 1 : Math.min(200, estimate.kept / 10), true);
    },
    run: (context) => ({ columns: textColumns(select.targets.length), batches: answer(context) }),
  };
}
