import { Shares, SqlError, SqlState } from '../../../../columnar/index.ts';
import type { Logger } from '../../../contract/index.ts';
import { Caches } from '../caches.ts';
import type { Task } from '../task.ts';
import { type Job, startJob } from './job.ts';
import type { TaskStep } from './protocol.ts';
import { Thread, ThreadLost } from './thread.ts';

const MB = 1 << 20;
/** The total size of the worker threads' caches, which is divided equally among them. */
const WORKER_CACHE_BYTES = 32 * MB;
/** The size of the caches for small queries, which run on the calling thread. */
const INLINE_CACHE_BYTES = 8 * MB;
/** How many threads are started in advance, so that the first query does not wait for them. */
const WARM_THREADS = 2;
/**
 * How many requests may wait at each worker thread. These places are divided among the database roles, so that no role
 * can keep the others waiting.
 */
const STEPS_PER_THREAD = 8;

/**
 * The pool of worker threads that run scan tasks. A thread is started when first needed, and restarted if it has died.
 */
export class Pool {
  readonly size: number;
  readonly #log: Logger;
  readonly #threads: (Thread | undefined)[];
  readonly #caches = new Caches(INLINE_CACHE_BYTES);
  readonly #shares: Shares;
  #closed = false;

  constructor(size: number, log: Logger) {
    this.size = size;
    this.#log = log;
    this.#shares = new Shares('the worker threads', STEPS_PER_THREAD * size);
    this.#threads = new Array(size).fill(undefined);
  }

  /** The worker threads that are currently alive. */
  get threads(): Thread[] {
    return this.#threads.filter((thread): thread is Thread => thread !== undefined && thread.lost === undefined);
  }

  warm(): Thread[] {
    return Array.from({ length: Math.min(this.size, WARM_THREADS) }, (_, slot) => this.#thread(slot));
  }

  /** Runs a task on the calling thread, where it does not queue behind the tasks of large scans. */
  inline(task: Task): Job {
    return startJob(task, this.#caches);
  }

  /** Runs a task on the least busy worker. If that dies before the task has returned anything, it is started once more. */
  start(task: Task, signal: AbortSignal): Job {
    if (this.size === 0) return this.inline(task);
    const begin = () => this.#thread(this.#leastBusySlot()).start(task);
    let job: Job | undefined;
    let isStopped = false;
    const advance = async (): Promise<TaskStep> => {
      if (isStopped) throw new Error('the task was stopped');
      if (job !== undefined) return job.next();
      try {
        job = begin();
        return await job.next();
      } catch (error) {
        if (isStopped || !(error instanceof ThreadLost)) throw error;
        job = begin();
        return job.next();
      }
    };
    return {
      next: async () => {
        const leave = await this.#shares.take(signal);
        return advance().finally(leave);
      },
      stop() {
        isStopped = true;
        job?.stop();
      },
    };
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all(this.threads.map((thread) => thread.worker.terminate()));
  }

  #leastBusySlot(): number {
    const loads = this.#threads.map((thread) => thread?.load ?? 0.5);
    return loads.indexOf(Math.min(...loads));
  }

  #thread(slot: number): Thread {
    if (this.#closed) throw new SqlError(SqlState.adminShutdown, 'the gateway is shutting down');
    let thread = this.#threads[slot];
    if (thread === undefined || thread.lost !== undefined) {
      thread = new Thread(WORKER_CACHE_BYTES / this.size, this.#log);
      this.#threads[slot] = thread;
    }
    return thread;
  }
}
