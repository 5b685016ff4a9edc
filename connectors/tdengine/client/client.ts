import { rowsOf, SqlError, SqlState, type Value } from '../../../columnar/index.ts';
import type { Context, Logger, ScanContext } from '../../contract/index.ts';
import { Deadline } from '../../remote/deadline.ts';
import { ReleaseCache } from '../../remote/faults.ts';
import { type ConnectionSource, Lease } from '../../remote/lease.ts';
import type { Endpoint } from '../address.ts';
import { type Faults, faultsOf } from '../faults.ts';
import { type Block, decodeBlock } from '../protocol/block.ts';
import {
  decodeResultHeader,
  fetchedBlock,
  fetchRequest,
  integerIn,
  queryRequest,
  type Reply,
  type Request,
  type ResultHeader,
} from '../protocol/frames.ts';
import { malformed } from '../protocol/reader.ts';
import { openSocket, type SocketPool, socketSource } from './login.ts';
import type { Socket } from './socket.ts';
import { stopQuery } from './stop-query.ts';

/** The context of a request. Metadata queries omit `count` and `sent`, and so do not appear in `tsgate.scans`. */
export type Caller = Pick<Context, 'signal'> & Partial<Pick<ScanContext, 'count' | 'sent'>>;

/** A function that sends a further request on the same connection and waits for the reply. */
export type Exchange = (request: Request) => Promise<Reply>;

/**
 * Runs statements on one TDengine server as one user. The `task` argument of each method describes the work for error
 * messages: the task "read table t" gives "could not read table t: ...".
 */
export class Client {
  readonly endpoint: Endpoint;
  readonly #pool: SocketPool;
  readonly #sockets: ConnectionSource<Socket>;
  readonly #timeout: number;
  readonly #log: Logger;
  readonly #releases: ReleaseCache;

  constructor(pool: SocketPool, endpoint: Endpoint, timeout: number, log: Logger, releases = new ReleaseCache()) {
    this.#pool = pool;
    this.#sockets = socketSource(pool, endpoint);
    this.endpoint = endpoint;
    this.#timeout = timeout;
    this.#log = log;
    this.#releases = releases;
  }

  deadline({ signal }: Caller): Deadline {
    const ms = this.#timeout;
    const error = () =>
      new SqlError(SqlState.queryCanceled, 'canceling statement because TDengine took longer than query_timeout', {
        detail: `The limit is ${ms} ms.`,
        hint: 'Narrow the query, or raise the server option "query_timeout".',
      });
    return new Deadline(signal, { ms, per: 'statement', error });
  }

  /** Returns the known faults of the release that the server reports. */
  async faults({ signal }: Caller): Promise<Faults> {
    const ask = async () => (await this.rows('SELECT server_version()', "read TDengine's release", { signal }))[0]?.[0];
    return faultsOf(await this.#releases.get(this.endpoint.url, ask));
  }

  /** Opens a WebSocket for a topic consumer, which logs in by subscribing and never shares its socket. */
  openConsumerSocket(): Promise<Socket> {
    return openSocket(this.#pool, this.endpoint, '/rest/tmq');
  }

  /**
   * Streams a query's result blocks, and throws rather than ending early. The next block is prefetched while the caller
   * processes the current block.
   */
  async *query(
    sql: string,
    task: string,
    caller: Caller,
    check?: (header: ResultHeader) => void,
  ): AsyncGenerator<Block> {
    caller.sent?.(sql);
    const { lease, socket, reply, queryId } = await this.#start(queryRequest(sql), task, caller);
    let unfinished: number | undefined;
    try {
      const header = decodeResultHeader(reply);
      unfinished = header.id;
      check?.(header);
      caller.count?.({ requests: 1 });
      let next = socket.request(fetchRequest(header.id), task);
      for (;;) {
        const bytes = fetchedBlock(await lease.deadline.wait(next));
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
      void this.#finish(lease, queryId, unfinished);
    }
  }

  /** Runs a query and returns all its rows at once, so the result should be small. */
  async rows(sql: string, task: string, caller: Caller): Promise<(Value | null)[][]> {
    const blocks: (Value | null)[][][] = [];
    for await (const block of this.query(sql, task, caller)) {
      const types = block.types.map(({ type }) => type);
      blocks.push(rowsOf(types, block));
    }
    return blocks.flat();
  }

  /** Runs a statement that has no result and is safe to repeat, and returns the number of rows that it affected. */
  execute(sql: string, task: string, caller: Caller): Promise<number> {
    return this.withConnection(queryRequest(sql), task, caller, async ({ json }) => integerIn(json, 'affected_rows'));
  }

  /** Returns a query's result columns in one round trip, without fetching any rows. */
  async header(sql: string, task: string, caller: Caller): Promise<ResultHeader> {
    const { lease, socket, reply } = await this.#start(queryRequest(sql), task, caller);
    try {
      return decodeResultHeader(reply);
    } finally {
      socket.send({ action: 'free_result', args: { id: reply.json.id } });
      lease.release();
    }
  }

  /**
   * Runs several requests on one connection. The request `first` must be safe to retry. `work` receives its reply and a
   * function that sends the following requests.
   */
  async withConnection<T>(
    first: Request,
    task: string,
    caller: Caller,
    work: (reply: Reply, exchange: Exchange) => Promise<T>,
  ): Promise<T> {
    const { lease, socket, reply } = await this.#start(first, task, caller);
    try {
      return await work(reply, (request) => lease.deadline.wait(socket.request(request, task)));
    } catch (error) {
      socket.close();
      throw error;
    } finally {
      lease.release();
    }
  }

  /** Leases a connection and sends the first request of a statement. On success the caller must release the lease. */
  async #start(request: Request, task: string, caller: Caller) {
    const lease = new Lease(this.#sockets, this.deadline(caller));
    let queryId = 0;
    try {
      const reply = await lease.runWithRetry((socket) => {
        const pending = socket.request(request, task);
        queryId = socket.requestId;
        return lease.deadline.wait(pending);
      });
      return { lease, socket: lease.connection, queryId, reply };
    } catch (error) {
      if (lease.isHeld && lease.connection.isBusy) {
        // The socket is closed instead of reused. The abandoned request may still get a reply that opens a query result
        // at the server, and nothing else would free that result.
        const socket = lease.connection;
        void stopQuery(this.#sockets, socket, queryId, this.#log).then(() => socket.close());
      } else lease.release();
      throw error;
    }
  }

  /** Stops the query if it is still running, frees the result `unfinished` if there is one, and releases the lease. */
  async #finish(lease: Lease<Socket>, queryId: number, unfinished: number | undefined): Promise<void> {
    const socket = lease.connection;
    if (socket.isBusy) await stopQuery(this.#sockets, socket, queryId, this.#log);
    if (unfinished !== undefined) socket.send({ action: 'free_result', args: { id: unfinished } });
    lease.release();
  }
}

function checked(block: Block, { fields }: ResultHeader): Block {
  if (block.types.length !== fields.length || fields.some(({ source }, i) => source !== block.types[i])) {
    throw malformed("A block's columns differ from those that its result announced.");
  }
  return block;
}
