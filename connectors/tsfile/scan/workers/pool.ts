import { SqlError, SqlState } from '../../../../columnar/index.ts';
import type { Logger } from '../../../contract/index.ts';
import { Caches } from '../caches.ts';
import type { Task } from '../task.ts';
import { type Job, startJob } from './job.ts';
import { Thread, ThreadLost } from './thread.ts';

const MB = 1 << 20;
/** Shared out among the workers. */
const WORKER_BUDGET = { index: 96 * MB, pages: 192 * MB };
/** For the look-ups that run on the calling thread. */
const INLINE_BUDGET = { index: 24 * MB, pages: 16 * MB };
/** What the workers keep of their pages while a bulk read runs. */
const PAGES_DURING_BULK = 16 * MB;
/** Started ahead of need, so that the first query does not wait for them. */
const WARM_THREADS = 2;

/** The threads that decode. Each is started when first needed, and again if it has died. */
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

  /** The threads that are running. */
  get threads(): Thread[] {
    return this.#threads.filter((thread): thread is Thread => thread !== undefined && thread.lost === undefined);
  }

  warm(): Thread[] {
    return Array.from({ length: Math.min(this.size, WARM_THREADS) }, (_, lane) => this.#thread(lane));
  }

  shedPages(): void {
    for (const thread of this.threads) thread.send({ kind: 'shed', bytes: PAGES_DURING_BULK / this.size });
  }

  /** On the calling thread, where no scan is ahead of it. */
  inline(task: Task): Job {
    return startJob(task, this.#caches);
  }

  /** On the thread of a lane, whose caches may know the task's pages; with no lane, on the least busy one. */
  start(task: Task, lane: number | undefined): Job {
    if (this.size === 0) return this.inline(task);
    const begin = () => this.#thread(lane ?? this.#idlestLane()).start(task);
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

  #idlestLane(): number {
    const loads = this.#threads.map((thread) => thread?.load ?? 0.5);
    return loads.indexOf(Math.min(...loads));
  }

  #thread(lane: number): Thread {
    if (this.#closed) throw new SqlError(SqlState.adminShutdown, 'the gateway is shutting down');
    let thread = this.#threads[lane];
    if (thread === undefined || thread.lost !== undefined) {
      thread = new Thread(
        { index: WORKER_BUDGET.index / this.size, pages: WORKER_BUDGET.pages / this.size },
        this.#log,
      );
      this.#threads[lane] = thread;
    }
    return thread;
  }
}
