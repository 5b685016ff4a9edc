import { randomInt } from 'node:crypto';
import type { WebSocket } from 'ws';
import { messageOf, SqlError, SqlState } from '../../../columnar/index.ts';
import type { PooledConnection } from '../../remote/pool.ts';
import type { Endpoint } from '../address.ts';
import { decodeReply, encodeRequest, type Reply, type Request } from '../protocol/frames.ts';
import { SourceError } from './errors.ts';

const CONNECT_TIMEOUT = 10_000;
/** The largest WebSocket frame accepted. A result block can hold 4,096 rows of 64 kB each. */
const MAX_FRAME = 320 * 2 ** 20;
const PING_INTERVAL = 5000;
const MAX_SILENT_PINGS = 6;

/**
 * Request ids start at a random number. A query is killed by its id, so two gateways that use the same server must not
 * number their requests alike, or one could kill the other's query.
 */
let lastRequestId = randomInt(2 ** 47);

interface Waiter {
  resolve(reply: Reply): void;
  reject(error: unknown): void;
}

function refused({ url }: Endpoint, status: string): SqlError {
  return new SqlError(SqlState.invalidAuthorizationSpecification, `TDengine at ${url} refused the connection`, {
    detail: `It answered with HTTP status ${status}.`,
    hint: 'For TDengine Cloud, check the option "token" of the user mapping, and the list of allowed addresses.',
  });
}

/** A WebSocket to taosAdapter. Replies may arrive out of order, and are matched to their requests by `req_id`. */
export class Socket implements PooledConnection {
  readonly endpoint: Endpoint;
  /** The id of the most recently sent request. */
  requestId = 0;
  readonly #ws: WebSocket;
  readonly #waiters = new Map<number, Waiter>();
  readonly #watchdog: NodeJS.Timeout;
  #silentPings = 0;
  #failure: unknown;
  #latest: Promise<Reply> | undefined;

  private constructor(endpoint: Endpoint, ws: WebSocket) {
    this.endpoint = endpoint;
    this.#ws = ws;
    this.#watchdog = setInterval(() => this.#checkPeer(), PING_INTERVAL).unref();
    ws.on('message', (frame: Buffer, binary) => this.#receive(frame, binary));
    ws.on('error', (error) => this.close(this.#lost(messageOf(error))));
    ws.on('close', () => this.close(this.#lost('The server closed it')));
    ws.on('upgrade', ({ socket }) => ws.once('open', () => socket.on('data', () => this.#resetWatchdog())));
  }

  static async open(endpoint: Endpoint, path: string): Promise<Socket> {
    const { WebSocket } = await import('ws');
    const query = endpoint.token === undefined ? '' : `?token=${encodeURIComponent(endpoint.token)}`;
    const ws = new WebSocket(endpoint.url + path + query, {
      handshakeTimeout: CONNECT_TIMEOUT,
      maxPayload: MAX_FRAME,
      perMessageDeflate: false,
      skipUTF8Validation: true,
      ca: endpoint.ca,
    });
    const socket = new Socket(endpoint, ws);
    return new Promise((resolve, reject) => {
      ws.once('open', () => resolve(socket));
      ws.once('error', (cause) => {
        const status = /^Unexpected server response: (40[13])$/.exec(cause.message)?.[1];
        if (status !== undefined) return reject(refused(endpoint, status));
        const hint = /certificate/i.test(cause.message)
          ? 'Give the certificate of its authority in the server option "ssl_ca".'
          : 'Check the option "url", and that taosAdapter is running.';
        const message = `could not connect to TDengine at ${endpoint.url}`;
        const detail = `${cause.message || (cause as NodeJS.ErrnoException).code}.`;
        reject(new SqlError(SqlState.unableToConnect, message, { detail, hint, cause }));
      });
    });
  }

  get isOpen(): boolean {
    return this.#failure === undefined;
  }

  get isBusy(): boolean {
    return this.#waiters.size > 0;
  }

  /** Resolves when the latest request has been answered, or has failed. */
  async answered(): Promise<void> {
    await this.#latest?.catch(() => {});
  }

  /** Sends a request and returns the reply. If TDengine reports an error, the message reads "could not <task>". */
  async request(request: Request, task: string): Promise<Reply> {
    if (!this.isOpen) throw this.#failure;
    this.send(request);
    this.#latest = new Promise((resolve, reject) => this.#waiters.set(this.requestId, { resolve, reject }));
    const reply = await this.#latest;
    if (reply.code !== 0) throw new SourceError(reply, task, this.endpoint);
    return reply;
  }

  /** Sends a request without waiting for a reply. */
  send(request: Request): void {
    this.requestId = ++lastRequestId;
    if (this.isOpen) this.#ws.send(encodeRequest(request, this.requestId));
  }

  close(reason: unknown = this.#lost('The gateway closed it')): void {
    if (!this.isOpen) return;
    this.#failure = reason;
    clearInterval(this.#watchdog);
    this.#ws.terminate();
    for (const waiter of this.#waiters.values()) waiter.reject(reason);
    this.#waiters.clear();
  }

  #receive(frame: Buffer, binary: boolean): void {
    try {
      const reply = decodeReply(frame, binary);
      // taosAdapter replies with the request id 0 when it cannot parse a request. Such a reply cannot be matched to a
      // waiting request, so the error closes the socket, which fails them all.
      if (reply.requestId === 0) throw new SourceError(reply, 'talk to TDengine', this.endpoint);
      this.#waiters.get(reply.requestId)?.resolve(reply);
      this.#waiters.delete(reply.requestId);
    } catch (error) {
      this.close(error);
    }
  }

  #resetWatchdog(): void {
    this.#silentPings = 0;
  }

  /**
   * Closes the socket if the server has stopped answering pings while a request is pending. taosAdapter answers pings
   * during a query, so a slow query is not mistaken for a dead host.
   */
  #checkPeer(): void {
    if (!this.isBusy) this.#resetWatchdog();
    else if (this.#silentPings++ < MAX_SILENT_PINGS) this.#ws.ping();
    else this.close(this.#lost(`It was silent for ${(MAX_SILENT_PINGS * PING_INTERVAL) / 1000} s`));
  }

  #lost(why: string): SqlError {
    return new SqlError(SqlState.connectionFailure, `lost the connection to TDengine at ${this.endpoint.url}`, {
      detail: `${why}.`,
      hint: 'The next statement connects again.',
    });
  }
}
