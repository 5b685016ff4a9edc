import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, rowsOf } from '../../../columnar/index.ts';
import type { Logger } from '../../contract/index.ts';
import { Deadline } from '../../remote/deadline.ts';
import type { ConnectionSource } from '../../remote/lease.ts';
import { decodeBlock } from '../protocol/block.ts';
import { decodeResultHeader, fetchedBlock, fetchRequest, queryRequest, type Request } from '../protocol/frames.ts';
import { quoteText } from '../quote.ts';
import type { Socket } from './socket.ts';

/**
 * The pause between attempts to kill a query, in milliseconds. The TDengine server learns of running queries from a
 * heartbeat every 1.5 s, so a new query cannot be killed at once.
 */
const INTERVAL = 700;
const ATTEMPTS = 8;
const TIME_LIMIT = 20_000;

/**
 * Waits briefly for the reply to an abandoned request, and kills the query from another connection if it keeps running.
 * Closing the socket would not stop the query. This function never throws: if TDengine denies the user KILL QUERY, the
 * socket `busy` is left with its request pending.
 */
export async function stopQuery(
  sockets: ConnectionSource<Socket>,
  busy: Socket,
  queryId: number,
  log: Logger,
): Promise<void> {
  const deadline = new Deadline(AbortSignal.timeout(TIME_LIMIT));
  let other: Socket | undefined;
  try {
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      await Promise.race([busy.answered(), sleep(INTERVAL, undefined, { ref: false })]);
      if (!busy.isBusy) return;
      const socket = other ?? (await sockets.connect(deadline));
      other = socket;
      const ask = (request: Request) => deadline.wait(socket.request(request, 'stop a query'));
      const sql = `SELECT kill_id FROM performance_schema.perf_queries WHERE query_id = ${queryId}`;
      const found = fetchedBlock(await ask(fetchRequest(decodeResultHeader(await ask(queryRequest(sql))).id)));
      for (const [id] of found ? rowsOf(['text'], decodeBlock(found)) : []) {
        await ask(queryRequest(`KILL QUERY ${quoteText(String(id))}`));
      }
    }
  } catch (error) {
    log.debug('could not stop a query in TDengine', { url: busy.endpoint.url, reason: messageOf(error) });
  } finally {
    other?.close();
  }
}
