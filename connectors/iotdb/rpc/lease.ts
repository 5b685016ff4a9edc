import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { Method, ReplyOf, RequestOf } from './messages.ts';
import { isConnectionError, type SessionPool } from './pool.ts';
import type { Session, SessionSettings } from './session.ts';

/** One user's hold on a session. It is the one place where waiting ends early, on a cancel or a timeout. */
export class Lease {
  readonly #pool: SessionPool;
  readonly #settings: SessionSettings;
  readonly #signal: AbortSignal;
  #session: Session | undefined;

  constructor(pool: SessionPool, settings: SessionSettings, signal: AbortSignal) {
    this.#pool = pool;
    this.#settings = settings;
    this.#signal = signal;
  }

  get session(): Session {
    if (this.#session === undefined) throw new Error('the lease holds no session');
    return this.#session;
  }

  get isHeld(): boolean {
    return this.#session !== undefined;
  }

  /**
   * Runs a request that depends on no earlier one and is safe to repeat. A session that was used before may have died
   * unnoticed, as in a restart; the request then runs again on a new one.
   */
  async attempt<T>(request: (session: Session) => Promise<T>): Promise<T> {
    this.#signal.throwIfAborted();
    this.#session ??= this.#pool.takeIdle(this.#settings);
    if (this.#session !== undefined) {
      try {
        return await request(this.#session);
      } catch (error) {
        if (this.#signal.aborted || !isConnectionError(error)) throw error;
        this.#session.connection.close(error);
        this.release();
      }
    }
    this.#session = await this.#pool.connect(this.#settings, this.#signal);
    return request(this.#session);
  }

  /** When this throws for a cancel or a timeout, the call is still under way at the server. */
  call<M extends Method>(method: M, request: RequestOf<M>): Promise<ReplyOf<M>> {
    this.#signal.throwIfAborted();
    return this.wait(this.session.connection.call(method, request));
  }

  wait<T>(reply: Promise<T>): Promise<T> {
    const signal = this.#signal;
    const { timeoutMs } = this.#settings;
    return new Promise<T>((resolve, reject) => {
      const settle = <V>(how: (value: V) => void, value: V) => {
        clearTimeout(timer);
        signal.removeEventListener('abort', cancel);
        how(value);
      };
      const cancel = () => settle(reject, signal.reason);
      const timer = timeoutMs > 0 ? setTimeout(() => settle(reject, timedOut(timeoutMs)), timeoutMs) : undefined;
      reply.then(
        (value) => settle(resolve, value),
        (error) => settle(reject, error),
      );
      if (signal.aborted) cancel();
      else signal.addEventListener('abort', cancel);
    });
  }

  release(): void {
    if (this.#session === undefined) return;
    if (this.#session.connection.isBusy) this.#session.connection.close();
    this.#pool.release(this.#settings, this.#session);
    this.#session = undefined;
  }
}

function timedOut(timeoutMs: number): SqlError {
  return new SqlError(SqlState.queryCanceled, `IoTDB did not answer within ${timeoutMs} ms`, {
    hint: 'Raise the option "query_timeout" of the foreign server.',
  });
}
