/**
 * The record of one client that the front and the endpoint share. The endpoint sees only postgres_fdw's connection, so the
 * front gives each client a random token, which PostgreSQL passes on as that connection's `application_name`.
 */
import { randomBytes } from 'node:crypto';
import { errorForLog, type Warning } from '../../columnar/index.ts';
import type { Credentials, IsolationLevel, Logger } from '../../connectors/contract/index.ts';
import { ClientStatement, type StatementSettings, type StatementText } from './statement.ts';
import { ClientTransaction } from './transaction.ts';

export const TOKEN_SETTING = 'postgres_fdw.application_name';

/** The part of the front that follows PostgreSQL's progress through the client's messages. */
export interface StatementTracker {
  /** Returns the statement that PostgreSQL is running, after reporting all earlier replies to the session. */
  runningStatement(): Promise<ClientStatement | undefined>;
}

/** A reply of PostgreSQL that can settle a transaction: an error, the tag COMMIT, or ReadyForQuery in or outside a block. */
export type TransactionEvent = 'error' | 'commit' | 'ready in transaction' | 'idle';

/** PostgreSQL drops a client's temporary tables as its backend exits, which takes a moment after the client has gone. */
const BACKEND_EXIT_MS = 2000;

export class Session {
  readonly id: number;
  readonly token = randomBytes(16).toString('hex');
  readonly role: string;
  /** The process id of the client's backend. The front sets it at login. */
  backendPid: number | undefined;
  readonly #log: Logger;
  readonly #afterDrop: () => Promise<void>;
  #hasDropped = false;
  readonly #warnings: Warning[] = [];
  readonly #warned = new Set<string>();
  readonly #credentials = new Map<string, Credentials>();
  readonly #statementEndListeners = new Map<ClientStatement, (() => void)[]>();
  #tracker: StatementTracker | undefined;
  #transaction: ClientTransaction | undefined;

  constructor(id: number, role: string, log: Logger, afterDrop = async () => {}) {
    this.#afterDrop = afterDrop;
    this.id = id;
    this.role = role;
    this.#log = log;
  }

  /** The front calls this once the client has logged in. */
  trackWith(tracker: StatementTracker): void {
    this.#tracker = tracker;
  }

  newStatement(text: StatementText, settings: StatementSettings): ClientStatement {
    return new ClientStatement(text, settings, this.#statementEndListeners);
  }

  /** Returns the client's statement that a request to the endpoint belongs to, or undefined before the first statement. */
  async runningStatement(): Promise<ClientStatement | undefined> {
    return this.#tracker?.runningStatement();
  }

  /**
   * Returns the client's transaction to a connection on which postgres_fdw has sent START TRANSACTION. The caller must have
   * awaited `runningStatement`. If the previous transaction is still `committing` then, it has committed: a failed commit
   * would have reached the front as an error first. This is how a COMMIT inside a procedure is confirmed.
   */
  async joinTransaction(isolation: IsolationLevel): Promise<ClientTransaction> {
    if (this.#transaction?.state === 'committing') await this.#transaction.end('committed');
    if (this.#transaction?.state !== 'open') {
      this.#transaction = new ClientTransaction(isolation, (error) =>
        this.#log.warn('could not finish a transaction', { client: this.id, error: errorForLog(error) }),
      );
      this.#log.debug('transaction', { client: this.id, transaction: this.#transaction.id, isolation });
    }
    this.#transaction.join();
    return this.#transaction;
  }

  /** Takes note of a reply from PostgreSQL. If a promise is returned, the reply must wait for it before it is relayed. */
  report(event: TransactionEvent): Promise<void> | undefined {
    const settled = this.#settle(event);
    if (event !== 'idle' || !this.#hasDropped) return settled;
    this.#hasDropped = false;
    return Promise.resolve(settled).then(this.#afterDrop);
  }

  /** Takes note of a statement that may have dropped foreign tables. */
  noteDrop(): void {
    this.#hasDropped = true;
  }

  #settle(event: TransactionEvent): Promise<void> | undefined {
    if (event === 'idle') this.#endStatements();
    const transaction = this.#transaction;
    if (transaction?.state === 'committing')
      return event === 'error' ? transaction.endAfterError() : transaction.end('committed');
    return transaction?.state === 'open' && event === 'idle' ? transaction.end('rolled back') : undefined;
  }

  /** Ends the statements and the transaction of a client that has gone. */
  async close(): Promise<void> {
    this.#endStatements();
    await this.#transaction?.end('rolled back');
    if (this.#credentials.size > 0) setTimeout(this.#afterDrop, BACKEND_EXIT_MS).unref();
  }

  /** Queues a warning for the client, unless the same message has been queued since `allowRepeatedWarnings`. */
  warn(warning: Warning): void {
    if (this.#warned.has(warning.message)) return;
    this.#warned.add(warning.message);
    this.#warnings.push(warning);
  }

  takeWarnings(): Warning[] {
    return this.#warnings.splice(0);
  }

  /** The front calls this at each ReadyForQuery, so that the client's next request can get the same warnings again. */
  allowRepeatedWarnings(): void {
    this.#warned.clear();
  }

  /** Stores the login of a temporary view, and returns a key for the view's options. Other sessions cannot use the key. */
  keepCredentials(credentials: Credentials): string {
    for (const [key, { user, password }] of this.#credentials) {
      if (user === credentials.user && password === credentials.password) return key;
    }
    const key = `${this.id}.${this.#credentials.size + 1}`;
    this.#credentials.set(key, credentials);
    return key;
  }

  credentials(key: string): Credentials | undefined {
    return this.#credentials.get(key);
  }

  /** A suspended portal ends with its transaction, and PostgreSQL sends no message about that. */
  #endStatements(): void {
    for (const statement of this.#statementEndListeners.keys()) statement.end();
  }
}

/** The sessions of all connected clients, by token. */
export class Sessions {
  readonly #byToken = new Map<string, Session>();
  readonly #log: Logger;
  readonly #afterDrop: (() => Promise<void>) | undefined;
  #lastId = 0;

  /** `afterDrop` is called when foreign tables may have been dropped. The client's reply waits for it, and it must not throw. */
  constructor(log: Logger, afterDrop?: () => Promise<void>) {
    this.#afterDrop = afterDrop;
    this.#log = log;
  }

  add(role: string): Session {
    const session = new Session(++this.#lastId, role, this.#log, this.#afterDrop);
    this.#byToken.set(session.token, session);
    return session;
  }

  find(token: string): Session | undefined {
    return this.#byToken.get(token);
  }

  remove(session: Session): void {
    this.#byToken.delete(session.token);
  }
}
