import { setImmediate } from 'node:timers/promises';
import type { Batch, ColumnFilter } from '../../../../columnar/index.ts';
import type { ScanContext } from '../../../contract/index.ts';
import { untilAborted } from '../../table/dataset.ts';
import type { Query } from '../task.ts';
import type { Job } from '../workers/job.ts';
import type { Pool } from '../workers/pool.ts';
import type { TaskStep } from '../workers/protocol.ts';
import { type CostedSplit, type CostModel, taskOf } from './packing.ts';
import type { Split } from './splits.ts';

/**
 * A query that decodes at most this many values runs on the calling thread. It takes only a few milliseconds, and so
 * avoids queueing behind other queries' tasks.
 */
const INLINE_COST = 250_000;
/**
 * The most threads that a bulk read uses. One client cannot consume rows faster, so more threads would only fill
 * memory.
 */
const MAX_BULK_THREADS = 4;

interface PendingTask {
  readonly splits: Split[];
  cost: number;
  readonly worker: 'inline' | 'any' | number;
}

interface Running {
  readonly job: Job;
  step: Promise<TaskStep>;
}

export interface DispatchPlan {
  readonly query: Query;
  readonly pool: Pool;
  readonly costs: CostModel;
  readonly splits: Iterable<Split | undefined>;
  /** Returns the current top-N threshold. It is called each time a task starts. */
  threshold(): ColumnFilter | undefined;
}

/** Packs splits into tasks lazily. It yields undefined when the caller should let the event loop run. */
function* packTasks({ query, pool, costs, splits }: DispatchPlan): Generator<PendingTask | undefined> {
  const hasLimit = query.output.kind === 'rows' && query.output.top !== undefined;
  const filling = new Map<PendingTask['worker'], PendingTask & { readonly files: Set<number> }>();
  function* pack({ split, cost, affinity }: CostedSplit): Generator<PendingTask> {
    const worker = query.keepPages ? affinity % Math.max(pool.size, 1) : 'any';
    const pending = filling.get(worker) ?? { splits: [], cost: 0, worker, files: new Set<number>() };
    filling.set(worker, pending);
    pending.splits.push(split);
    pending.cost += cost;
    for (const { file } of split.ranges) pending.files.add(file.file.id);
    if (!costs.isFull(pending.cost, pending.files.size) && pending.splits.length < 1000) return;
    filling.delete(worker);
    yield pending;
  }

  let opening: CostedSplit[] | undefined = [];
  let openingCost = 0;
  const inline = (costed: readonly CostedSplit[]): PendingTask => ({
    splits: costed.map(({ split }) => split),
    cost: 0,
    worker: 'inline',
  });
  for (const split of splits) {
    if (split === undefined) yield undefined;
    for (const costed of split === undefined ? [] : costs.of(split)) {
      if (opening === undefined) {
        yield* pack(costed);
        continue;
      }
      opening.push(costed);
      openingCost += costed.cost;
      if (openingCost <= INLINE_COST && !hasLimit) continue;
      // The first split of a query with a LIMIT may prune all the others, so a cheap one runs before any other starts.
      if (openingCost <= INLINE_COST) yield inline(opening);
      else for (const held of opening) yield* pack(held);
      opening = undefined;
    }
  }
  if (opening !== undefined && opening.length > 0) yield inline(opening);
  const rest = [...filling.values()];
  if (hasLimit && rest.reduce((sum, { cost }) => sum + cost, 0) <= INLINE_COST) {
    for (const pending of rest) yield { ...pending, worker: 'inline' };
  } else {
    yield* rest;
  }
}

/**
 * Runs a query's tasks, a few ahead of the consumer, and yields their batches in the order in which the tasks started.
 */
export async function* dispatch(plan: DispatchPlan, context: ScanContext): AsyncGenerator<Batch> {
  const { query, pool } = plan;
  const width = Math.max(1, 2 * (query.keepPages ? pool.size : Math.min(pool.size, MAX_BULK_THREADS)));
  const waiting = packTasks(plan);
  const running: Running[] = [];
  const opened = new Set<number>();
  const advance = (job: Job): Promise<TaskStep> => {
    const step = job.next();
    // This handler only prevents an unhandled rejection. The error is thrown when the task's results are awaited.
    step.catch(() => {});
    return step;
  };
  try {
    for (let exhausted = false; ; ) {
      while (!exhausted && running.length < width) {
        context.signal.throwIfAborted();
        const { done, value: pending } = waiting.next();
        exhausted = done === true;
        if (pending === undefined) {
          if (!exhausted) await setImmediate();
          continue;
        }
        const task = taskOf(query, plan.threshold(), pending.splits);
        const { worker } = pending;
        const job = worker === 'inline' ? pool.inline(task) : pool.start(task, worker === 'any' ? undefined : worker);
        running.push({ job, step: advance(job) });
        if (worker === 'inline') break;
      }
      const head = running[0];
      if (head === undefined) return;
      const { batches, done, counters } = await untilAborted(head.step, context.signal);
      const before = opened.size;
      for (const file of counters.files) opened.add(file);
      context.count({ bytes: counters.bytes, requests: counters.requests, files: opened.size - before });
      if (done) running.shift();
      else head.step = advance(head.job);
      yield* batches;
    }
  } finally {
    for (const { job } of running) job.stop();
  }
}
