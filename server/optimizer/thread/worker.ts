/** The entry point of the optimizer's thread. It asks the main thread to run its catalog lookups in the client's session. */
import { type MessagePort, parentPort } from 'node:worker_threads';
import type { OptimizerFault, RewriteSession, TextRow } from '../../sql/types.ts';
import { describeFault } from '../faults.ts';
import { findEdits } from '../index.ts';
import { OverBudget } from '../syntax/budget.ts';
import type { Addressed, Reply, Request } from './messages.ts';

const port = parentPort as MessagePort;
/** The rewrites that are still wanted, each with the function that receives the rows of its latest lookup. */
const running = new Map<number, ((rows: readonly TextRow[] | undefined) => void) | undefined>();

async function rewrite({ id, input, settings }: Addressed<Extract<Request, { kind: 'rewrite' }>>): Promise<void> {
  const send = (reply: Reply): void => port.postMessage({ ...reply, id });
  const faults: OptimizerFault[] = [];
  const session: RewriteSession = {
    query: (sql, parameters) =>
      new Promise((resolve) => {
        if (!running.has(id)) return resolve(undefined);
        running.set(id, resolve);
        send({ kind: 'query', sql, parameters });
      }),
    setting: (name) => settings.get(name),
    keepCredentials() {
      throw new Error('the optimizer keeps no credentials');
    },
    reportFault: (fault) => faults.push(fault),
  };
  running.set(id, undefined);
  try {
    send({ kind: 'done', edits: await findEdits({ ...input, session }), faults });
  } catch (error) {
    send(
      error instanceof OverBudget
        ? { kind: 'over budget' }
        : { kind: 'done', edits: [], faults: [describeFault(error)] },
    );
  } finally {
    running.delete(id);
  }
}

port.on('message', (request: Addressed<Request>) => {
  if (request.kind === 'rewrite') return void rewrite(request);
  running.get(request.id)?.(request.kind === 'rows' ? request.rows : undefined);
  if (request.kind === 'abandon') running.delete(request.id);
});
