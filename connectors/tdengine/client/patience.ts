import { SqlError, SqlState } from '../../../columnar/index.ts';

/** Ends a statement's waits on cancel, and when their sum passes `query_timeout`. A slow client's pauses are free. */
export class Patience {
  readonly #signal: AbortSignal;
  readonly #timeout: number;
  #waited = 0;

  constructor(signal: AbortSignal, timeout: number) {
    this.#signal = signal;
    this.#timeout = timeout;
  }

  throwIfCanceled(): void {
    if (this.#signal.aborted) throw this.#canceled();
  }

  /** The work itself goes on if the wait is ended. */
  wait<T>(work: Promise<T>): Promise<T> {
    const start = performance.now();
    let timer: NodeJS.Timeout | undefined;
    let onAbort: () => void;
    return new Promise<T>((resolve, reject) => {
      onAbort = () => reject(this.#canceled());
      work.then(resolve, reject);
      if (this.#signal.aborted) onAbort();
      this.#signal.addEventListener('abort', onAbort);
      if (this.#timeout > 0) timer = setTimeout(() => reject(this.#late()), Math.max(0, this.#timeout - this.#waited));
    }).finally(() => {
      this.#waited += performance.now() - start;
      clearTimeout(timer);
      this.#signal.removeEventListener('abort', onAbort);
    });
  }

  #canceled(): SqlError {
    const { reason } = this.#signal;
    return reason instanceof SqlError ? reason : new SqlError(SqlState.queryCanceled, 'canceling statement');
  }

  #late(): SqlError {
    return new SqlError(SqlState.queryCanceled, 'canceling statement because TDengine took longer than query_timeout', {
      detail: `The limit is ${this.#timeout} ms.`,
      hint: 'Narrow the query, or raise the server option "query_timeout".',
    });
  }
}
