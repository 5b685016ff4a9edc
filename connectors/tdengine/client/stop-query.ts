import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, rowsOf } from '../../../columnar/index.ts';
import type { Logger } from '../../contract/index.ts';
import { decodeBlock } from '../protocol/block.ts';
import { decodeResultHeader, fetchedBlock, fetchRequest, queryRequest, type Request } from '../protocol/frames.ts';
import { quoteText } from '../sql/quote.ts';
import { Patience } from './patience.ts';
import type { Pool } from './pool.ts';
import type { Socket } from './socket.ts';

/** taosd learns of a query by a heartbeat, every 1.5 s, so it cannot be killed at once. */
const INTERVAL = 700;
const ATTEMPTS = 8;
const TIME_LIMIT = 20_000;

/**
 * Waits for a request that nobody wants any more, and kills its query if it runs on: closing the socket would not end
 * it. It never throws. TDengine may deny the user KILL QUERY, and the socket is then still busy.
 */
export async function stopQuery(pool: Pool, busy: Socket, queryId: number, log: Logger): Promise<void> {
  const patience = new Patience(AbortSignal.timeout(TIME_LIMIT), 0);
  let other: Socket | undefined;
  try {
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      await Promise.race([busy.answered(), sleep(INTERVAL, undefined, { ref: false })]);
      if (!busy.busy) return;
      const socket = other ?? (await pool.logIn(busy.endpoint, patience));
      other = socket;
      const ask = (request: Request) => patience.wait(socket.request(request, 'stop a query'));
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
