import type { Batch } from '../../../../columnar/index.ts';
import { type Caches, weightOf } from '../caches.ts';
import { execute } from '../execute.ts';
import { noWork, type Task } from '../task.ts';
import type { Step } from './protocol.ts';

/** A task stops at about this many bytes of results, until more are asked for. */
const STEP_BYTES = 4 << 20;

/** A task under way, on this thread or another. */
export interface Job {
  /** Not to be called again before it has settled, nor after a step that is `done`. */
  next(): Promise<Step>;
  /** Ends it, at any time. */
  stop(): void;
}

export function startJob(task: Task, caches: Caches): Job {
  const abort = new AbortController();
  const work = noWork();
  const results = execute(task, { caches, signal: abort.signal, work });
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
          bytes += result.value.vectors.reduce((sum, vector) => sum + weightOf(vector), 1024);
        }
      }
      const step = { batches, done, work: { ...work } };
      Object.assign(work, noWork());
      return step;
    },
    stop() {
      abort.abort();
      // Only closing files is left, and nobody waits for its outcome.
      results.return().catch(() => {});
    },
  };
}
