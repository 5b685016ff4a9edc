import { LRUCache } from 'lru-cache';
import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { Logger } from '../../contract/index.ts';
import { ReleaseCache } from '../../remote/faults.ts';
import type { ConnectionSource } from '../../remote/lease.ts';
import { ConnectionPool } from '../../remote/pool.ts';
import { nameOf } from './connection.ts';
import { openSession, type Session, type SessionSettings } from './session.ts';

/** For this long after a node has refused a connection, the cluster's other nodes are tried first. */
const FAILED_NODE_MS = 30_000;

function isConnectionError(error: unknown): error is SqlError {
  return error instanceof SqlError && error.code.startsWith('08');
}

/** Opens pooled sessions on IoTDB's nodes, and fails over to the next node when one cannot be reached. */
export class Nodes {
  readonly releases = new ReleaseCache();
  readonly #log: Logger;
  readonly #pool = new ConnectionPool<Session>();
  readonly #recentlyFailed = new LRUCache<string, true>({ max: 1024, ttl: FAILED_NODE_MS });

  constructor(log: Logger) {
    this.#log = log;
  }

  sessionSource(settings: SessionSettings): ConnectionSource<Session> {
    const { endpoints, tls, user, password, dialect, database } = settings;
    return {
      pool: this.#pool,
      key: JSON.stringify([endpoints, tls, user, password, dialect, database]),
      connect: ({ signal }) => this.#connect(settings, signal),
      isConnectionLost: isConnectionError,
    };
  }

  close(): void {
    this.#pool.close();
  }

  /** Opens a session on the first node that answers. A refused login is final, as other nodes would refuse it too. */
  async #connect(settings: SessionSettings, signal: AbortSignal): Promise<Session> {
    const failures: SqlError[] = [];
    const rank = (name: string) => Number(this.#recentlyFailed.has(name));
    for (const endpoint of settings.endpoints.toSorted((a, b) => rank(nameOf(a)) - rank(nameOf(b)))) {
      try {
        return this.#pool.add(await openSession(endpoint, settings, signal));
      } catch (error) {
        if (signal.aborted || !isConnectionError(error)) throw error;
        failures.push(error);
        this.#markFailed(nameOf(endpoint), error);
      }
    }
    const names = settings.endpoints.map(nameOf).join(',');
    throw new SqlError(SqlState.unableToConnect, `could not connect to IoTDB server "${names}"`, {
      detail: failures.map((failure) => failure.detail).join(' '),
      hint: 'Check that IoTDB is running, and the options "urls", "ssl" and "ssl_ca" of the foreign server.',
    });
  }

  #markFailed(name: string, error: SqlError): void {
    if (this.#recentlyFailed.has(name)) return;
    this.#log.warn('could not connect to an IoTDB node', { node: name, cause: error.detail });
    this.#recentlyFailed.set(name, true);
  }
}
