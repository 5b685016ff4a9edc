import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { Logger } from '../../contract/index.ts';
import { nameOf } from './connection.ts';
import { openSession, type Session, type SessionSettings } from './session.ts';

const IDLE_MS = 60_000;
const MAX_IDLE_SESSIONS = 16;
/** A password that was changed at the source stops working here within this time. */
const LIFETIME_MS = 5 * 60_000;
/** For this long, a node that failed is tried after the others. */
const SUSPECT_MS = 30_000;

interface Idle {
  readonly key: string;
  readonly session: Session;
  readonly timer: NodeJS.Timeout;
}

/** Equal only for settings that would open the same session with the same rights. */
export function keyOf({ endpoints, tls, user, password, dialect, database }: SessionSettings): string {
  return JSON.stringify([endpoints, tls, user, password, dialect, database]);
}

export function isConnectionError(error: unknown): error is SqlError {
  return error instanceof SqlError && error.code.startsWith('08');
}

/** Keeps idle sessions for reuse. Those in use have no limit, since every open cursor needs its own. */
export class SessionPool {
  readonly #log: Logger;
  readonly #inUse = new Set<Session>();
  readonly #suspects = new Set<string>();
  #idle: Idle[] = [];

  constructor(log: Logger) {
    this.#log = log;
  }

  takeIdle(settings: SessionSettings): Session | undefined {
    const key = keyOf(settings);
    const idle = this.#idle.findLast((entry) => entry.key === key && entry.session.connection.isOpen);
    if (idle === undefined) return undefined;
    this.#forget(idle);
    this.#inUse.add(idle.session);
    return idle.session;
  }

  /** Opens a session on the first node that answers. A refused login is final: other nodes would refuse it too. */
  async connect(settings: SessionSettings, signal: AbortSignal): Promise<Session> {
    const failures: SqlError[] = [];
    const suspect = (name: string) => Number(this.#suspects.has(name));
    for (const endpoint of settings.endpoints.toSorted((a, b) => suspect(nameOf(a)) - suspect(nameOf(b)))) {
      try {
        const session = await openSession(endpoint, settings, signal);
        this.#inUse.add(session);
        return session;
      } catch (error) {
        if (signal.aborted || !isConnectionError(error)) throw error;
        failures.push(error);
        this.#markSuspect(nameOf(endpoint), error);
      }
    }
    const names = settings.endpoints.map(nameOf).join(',');
    throw new SqlError(SqlState.unableToConnect, `could not connect to IoTDB server "${names}"`, {
      detail: failures.map((failure) => failure.detail).join(' '),
      hint: 'Check that IoTDB is running, and the options "urls", "ssl" and "ssl_ca" of the foreign server.',
    });
  }

  /** Takes back a session on which no query is open; a closed one is only forgotten. */
  release(settings: SessionSettings, session: Session): void {
    if (!this.#inUse.delete(session) || Date.now() - session.openedAt > LIFETIME_MS) session.connection.close();
    if (!session.connection.isOpen) return;
    const idle = { key: keyOf(settings), session, timer: setTimeout(() => this.#end(idle), IDLE_MS).unref() };
    this.#idle.push(idle);
    const alike = this.#idle.filter(({ key }) => key === idle.key);
    if (alike.length > MAX_IDLE_SESSIONS) this.#end(alike[0]);
  }

  close(): void {
    for (const idle of this.#idle) this.#end(idle);
    for (const { connection } of this.#inUse) connection.close();
    this.#inUse.clear();
  }

  #markSuspect(name: string, error: SqlError): void {
    if (this.#suspects.has(name)) return;
    this.#log.warn('could not connect to an IoTDB node', { node: name, cause: error.detail });
    this.#suspects.add(name);
    setTimeout(() => this.#suspects.delete(name), SUSPECT_MS).unref();
  }

  #forget(idle: Idle): void {
    clearTimeout(idle.timer);
    this.#idle = this.#idle.filter((other) => other !== idle);
  }

  #end(idle: Idle): void {
    this.#forget(idle);
    idle.session.connection.close();
  }
}
