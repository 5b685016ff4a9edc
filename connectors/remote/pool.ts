import { Shares, SqlError, SqlState } from '../../columnar/index.ts';

/** What the pool needs to know about a connection to a server. */
export interface PooledConnection {
  readonly isOpen: boolean;
  /** True while a request on the connection is waiting for its reply. */
  readonly isBusy: boolean;
  close(): void;
}

/** How many connections with one key may be in use. One role gets at most half of them. */
const MAX_BUSY_PER_KEY = 256;
/**
 * How long a statement waits for a free connection before it fails. The wait needs a limit because open cursors may
 * hold their connections indefinitely.
 */
const PATIENCE_MS = 30_000;
const IDLE_MS = 60_000;
const MAX_IDLE_PER_KEY = 16;
/** Older connections are not reused, so a password that was changed at the server soon stops working here too. */
const LIFETIME_MS = 5 * 60_000;

interface IdleEntry<C> {
  readonly key: string;
  readonly connection: C;
  readonly timer: NodeJS.Timeout;
}

/**
 * Keeps logged-in connections for reuse, under a key that identifies the server and the login. Every open cursor
 * needs its own connection, so the limit on those in use is high, and is shared fairly among roles.
 */
export class ConnectionPool<C extends PooledConnection> {
  /** The time at which each connection was opened, whether it is idle or in use. */
  readonly #openedAt = new Map<C, number>();
  readonly #shares = new Map<string, Shares>();
  /**
   * For each connection in use, the function to call when it is released, so that it no longer counts toward its role's
   * share of the connection limit.
   */
  readonly #places = new Map<C, () => void>();
  #idle: IdleEntry<C>[] = [];
  #closed = false;

  /** Registers a new connection as in use, so that closing the pool also closes the connection. */
  add(connection: C): C {
    if (this.#closed) {
      connection.close();
      throw new SqlError(SqlState.adminShutdown, 'the gateway is shutting down');
    }
    for (const other of this.#openedAt.keys()) if (!other.isOpen) this.#openedAt.delete(other);
    this.#openedAt.set(connection, Date.now());
    return connection;
  }

  /** Waits until the signal's role may use another connection, and then gets one with `obtain`. */
  async acquire(key: string, signal: AbortSignal, obtain: () => Promise<C>): Promise<C> {
    // A broken connection may be closed without ever being released to the pool. Closed connections are therefore
    // removed from the count of those in use here, or they would use up the limit.
    for (const connection of this.#places.keys()) if (!connection.isOpen) this.#freePlace(connection);
    for (const [other, shares] of this.#shares) if (shares.isIdle) this.#shares.delete(other);
    const shares = this.#shares.get(key) ?? new Shares("the source's connections", MAX_BUSY_PER_KEY);
    this.#shares.set(key, shares);
    const leave = await shares.take(signal, PATIENCE_MS);
    try {
      const connection = await obtain();
      this.#places.set(connection, leave);
      return connection;
    } catch (error) {
      leave();
      throw error;
    }
  }

  /** Takes the most recently used idle connection with this key, if there is one. */
  takeIdle(key: string): C | undefined {
    const entry = this.#idle.findLast((idle) => idle.key === key && idle.connection.isOpen);
    if (entry !== undefined) this.#removeIdle(entry);
    return entry?.connection;
  }

  /** Takes a connection back. A connection that is too old, or still awaits a reply, is closed instead of reused. */
  release(key: string, connection: C): void {
    this.#freePlace(connection);
    const age = Date.now() - (this.#openedAt.get(connection) ?? 0);
    if (!connection.isOpen || connection.isBusy || age > LIFETIME_MS) {
      this.#discard(connection);
      return;
    }
    const entry: IdleEntry<C> = { key, connection, timer: setTimeout(() => this.#evict(entry), IDLE_MS).unref() };
    this.#idle.push(entry);
    const sameKey = this.#idle.filter((idle) => idle.key === key);
    if (sameKey.length > MAX_IDLE_PER_KEY) this.#evict(sameKey[0]);
  }

  close(): void {
    this.#closed = true;
    for (const entry of this.#idle) this.#removeIdle(entry);
    for (const connection of this.#openedAt.keys()) this.#discard(connection);
  }

  #freePlace(connection: C): void {
    this.#places.get(connection)?.();
    this.#places.delete(connection);
  }

  #removeIdle(entry: IdleEntry<C>): void {
    clearTimeout(entry.timer);
    this.#idle = this.#idle.filter((other) => other !== entry);
  }

  #evict(entry: IdleEntry<C>): void {
    this.#removeIdle(entry);
    this.#discard(entry.connection);
  }

  #discard(connection: C): void {
    this.#openedAt.delete(connection);
    connection.close();
  }
}
