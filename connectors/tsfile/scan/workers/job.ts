import type { Batch } from '../../../../columnar/index.ts';
import type { Caches } from '../caches.ts';
import { execute } from '../execute.ts';
import { type Task, zeroCounters } from '../task.ts';
import { buffersOf } from '../transfer.ts';
import type { TaskStep } from './protocol.ts';

/** A task pauses after producing about this many bytes of results, until the consumer asks for more. */
export const STEP_BYTES = 4 << 20;

/** A running task, either on this thread or on a worker thread. */
export interface Job {
  /** Returns the next batches. Do not call it while an earlier call is pending, or after a step that is `done`. */
  next(): Promise<TaskStep>;
  /** Cancels the task. This may be called at any time. */
  stop(): void;
}

export function startJob(task: Task, caches: Caches): Job {
  const abort = new AbortController();
  const counters = zeroCounters();
  const results = execute(task, { caches, signal: abort.signal, counters });
  return {
    async next() {
      const batches: Batch[] = [];
      let done = false;
      for (let bytes = 0; !done && bytes < STEP_BYTES; ) {
        const result = await results.next();
        if (result.done) {
          done = true;
        } else {
          batches.push(result.value);
          bytes += buffersOf([result.value]).reduce((sum, { byteLength }) => sum + byteLength + 256, 1024);
        }
      }
      const step = { batches, done, counters: { ...counters } };
      Object.assign(counters, zeroCounters());
      return step;
    },
    stop() {
      abort.abort();
      // Ending the generator only closes the task's files, and no caller is left to receive an error from that.
      results.return().catch(() => {});
    },
  };
}
