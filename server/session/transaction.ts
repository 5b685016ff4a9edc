import type { IsolationLevel, TransactionIdentity, TransactionOutcome } from '../../connectors/contract/index.ts';

type EndListener = (outcome: TransactionOutcome) => void | Promise<void>;

/** Tells whether PostgreSQL has committed the transaction, given whether that transaction has changed a source. */
export type CommitCheck = (changedSource: boolean) => Promise<boolean>;

let lastId = 0;

/**
 * A client's transaction, from the first time that it reaches the endpoint.
 *
 * postgres_fdw sends COMMIT to the endpoint before PostgreSQL commits locally, and the local commit can still fail. The
 * transaction is therefore `committing` from that COMMIT until the session learns the outcome.
 */
export class ClientTransaction implements TransactionIdentity {
  readonly id = ++lastId;
  readonly isolation: IsolationLevel;
  readonly #listeners: EndListener[] = [];
  readonly #onListenerError: (error: unknown) => void;
  #state: 'open' | 'committing' | TransactionOutcome = 'open';
  /** How many of postgres_fdw's connections have joined the transaction and not yet committed. */
  #uncommitted = 0;
  #changedSource = false;
  #hasCommitted: CommitCheck | undefined;

  constructor(isolation: IsolationLevel, onListenerError: (error: unknown) => void) {
    this.isolation = isolation;
    this.#onListenerError = onListenerError;
  }

  get state(): 'open' | 'committing' | TransactionOutcome {
    return this.#state;
  }

  onEnd(listener: EndListener): void {
    if (this.#state === 'open' || this.#state === 'committing') this.#listeners.push(listener);
    else void this.#notify(listener, this.#state);
  }

  join(): void {
    this.#uncommitted++;
  }

  /**
   * Records that one of postgres_fdw's connections has sent COMMIT. The caller passes `check` if it must later be able
   * to ask PostgreSQL whether the transaction really committed.
   */
  beginCommit(changedSource = false, check?: CommitCheck): void {
    this.#uncommitted--;
    this.#changedSource ||= changedSource;
    this.#hasCommitted ??= check;
    if (this.#state === 'open') this.#state = 'committing';
  }

  /**
   * Ends the transaction when PostgreSQL reports an error after postgres_fdw's COMMIT. The commit may have failed, or
   * it may have succeeded inside a procedure that failed later, so PostgreSQL is asked which, where that is possible.
   */
  async endAfterError(): Promise<void> {
    const check = this.#uncommitted === 0 ? this.#hasCommitted : undefined;
    const committed = await check?.(this.#changedSource).catch(this.#onListenerError);
    await this.end(committed ? 'committed' : 'rolled back');
  }

  /** Calls the listeners, in reverse order for a rollback. Only the first outcome that is reported counts. */
  async end(outcome: TransactionOutcome): Promise<void> {
    if (this.#state !== 'open' && this.#state !== 'committing') return;
    this.#state = outcome;
    const listeners = this.#listeners.splice(0);
    for (const listener of outcome === 'committed' ? listeners : listeners.reverse()) {
      await this.#notify(listener, outcome);
    }
  }

  async #notify(listener: EndListener, outcome: TransactionOutcome): Promise<void> {
    try {
      await listener(outcome);
    } catch (error) {
      this.#onListenerError(error);
    }
  }
}
