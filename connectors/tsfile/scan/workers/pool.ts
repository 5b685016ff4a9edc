import { SqlError, SqlState } from '../../../../columnar/index.ts';
import type { Logger } from '../../../contract/index.ts';
import { Caches } from '../caches.ts';
import type { Task } from '../task.ts';
import { type Job, startJob } from './job.ts';
import { Thread, ThreadLost } from './thread.ts';

const MB = 1 << 20;
/** The total cache budget of the worker threads, which is divided equally among them. */
const WORKER_BUDGET = { index: 96 * MB, pages: 192 * MB };
/** The cache budget for small queries, which run on the calling thread. */
const INLINE_BUDGET = { index: 24 * MB, pages: 16 * MB };
/** The total size to which the workers' page caches shrink when a bulk read starts. */
const PAGES_DURING_BULK = 16 * MB;
/** How many threads are started in advance, so that the first query does not wait for them. */
const WARM_THREADS = 2;

/**
 * The pool of worker threads that run scan tasks. A thread is started when first needed, and restarted if it has died.
 */
export class Pool {
  readonly size: number;
  readonly #log: Logger;
  readonly #threads: (Thread | undefined)[];
  readonly #caches = new Caches(INLINE_BUDGET);
  #closed = false;

  constructor(size: number, log: Logger) {
    this.size = size;
    this.#log = log;
    this.#threads = new Array(size).fill(undefined);
  }

  /** The worker threads that are currently alive. */
  get threads(): Thread[] {
    return this.#threads.filter((thread): thread is Thread => thread !== undefined && thread.lost === undefined);
  }

  warm(): Thread[] {
    return Array.from({ length: Math.min(this.size, WARM_THREADS) }, (_, slot) => this.#thread(slot));
  }

  shrinkPageCaches(): void {
    for (const thread of this.threads) thread.send({ kind: 'shrink', bytes: PAGES_DURING_BULK / this.size });
  }

  /** Runs a task on the calling thread, where it does not queue behind the tasks of large scans. */
  inline(task: Task): Job {
    return startJob(task, this.#caches);
  }

  /**
   * Runs a task on the worker in `slot`, which may have the task's pages cached, or else on the least busy worker. If
   * the worker dies before the task has returned anything, the task is started once more.
   */
  start(task: Task, slot: number | undefined): Job {
    if (this.size === 0) return this.inline(task);
    const begin = () => this.#thread(slot ?? this.#leastBusySlot()).start(task);
    let job = begin();
    let repeatable = true;
    return {
      async next() {
        const first = repeatable;
        repeatable = false;
        try {
          return await job.next();
        } catch (error) {
          if (!first || !(error instanceof ThreadLost)) throw error;
          job = begin();
          return job.next();
        }
      },
      stop: () => job.stop(),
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
      thread = new Thread(
        { index: WORKER_BUDGET.index / this.size, pages: WORKER_BUDGET.pages / this.size },
        this.#log,
      );
      this.#threads[slot] = thread;
    }
    return thread;
  }
}
