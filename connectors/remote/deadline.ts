import { SqlError, SqlState } from '../../columnar/index.ts';

/** A limit on the time spent waiting for a server, as the option `query_timeout` sets it. */
export interface Timeout {
  /** The limit in milliseconds, or 0 for no limit. */
  readonly ms: number;
  /** Whether the limit applies to each reply separately, or to the sum of all the waits of one statement. */
  readonly per: 'reply' | 'statement';
  /** Builds the error that the client sees when the limit is exceeded. */
  error(): SqlError;
}

/**
 * Ends one statement's waits for a server when the statement is cancelled or times out. Only time spent inside `wait`
 * counts toward the timeout, so a client may leave a cursor idle for as long as it likes.
 */
export class Deadline {
  readonly signal: AbortSignal;
  readonly #timeout: Timeout | undefined;
  #waitedMs = 0;

  constructor(signal: AbortSignal, timeout?: Timeout) {
    this.signal = signal;
    this.#timeout = timeout;
  }

  throwIfCanceled(): void {
    if (this.signal.aborted) throw this.#cancellation();
  }

  /** Waits for `work`. A cancel or a timeout ends only the wait: the caller must stop the work at the server. */
  wait<T>(work: Promise<T>): Promise<T> {
    const start = performance.now();
    const timeout = this.#timeout;
    let timer: NodeJS.Timeout | undefined;
    let onAbort: () => void;
    return new Promise<T>((resolve, reject) => {
      onAbort = () => reject(this.#cancellation());
      work.then(resolve, reject);
      if (this.signal.aborted) onAbort();
      this.signal.addEventListener('abort', onAbort);
      if (timeout !== undefined && timeout.ms > 0) {
        timer = setTimeout(() => reject(timeout.error()), Math.max(0, timeout.ms - this.#waitedMs));
      }
    }).finally(() => {
      if (timeout?.per === 'statement') this.#waitedMs += performance.now() - start;
      clearTimeout(timer);
      this.signal.removeEventListener('abort', onAbort);
    });
  }

  /** A signal that was aborted without a reason holds a DOMException, which has no SQLSTATE and so is replaced. */
  #cancellation(): Error {
    const { reason } = this.signal;
    if (reason instanceof Error && !(reason instanceof DOMException)) return reason;
    return new SqlError(SqlState.queryCanceled, 'canceling statement');
  }
}
