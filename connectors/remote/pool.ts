import { SqlError, SqlState } from '../../columnar/index.ts';

/** What the pool needs to know about a connection to a server. */
export interface PooledConnection {
  readonly isOpen: boolean;
  /** True while a request on the connection is waiting for its reply. */
  readonly isBusy: boolean;
  close(): void;
}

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
 * Keeps logged-in connections for reuse, under a key that identifies the server and the login. Connections in use are
 * not limited in number, because every open cursor needs its own and must not make other clients wait.
 */
export class ConnectionPool<C extends PooledConnection> {
  /** The time at which each connection was opened, whether it is idle or in use. */
  readonly #openedAt = new Map<C, number>();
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

  /** Takes the most recently used idle connection with this key, if there is one. */
  takeIdle(key: string): C | undefined {
    const entry = this.#idle.findLast((idle) => idle.key === key && idle.connection.isOpen);
    if (entry !== undefined) this.#removeIdle(entry);
    return entry?.connection;
  }

  /** Takes a connection back. A connection that is too old, or still awaits a reply, is closed instead of reused. */
  release(key: string, connection: C): void {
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
