import type { Deadline } from './deadline.ts';
import type { ConnectionPool, PooledConnection } from './pool.ts';

/** Tells a lease how to get connections for one server and login. */
export interface ConnectionSource<C extends PooledConnection> {
  readonly pool: ConnectionPool<C>;
  /** The pool key, which is equal only for connections to the same server with the same rights. */
  readonly key: string;
  /** Opens a connection, adds it to the pool and logs in. */
  connect(deadline: Deadline): Promise<C>;
  /** Whether a request failed because its connection had died, so that a new connection may succeed. */
  isConnectionLost(error: unknown, connection: C): boolean;
}

/** One statement's exclusive hold on a pooled connection, from its first request until `release`. */
export class Lease<C extends PooledConnection> {
  readonly deadline: Deadline;
  readonly #source: ConnectionSource<C>;
  #connection: C | undefined;

  constructor(source: ConnectionSource<C>, deadline: Deadline) {
    this.#source = source;
    this.deadline = deadline;
  }

  get connection(): C {
    if (this.#connection === undefined) throw new Error('the lease holds no connection');
    return this.#connection;
  }

  get isHeld(): boolean {
    return this.#connection !== undefined;
  }

  /**
   * Runs a request that depends on no earlier request and is safe to send twice. A connection that was used before may
   * have died unnoticed, as when the server restarts. The request is then retried once, on a new connection. The lease
   * keeps the connection even if the request fails, so the caller must always release the lease.
   */
  async runWithRetry<T>(request: (connection: C) => Promise<T>): Promise<T> {
    const source = this.#source;
    this.deadline.throwIfCanceled();
    const acquire = (obtain: () => Promise<C>) => source.pool.acquire(source.key, this.deadline.signal, obtain);
    let isNew = false;
    const connect = (): Promise<C> => {
      isNew = true;
      return source.connect(this.deadline);
    };
    this.#connection ??= await acquire(async () => source.pool.takeIdle(source.key) ?? connect());
    const first = this.#connection;
    try {
      return await request(first);
    } catch (error) {
      if (isNew || this.deadline.signal.aborted || !source.isConnectionLost(error, first)) throw error;
      first.close();
      this.release();
    }
    this.#connection = await acquire(connect);
    return request(this.#connection);
  }

  release(): void {
    if (this.#connection !== undefined) this.#source.pool.release(this.#source.key, this.#connection);
    this.#connection = undefined;
  }
}
