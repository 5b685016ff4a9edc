import { rowsOf, SqlError, SqlState, type Value } from '../../../columnar/index.ts';
import type { Context, Logger, ScanContext } from '../../contract/index.ts';
import type { Endpoint } from '../address.ts';
import { type Block, decodeBlock } from '../protocol/block.ts';
import {
  decodeResultHeader,
  fetchedBlock,
  fetchRequest,
  queryRequest,
  type Reply,
  type Request,
  type ResultHeader,
} from '../protocol/frames.ts';
import { malformed } from '../protocol/reader.ts';
import { Patience } from './patience.ts';
import type { Pool } from './pool.ts';
import type { Socket } from './socket.ts';
import { stopQuery } from './stop-query.ts';

/** A scan's context, or that of work which `tsgate.scans` does not show. */
export type Caller = Pick<Context, 'signal'> & Partial<Pick<ScanContext, 'count' | 'sent'>>;

/** Sends a request on one connection, and waits for its reply. */
export type Exchange = (request: Request) => Promise<Reply>;

/** Runs statements at one endpoint. Each `task` completes "could not ..." in an error. */
export class Client {
  readonly pool: Pool;
  readonly endpoint: Endpoint;
  readonly #timeout: number;
  readonly #log: Logger;

  constructor(pool: Pool, endpoint: Endpoint, timeout: number, log: Logger) {
    this.pool = pool;
    this.endpoint = endpoint;
    this.#timeout = timeout;
    this.#log = log;
  }

  patience({ signal }: Caller): Patience {
    return new Patience(signal, this.#timeout);
  }

  /** Gives all the result's blocks, or throws. The next block is fetched while the caller works on this one. */
  async *query(
    sql: string,
    task: string,
    caller: Caller,
    check?: (header: ResultHeader) => void,
  ): AsyncGenerator<Block> {
    const patience = this.patience(caller);
    caller.sent?.(sql);
    const { socket, reply, queryId } = await this.#start(queryRequest(sql), task, patience);
    let unfinished: number | undefined;
    try {
      const header = decodeResultHeader(reply);
      unfinished = header.id;
      check?.(header);
      caller.count?.({ requests: 1 });
      let next = socket.request(fetchRequest(header.id), task);
      for (;;) {
        const bytes = fetchedBlock(await patience.wait(next));
        caller.count?.({ requests: 1, bytes: bytes?.length ?? 0 });
        if (bytes === undefined) break;
        next = socket.request(fetchRequest(header.id), task);
        next.catch(() => {});
        yield checked(decodeBlock(bytes), header);
      }
      unfinished = undefined;
    } catch (error) {
      if (unfinished === undefined) socket.close();
      throw error;
    } finally {
      void this.#finish(socket, queryId, unfinished);
    }
  }

  /** For small results. */
  async rows(sql: string, task: string, caller: Caller): Promise<(Value | null)[][]> {
    const blocks: (Value | null)[][][] = [];
    for await (const block of this.query(sql, task, caller)) {
      const types = block.types.map(({ type }) => type);
      blocks.push(rowsOf(types, block));
    }
    return blocks.flat();
  }

  /** A query's columns, in one round trip. */
  async header(sql: string, task: string, caller: Caller): Promise<ResultHeader> {
    const { socket, reply } = await this.#start(queryRequest(sql), task, this.patience(caller));
    try {
      return decodeResultHeader(reply);
    } finally {
      socket.send({ action: 'free_result', args: { id: reply.json.id } });
      this.pool.release(socket);
    }
  }

  /** Gives `work` a connection and the reply to `first`, which must be safe to send twice. */
  async converse<T>(
    first: Request,
    task: string,
    caller: Caller,
    work: (reply: Reply, exchange: Exchange) => Promise<T>,
  ): Promise<T> {
    const patience = this.patience(caller);
    const { socket, reply } = await this.#start(first, task, patience);
    try {
      return await work(reply, (request) => patience.wait(socket.request(request, task)));
    } catch (error) {
      socket.close();
      throw error;
    } finally {
      this.pool.release(socket);
    }
  }

  /** A pooled connection may have died unnoticed, so its loss is followed by a try on another. */
  async #start(request: Request, task: string, patience: Patience) {
    for (;;) {
      patience.throwIfCanceled();
      const idle = this.pool.takeIdle(this.endpoint);
      const socket = idle ?? (await this.pool.logIn(this.endpoint, patience));
      const pending = socket.request(request, task);
      const queryId = socket.requestId;
      try {
        return { socket, queryId, reply: await patience.wait(pending) };
      } catch (error) {
        const lost = socket.closed && error instanceof SqlError && error.code === SqlState.connectionFailure;
        if (socket.busy) void stopQuery(this.pool, socket, queryId, this.#log).then(() => socket.close());
        else this.pool.release(socket);
        if (idle === undefined || !lost) throw error;
      }
    }
  }

  async #finish(socket: Socket, queryId: number, unfinished: number | undefined): Promise<void> {
    if (socket.busy) await stopQuery(this.pool, socket, queryId, this.#log);
    if (unfinished !== undefined) socket.send({ action: 'free_result', args: { id: unfinished } });
    this.pool.release(socket);
  }
}

function checked(block: Block, { fields }: ResultHeader): Block {
  if (block.types.length !== fields.length || fields.some(({ source }, i) => source !== block.types[i])) {
    throw malformed("A block's columns differ from those that its result announced.");
  }
  return block;
}
