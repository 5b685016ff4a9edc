/** Plans and runs a fragment that aggregates a single table. */
import {
  Aggregator,
  type Batch,
  type Filter,
  inputColumns,
  isTimeBucket,
  Reservation,
  reference,
  runSteps,
  STATES,
  timeBucket,
  timeColumn,
} from '../../../columnar/index.ts';
import type { AggregateRequest, Plan, Table } from '../../../connectors/contract/index.ts';
import { textColumns } from '../evaluator/evaluator.ts';
import type { Select } from '../fragment/select.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import { readConditions } from './conditions.ts';
import { estimateRows, PROHIBITIVE, reducedCost } from './costs.ts';
import { describeAggregate } from './describe.ts';
import { withoutOverflow } from './float-overflow.ts';
import { planHolistic } from './holistic-plan.ts';
import type { Planned, RunContext } from './planned.ts';
import { keepsNothing, layoutOf, readRows, runPlan } from './read-rows.ts';
import { type SplitAggregation, splitAggregation } from './split-aggregation.ts';

/**
 * The most cells (groups times columns) to hold in memory. Larger results are passed to the evaluator in parts, since
 * it can spill to disk.
 */
const MAX_CELLS = 1_000_000;
/**
 * The most groups to hold in memory. An aggregate is finished for all groups without a pause, so more groups would
 * block the main thread, and with it other clients, for too long.
 */
const MAX_GROUPS = 100_000;
/**
 * The bytes of memory that one cell (one column of one group) takes, in the aggregator and its output batch together.
 */
const CELL_BYTES = 80;
/**
 * When the memory budget is full, the groups so far are handed to the evaluator to free memory. With fewer cells
 * (groups times columns) than this, that would free too little, so the query fails instead.
 */
const LEAST_CELLS = 10_000;

/** Plans an aggregating fragment. With `asText`, the answer always comes from the evaluator, whose columns are text. */
export function planAggregate(
  select: Select,
  mapped: MappedTable,
  aggregateNames: ReadonlySet<string>,
  asText: boolean,
): Planned | undefined {
  const conditions = readConditions(select.conditions, mapped);
  const found = mapped.table.consuming
    ? undefined
    : splitAggregation(select, conditions.residual, mapped, aggregateNames);
  if (found === undefined) return undefined;
  const split = asText ? { ...found, direct: undefined } : found;
  const request: AggregateRequest = {
    filters: conditions.filters,
    groups: [
      ...split.keys.map(({ column, width = 1n }) =>
        width > 1n ? timeBucket(reference(column.source), width) : reference(column.source),
      ),
      ...split.computedKeys.map(({ expression }) => expression),
    ],
    aggregates: split.partials.aggregates,
  };
  if (request.aggregates.some(({ fn }) => STATES[fn].holistic))
    return planHolistic(select, mapped, conditions, request, split, () => pushed(mapped.table, request));
  return {
    cost() {
      if (!split.worthwhile) return PROHIBITIVE;
      const estimate = estimateRows(mapped.table, conditions);
      const groups = select.groupBy.length === 0 ? 1 : (pushed(mapped.table, request)?.estimatedRows ?? 200);
      return reducedCost(estimate, Math.min(groups, estimate.kept / 10), true);
    },
    run: (context) => ({
      columns: split.direct?.map(({ column }) => column) ?? textColumns(select.targets.length),
      batches: finish(
        split,
        withoutOverflow(requestsFor(mapped.table, request, split), (part) => groupsOf(mapped, [part], context)),
        context,
      ),
    }),
  };
}

function pushed(table: Table, request: AggregateRequest): Plan | undefined {
  const filters = [...request.filters, ...request.aggregates.flatMap(({ filter }) => filter ?? [])];
  const exact = filters.every((filter) => filter.kind !== 'constant' && table.classify(filter) === 'exact');
  return exact ? table.aggregate(request) : undefined;
}

function requestsFor(table: Table, request: AggregateRequest, { fromEpochOn }: SplitAggregation): AggregateRequest[] {
  const time = timeColumn(table.schema);
  if (keepsNothing(request.filters)) return [];
  if (!fromEpochOn || time === undefined) return [request];
  const within = (op: '<' | '>='): Filter[] => [
    ...request.filters,
    { kind: 'compare', operand: reference(time), op, value: 0n },
  ];
  return [
    { ...request, filters: within('>=') },
    { ...request, filters: within('<'), groups: request.groups.map((key) => (isTimeBucket(key) ? key.args[0] : key)) },
  ];
}

/**
 * Yields the groups with their partial results combined. If there is more than one batch, a group may appear in several
 * of them.
 */
async function* groupsOf(
  mapped: MappedTable,
  requests: readonly AggregateRequest[],
  context: RunContext,
): AsyncGenerator<Batch> {
  const { table } = mapped;
  for (const request of requests) {
    const plan = pushed(table, request);
    const columns = inputColumns(request);
    const start = (): Aggregator =>
      plan === undefined ? Aggregator.ofRows(request, layoutOf(table, columns)) : Aggregator.ofPartials(request);
    const batches =
      plan === undefined
        ? readRows(mapped, columns, request.filters, undefined, context)
        : runPlan(mapped, plan, describeAggregate(request), context);
    let aggregator = start();
    const memory = new Reservation('the groups of an aggregate', { heap: true });
    try {
      for await (const batch of batches) {
        await runSteps(aggregator.addInSteps(batch), context.signal);
        const cells = aggregator.groupCount * (request.groups.length + request.aggregates.length);
        if (cells < LEAST_CELLS) memory.resize(CELL_BYTES * cells);
        if (cells < MAX_CELLS && aggregator.groupCount < MAX_GROUPS && memory.tryResize(CELL_BYTES * cells)) continue;
        const groups = await runSteps(aggregator.finishInSteps(), context.signal);
        aggregator = start();
        memory.release();
        yield groups;
      }
      if (aggregator.groupCount > 0) yield await runSteps(aggregator.finishInSteps(), context.signal);
    } finally {
      memory.release();
    }
  }
}

async function* finish(
  split: SplitAggregation,
  groups: AsyncGenerator<Batch>,
  { evaluator, signal }: RunContext,
): AsyncGenerator<Batch> {
  const { keys, computedKeys, partials, direct } = split;
  const columns = [...[...keys, ...computedKeys].map(({ column }) => column), ...partials.columns];
  const answer = async (batch: Batch): Promise<Batch> =>
    direct === undefined || batch.length === 0
      ? evaluator.overBatch(split.compose, columns, batch, signal)
      : { length: batch.length, vectors: direct.map(({ of }) => of(batch)) };
  if (split.mayRepeat) {
    for await (const batch of groups) yield await answer(batch);
    return;
  }
  try {
    const first = await groups.next();
    const second = first.done ? first : await groups.next();
    if (first.done) {
      yield await answer({ length: 0, vectors: columns.map(() => ({ kind: 'constant', value: null })) });
    } else if (second.done) {
      yield await answer(first.value);
    } else {
      const all = (async function* (): AsyncGenerator<Batch> {
        yield* [first.value, second.value];
        yield* groups;
      })();
      yield* evaluator.overStreams(([relation]) => split.compose(relation), [{ columns, batches: all }], signal);
    }
  } finally {
    await groups.return(undefined);
  }
}
