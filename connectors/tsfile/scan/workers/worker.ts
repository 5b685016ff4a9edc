/**
 * The entry point of a worker thread. The thread runs several tasks, and switches between them when one waits for
 * storage.
 */
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { Caches } from '../caches.ts';
import { buffersOf } from '../transfer.ts';
import { type Job, startJob } from './job.ts';
import { failureOf, type Reply, type Request } from './protocol.ts';

const port = parentPort as MessagePort;
const caches = new Caches(workerData as number);
const jobs = new Map<number, Job>();

async function advance(id: number): Promise<void> {
  try {
    const step = await jobs.get(id)?.next();
    if (step === undefined) return;
    if (step.done) jobs.delete(id);
    port.postMessage({ id, step } satisfies Reply, buffersOf(step.batches));
  } catch (error) {
    jobs.get(id)?.stop();
    jobs.delete(id);
    port.postMessage({ id, failure: failureOf(error) } satisfies Reply);
  }
}

port.on('message', (request: Request) => {
  switch (request.kind) {
    case 'start':
      jobs.set(request.id, startJob(request.task, caches));
      return void advance(request.id);
    case 'more':
      return void advance(request.id);
    case 'stop':
      jobs.get(request.id)?.stop();
      return void jobs.delete(request.id);
  }
});
