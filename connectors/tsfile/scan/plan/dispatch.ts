import { setImmediate } from 'node:timers/promises';
import type { Batch, ColumnFilter } from '../../../../columnar/index.ts';
import type { ScanContext } from '../../../contract/index.ts';
import { untilAborted } from '../../table/dataset.ts';
import type { Query } from '../task.ts';
import type { Job } from '../workers/job.ts';
import type { Pool } from '../workers/pool.ts';
import type { Step } from '../workers/protocol.ts';
import { type Costed, type Costs, taskOf } from './packing.ts';
import type { Portion } from './portions.ts';

/** A query that costs no more than this runs on the calling thread: a few milliseconds, and behind no other's tasks. */
const INLINE_COST = 250_000;
/** How many threads can feed one client with rows. More would only hold results in memory. */
const MOST_BULK_THREADS = 4;

interface Bundle {
  readonly portions: Portion[];
  cost: number;
  readonly place: 'inline' | 'any' | number;
}

interface Running {
  readonly job: Job;
  step: Promise<Step>;
}

export interface Dispatch {
  readonly query: Query;
  readonly pool: Pool;
  readonly costs: Costs;
  readonly portions: Iterable<Portion | undefined>;
  /** For a top-N, as it stands when a task starts. */
  bar(): ColumnFilter | undefined;
}

/** Bundles portions as they are asked for. Undefined stands for a moment in which to let other work run. */
function* bundles({ query, pool, costs, portions }: Dispatch): Generator<Bundle | undefined> {
  const wantsFew = query.output.kind === 'rows' && query.output.top !== undefined;
  const lanes = new Map<Bundle['place'], Bundle & { readonly files: Set<number> }>();
  function* pack({ portion, cost, affinity }: Costed): Generator<Bundle> {
    const place = query.keepPages ? affinity % Math.max(pool.size, 1) : 'any';
    const bundle = lanes.get(place) ?? { portions: [], cost: 0, place, files: new Set<number>() };
    lanes.set(place, bundle);
    bundle.portions.push(portion);
    bundle.cost += cost;
    for (const { file } of portion.holdings) bundle.files.add(file.file.id);
    if (!costs.isFull(bundle.cost, bundle.files.size) && bundle.portions.length < 1000) return;
    lanes.delete(place);
    yield bundle;
  }

  let opening: Costed[] | undefined = [];
  let openingCost = 0;
  const inline = (costed: readonly Costed[]): Bundle => ({
    portions: costed.map(({ portion }) => portion),
    cost: 0,
    place: 'inline',
  });
  for (const portion of portions) {
    if (portion === undefined) yield undefined;
    for (const costed of portion === undefined ? [] : costs.of(portion)) {
      if (opening === undefined) {
        yield* pack(costed);
        continue;
      }
      opening.push(costed);
      openingCost += costed.cost;
      if (openingCost <= INLINE_COST && !wantsFew) continue;
      // The first rows of a top-N or a LIMIT may rule out all the rest, so they are found before anything else starts.
      if (openingCost <= INLINE_COST) yield inline(opening);
      else for (const held of opening) yield* pack(held);
      opening = undefined;
    }
  }
  if (opening !== undefined && opening.length > 0) yield inline(opening);
  const rest = [...lanes.values()];
  if (wantsFew && rest.reduce((sum, { cost }) => sum + cost, 0) <= INLINE_COST) {
    for (const bundle of rest) yield { ...bundle, place: 'inline' };
  } else {
    yield* rest;
  }
}

/** Runs a query's tasks, a few ahead of the consumer, and gives their batches in the order in which they started. */
export async function* dispatch(plan: Dispatch, context: ScanContext): AsyncGenerator<Batch> {
  const { query, pool } = plan;
  const width = Math.max(1, 2 * (query.keepPages ? pool.size : Math.min(pool.size, MOST_BULK_THREADS)));
  const waiting = bundles(plan);
  const running: Running[] = [];
  const opened = new Set<number>();
  const advance = (job: Job): Promise<Step> => {
    const step = job.next();
    // A failure is thrown when its task's turn comes.
    step.catch(() => {});
    return step;
  };
  try {
    for (let exhausted = false; ; ) {
      while (!exhausted && running.length < width) {
        context.signal.throwIfAborted();
        const { done, value: bundle } = waiting.next();
        exhausted = done === true;
        if (bundle === undefined) {
          if (!exhausted) await setImmediate();
          continue;
        }
        const task = taskOf(query, plan.bar(), bundle.portions);
        const { place } = bundle;
        const job = place === 'inline' ? pool.inline(task) : pool.start(task, place === 'any' ? undefined : place);
        running.push({ job, step: advance(job) });
        if (place === 'inline') break;
      }
      const head = running[0];
      if (head === undefined) return;
      const { batches, done, work } = await untilAborted(head.step, context.signal);
      const before = opened.size;
      for (const file of work.files) opened.add(file);
      context.count({ bytes: work.bytes, requests: work.requests, files: opened.size - before });
      if (done) running.shift();
      else head.step = advance(head.job);
      yield* batches;
    }
  } finally {
    for (const { job } of running) job.stop();
  }
}
