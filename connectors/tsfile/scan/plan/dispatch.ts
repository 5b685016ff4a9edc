import { setImmediate } from 'node:timers/promises';
import { type Batch, type ColumnFilter, Reservation } from '../../../../columnar/index.ts';
import type { ScanContext } from '../../../contract/index.ts';
import { untilAborted } from '../../table/dataset.ts';
import type { Query } from '../task.ts';
import { type Job, STEP_BYTES } from '../workers/job.ts';
import type { Pool } from '../workers/pool.ts';
import type { TaskStep } from '../workers/protocol.ts';
import { type CostModel, taskOf } from './packing.ts';
import type { Split } from './splits.ts';

/**
 * A query that decodes at most this many values runs on the calling thread. It takes only a few milliseconds, and so
 * avoids queueing behind other queries' tasks.
 */
const INLINE_COST = 600_000;
/** The most threads that return rows. One client cannot consume rows faster, so more threads would only fill memory. */
const MAX_BULK_THREADS = 4;

interface PendingTask {
  readonly splits: Split[];
  readonly inline: boolean;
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
function* packTasks({ query, costs, splits }: DispatchPlan): Generator<PendingTask | undefined> {
  const hasLimit = query.output.kind === 'rows' && query.output.top !== undefined;
  const files = new Set<number>();
  let pending: Split[] = [];
  let cost = 0;
  let started = 0;
  const finish = (inline: boolean): PendingTask => {
    const task = { splits: pending, inline };
    [pending, cost] = [[], 0];
    files.clear();
    started++;
    return task;
  };
  for (const whole of splits) {
    if (whole === undefined) {
      yield undefined;
      continue;
    }
    for (const costed of costs.of(whole)) {
      pending.push(costed.split);
      cost += costed.cost;
      for (const { file } of costed.split.ranges) files.add(file.file.id);
      // Under a LIMIT, the rows of the first split may make all other splits unnecessary. So if that split is cheap, it
      // becomes a task of its own, which runs before any other starts.
      if (hasLimit && started === 0 && cost <= INLINE_COST) yield finish(true);
      else if (cost > INLINE_COST && costs.isFull(cost, pending.length, files.size)) yield finish(false);
    }
  }
  if (pending.length > 0) yield finish(cost <= INLINE_COST && (hasLimit || started === 0));
}

/**
 * Runs a query's tasks, a few ahead of the consumer, and yields their batches in the order in which the tasks started.
 */
export async function* dispatch(plan: DispatchPlan, context: ScanContext): AsyncGenerator<Batch> {
  const { query, pool } = plan;
  const width = Math.max(1, 2 * (plan.costs.isBulkRead ? Math.min(pool.size, MAX_BULK_THREADS) : pool.size));
  const waiting = packTasks(plan);
  const running: Running[] = [];
  const opened = new Set<number>();
  const memory = new Reservation('the results of a scan');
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
        // Tasks run ahead of the consumer only while the memory budget has room for their results.
        if (!memory.tryResize((running.length + 1) * STEP_BYTES) && running.length > 0) break;
        const { done, value: pending } = waiting.next();
        exhausted = done === true;
        if (pending === undefined) {
          if (!exhausted) await setImmediate();
          continue;
        }
        const task = taskOf(query, plan.threshold(), pending.splits);
        const job = pending.inline ? pool.inline(task) : pool.start(task, context.signal);
        running.push({ job, step: advance(job) });
        if (pending.inline) break;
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
    memory.release();
  }
}
