import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import { messageOf, SqlError, SqlState } from '../../../../columnar/index.ts';
import type { Logger } from '../../../contract/index.ts';
import type { Task } from '../task.ts';
import type { Job } from './job.ts';
import { errorOf, type Reply, type Request, type TaskStep } from './protocol.ts';

/**
 * The size of a worker's young heap generation. A task's planning objects should be freed there, without being copied
 * by the garbage collector. A larger size would keep the short-lived arrays of expressions, which lie outside the heap,
 * for longer.
 */
const YOUNG_GENERATION_MB = 24;

export class ThreadLost extends SqlError {
  constructor(reason: string) {
    super(SqlState.systemError, 'a thread that was decoding for this statement has ended', {
      detail: `The cause: ${reason}.`,
      hint: 'Run the statement again.',
    });
  }
}

interface Waiter {
  resolve(step: TaskStep): void;
  reject(error: unknown): void;
}

/** One worker thread. It keeps the process alive only while a request to it is pending. */
export class Thread {
  readonly worker: Worker;
  readonly #waiters = new Map<number, Waiter>();
  #nextId = 0;
  /** The error that reports the thread's end. It is undefined while the thread is alive. */
  lost: ThreadLost | undefined;

  constructor(cacheBytes: number, log: Logger) {
    this.worker = new Worker(createRequire(import.meta.url).resolve('#dist/connectors/tsfile/scan/workers/worker.js'), {
      workerData: cacheBytes,
      resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB },
      execArgv: [],
    });
    this.worker.on('message', (reply: Reply) => {
      const waiter = this.#settle(reply.id);
      if ('step' in reply) waiter?.resolve(reply.step);
      else waiter?.reject(errorOf(reply.failure));
    });
    this.worker.on('error', (error) => {
      log.error('a decoding thread failed', { error: messageOf(error) });
      this.#end(messageOf(error));
    });
    this.worker.on('exit', (code) => this.#end(`it exited with code ${code}`));
    this.worker.unref();
  }

  /** The number of requests that the thread has yet to answer. */
  get load(): number {
    return this.#waiters.size;
  }

  start(task: Task): Job {
    const id = this.#nextId++;
    let request: Request = { kind: 'start', id, task };
    return {
      next: () =>
        new Promise((resolve, reject) => {
          if (this.lost !== undefined) throw this.lost;
          this.send(request);
          request = { kind: 'more', id };
          this.#waiters.set(id, { resolve, reject });
          this.worker.ref();
        }),
      stop: () => {
        this.send({ kind: 'stop', id });
        this.#settle(id)?.reject(new Error('the task was stopped'));
      },
    };
  }

  send(request: Request): void {
    this.worker.postMessage(request);
  }

  #settle(id: number): Waiter | undefined {
    const waiter = this.#waiters.get(id);
    if (this.#waiters.delete(id) && this.#waiters.size === 0) this.worker.unref();
    return waiter;
  }

  #end(reason: string): void {
    this.lost ??= new ThreadLost(reason);
    for (const id of [...this.#waiters.keys()]) this.#settle(id)?.reject(this.lost);
  }
}
