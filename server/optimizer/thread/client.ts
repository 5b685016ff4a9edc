/** Runs the optimizer on a thread of its own, for statements that would hold up other clients on the main thread. */
import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import { Shares, SqlState } from '../../../columnar/index.ts';
import type { Edit } from '../../sql/edits.ts';
import { RewriteError } from '../../sql/errors.ts';
import type { RewriteInput } from '../../sql/types.ts';
import { type Addressed, type Reply, type Request, SETTINGS } from './messages.ts';

const HEAP_MB = 512;
const YOUNG_GENERATION_MB = 8;
const TIMEOUT = "SELECT EXTRACT(epoch FROM pg_catalog.current_setting('statement_timeout')::pg_catalog.interval)";

const shares = new Shares("the optimizer's thread", 8);
const listeners = new Map<number, (reply: Reply) => void>();
let worker: Worker | undefined;
let lastId = 0;

function startWorker(): Worker {
  const started = new Worker(createRequire(import.meta.url).resolve('#dist/server/optimizer/thread/worker.js'), {
    resourceLimits: { maxOldGenerationSizeMb: HEAP_MB, maxYoungGenerationSizeMb: YOUNG_GENERATION_MB },
    execArgv: [],
  });
  started.on('message', (reply: Addressed<Reply>) => listeners.get(reply.id)?.(reply));
  // The worker thread dies with an error if it runs out of memory. The error is ignored: the statements that it was
  // optimizing run as the client wrote them, and the next long statement starts a new thread.
  started.on('error', () => {});
  started.on('exit', () => {
    worker = undefined;
    for (const listener of listeners.values()) listener({ kind: 'over budget' });
  });
  started.unref();
  return started;
}

function exchange(thread: Worker, id: number, request: Request, signal: AbortSignal): Promise<Reply> {
  signal.throwIfAborted();
  if (thread !== worker) return Promise.resolve({ kind: 'over budget' });
  let abort: () => void;
  return new Promise<Reply>((resolve, reject) => {
    abort = () => reject(signal.reason);
    signal.addEventListener('abort', abort);
    listeners.set(id, resolve);
    thread.postMessage({ ...request, id });
  }).finally(() => {
    signal.removeEventListener('abort', abort);
    listeners.delete(id);
  });
}

/**
 * Runs the optimizer on its own thread, and returns the edits to the statement's text. PostgreSQL is idle meanwhile and
 * cannot enforce the client's `statement_timeout`, so this function does.
 */
export async function findEditsOnThread({ session, ...input }: RewriteInput): Promise<readonly Edit[]> {
  const [[seconds] = []] = (await session.query(TIMEOUT, [])) ?? [];
  if (seconds === undefined) return [];
  const stop = session.startWaiting?.() ?? new AbortController();
  const timeOut = (): void =>
    stop.abort(new RewriteError(SqlState.queryCanceled, 'canceling statement due to statement timeout'));
  const timer = Number(seconds) > 0 ? setTimeout(timeOut, 1000 * Number(seconds)) : undefined;
  const id = ++lastId;
  let leave: (() => void) | undefined;
  try {
    leave = await shares.take(stop.signal);
    worker ??= startWorker();
    const thread = worker;
    const settings = new Map(SETTINGS.map((name) => [name, session.setting(name)]));
    let reply = await exchange(thread, id, { kind: 'rewrite', input, settings }, stop.signal);
    while (reply.kind === 'query') {
      const rows = await session.query(reply.sql, reply.parameters);
      reply = await exchange(thread, id, { kind: 'rows', rows }, stop.signal);
    }
    if (reply.kind === 'over budget') {
      session.reportOverrun?.();
      return [];
    }
    for (const fault of reply.faults) session.reportFault(fault);
    return reply.edits;
  } finally {
    worker?.postMessage({ kind: 'abandon', id } satisfies Addressed<Request>);
    clearTimeout(timer);
    leave?.();
  }
}
