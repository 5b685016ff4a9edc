/**
 * The front's connection to one client's PostgreSQL backend. It matches replies to messages and tracks the backend's
 * state.
 */

import { setImmediate as nextTurn } from 'node:timers/promises';
import type { ClientStatement, StatementTracker, TransactionEvent } from '../session/index.ts';
import { MAX_REPLY_BYTES } from './limits.ts';
import {
  BackendMessage,
  backend,
  type Connection,
  type Frame,
  FrontendMessage,
  frontend,
  ReportField,
  TransactionStatus,
} from './wire/index.ts';

/** Observes, and may change, PostgreSQL's replies to one message. */
export interface Watcher {
  /** Returns the bytes to send to the client in place of this reply, or undefined to hide the reply. */
  reply?(frame: Frame): Buffer | undefined;
  /**
   * True if `reply` must be called for DataRow and CopyData messages too. Otherwise those are relayed without parsing.
   */
  readonly seesRows?: boolean;
  /** Called after the last reply to the message, and also if PostgreSQL skips the message after an error. */
  end?(): void;
}

/** The receiver of PostgreSQL's replies, which passes them on to the client. */
export interface Listener {
  /**
   * Is called for each reply that may end a transaction (an error, a COMMIT or ReadyForQuery), even if a watcher hides
   * that reply from the client. Relaying waits for the returned promise.
   */
  report(event: TransactionEvent): Promise<void> | undefined;
  /** May replace an error with one that says more. Relaying waits for the returned promise. */
  amend(error: Frame): Promise<Frame> | undefined;
  rows(messages: Buffer): void;
  message(bytes: Buffer): void;
  drained(): Promise<void>;
}

export class BackendClosed extends Error {}

/** For each type of message that PostgreSQL answers, the replies that can end a successful answer. */
const LAST_REPLIES: Readonly<Record<string, readonly string[] | undefined>> = {
  [FrontendMessage.parse]: [BackendMessage.parseComplete],
  [FrontendMessage.bind]: [BackendMessage.bindComplete],
  [FrontendMessage.close]: [BackendMessage.closeComplete],
  [FrontendMessage.describe]: [BackendMessage.rowDescription, BackendMessage.noData],
  [FrontendMessage.execute]: [
    BackendMessage.commandComplete,
    BackendMessage.emptyQueryResponse,
    BackendMessage.portalSuspended,
  ],
  [FrontendMessage.sync]: [BackendMessage.readyForQuery],
  [FrontendMessage.query]: [BackendMessage.readyForQuery],
  [FrontendMessage.functionCall]: [BackendMessage.readyForQuery],
};

function endsWithReadyForQuery(type: string): boolean {
  return LAST_REPLIES[type]?.[0] === BackendMessage.readyForQuery;
}

/** A message that has been sent to PostgreSQL and is not fully answered yet. */
interface PendingMessage {
  readonly type: string;
  readonly watcher: Watcher;
  readonly statement: ClientStatement | undefined;
}

const RELAY: Watcher = {};

export class Backend implements StatementTracker {
  /**
   * The settings that PostgreSQL has reported in ParameterStatus messages, which it sends only before ReadyForQuery.
   */
  readonly settings = new Map<string, string>();
  /** The names of the side queries that the front has prepared in this backend, keyed by their SQL. */
  readonly prepared = new Map<string, string>();
  /** After an error in the extended protocol, PostgreSQL ignores everything until Sync. */
  skipping = false;
  /** True if the last ReadyForQuery said that a transaction block is open, whether or not the block has failed. */
  inTransactionBlock = false;
  /** True in a transaction block that has failed. */
  failed = false;
  /**
   * True if a Bind or Execute has been sent since the last Sync, so that a Sync now would commit work or close a
   * portal.
   */
  unsynced = false;
  copyingIn = false;
  readonly #connection: Connection;
  readonly #pending: PendingMessage[] = [];
  /** The client's statement that messages are currently being sent for. */
  #statement: ClientStatement | undefined;
  /**
   * The listener's promise on which the relaying of replies is currently waiting, if any. It is replaced each time that
   * new replies are read.
   */
  #relayWait: Promise<void> | undefined;
  #wake: (() => void) | undefined;
  #closed = false;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Attributes the messages that are sent from now on to this statement. */
  sendFor(statement: ClientStatement): void {
    if (statement === this.#statement) return;
    // PostgreSQL buffers the replies of a pipeline. `runningStatement` needs them sent before the next statement starts.
    this.#flush();
    this.#statement = statement;
  }

  /**
   * Returns the statement of the oldest unanswered message, which is the statement that PostgreSQL is running.
   *
   * In a pipeline, the endpoint's request may be read before the replies that ended earlier statements, because the two come
   * on different sockets. PostgreSQL flushed those replies before it made the request, and is now blocked on the request. So
   * all of them have been read once the relay loop has spent a whole turn of the event loop with nothing to read.
   */
  async runningStatement(): Promise<ClientStatement | undefined> {
    while (this.#pending[0]?.statement !== this.#pending.at(-1)?.statement) {
      const wait = this.#relayWait;
      await wait;
      // Waiting for two turns of the event loop guarantees that the sockets are polled in between, whichever phase this
      // began in.
      await nextTurn();
      await nextTurn();
      if (wait === this.#relayWait) break;
    }
    return this.#pending[0]?.statement ?? this.#statement;
  }

  #flush(): void {
    const last = this.#pending.at(-1);
    if (last !== undefined && !endsWithReadyForQuery(last.type)) this.send(frontend.FLUSH);
  }

  send(message: Buffer, watcher: Watcher = RELAY): void {
    const type = String.fromCharCode(message[0]);
    if (this.copyingIn) {
      // PostgreSQL ignores Sync and Flush during COPY FROM STDIN, but answers a Sync if the COPY has already failed.
      // The front cannot tell which will happen, so it drops both messages.
      if (type === FrontendMessage.sync || type === FrontendMessage.flush) return;
      if (type !== FrontendMessage.copyData) this.copyingIn = false;
    }
    if (type === FrontendMessage.sync) this.skipping = false;
    if (type === FrontendMessage.bind || type === FrontendMessage.execute) this.unsynced = true;
    else if (endsWithReadyForQuery(type) && !this.skipping) this.unsynced = false;
    if (type in LAST_REPLIES) {
      if (this.skipping) watcher.end?.();
      else this.#pending.push({ type, watcher, statement: this.#statement });
    }
    this.#connection.write(message);
  }

  /** Waits until every message has been answered, or PostgreSQL waits for COPY data. */
  async settled(): Promise<void> {
    this.#flush();
    while (this.#pending.length > 0 && !this.copyingIn && !this.#closed) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
    if (this.#closed) throw new BackendClosed();
  }

  /** Waits until all earlier messages are answered, and returns whether PostgreSQL would now run another statement. */
  async takesStatement(): Promise<boolean> {
    await this.settled();
    return !this.skipping && !this.failed && !this.copyingIn;
  }

  get congested(): boolean {
    return this.#connection.congested;
  }

  drained(): Promise<void> {
    return this.#connection.drained();
  }

  /** Passes replies on until PostgreSQL closes the connection. */
  async relay(listener: Listener): Promise<void> {
    const { frames } = this.#connection;
    try {
      for (;;) {
        const rows = this.#pending[0]?.watcher.seesRows
          ? undefined
          : (frames.run(BackendMessage.dataRow) ?? frames.run(BackendMessage.copyData));
        if (rows !== undefined) {
          listener.rows(rows);
          continue;
        }
        const frame = frames.next(MAX_REPLY_BYTES);
        if (frame === undefined) {
          this.#relayWait = listener.drained();
          await this.#relayWait;
          if (!(await this.#connection.more())) return;
          continue;
        }
        const event = transactionEventOf(frame, this.#pending[0]?.type);
        const reported = event && listener.report(event);
        if (reported !== undefined) {
          this.#relayWait = reported;
          await reported;
        }
        const amended = frame.type === BackendMessage.errorResponse ? listener.amend(frame) : undefined;
        this.#take(amended === undefined ? frame : await amended, listener);
      }
    } finally {
      this.#closed = true;
      for (const { watcher } of this.#pending.splice(0)) watcher.end?.();
      this.#wake?.();
    }
  }

  #take(frame: Frame, listener: Listener): void {
    const { type, body } = frame;
    const head = this.#pending[0];
    this.observe(type, body);
    // ParameterStatus, NotificationResponse and fatal errors are not replies to any message, so no watcher may hide
    // them.
    const unsolicited =
      type === BackendMessage.parameterStatus ||
      type === BackendMessage.notificationResponse ||
      (type === BackendMessage.errorResponse && isFatal(body));
    const shown = head?.watcher.reply === undefined || unsolicited ? frame.bytes : head.watcher.reply(frame);
    if (shown !== undefined) listener.message(shown);
    if (head === undefined) return;

    let answered = LAST_REPLIES[head.type]?.includes(type) ? 1 : 0;
    if (type === BackendMessage.errorResponse && !endsWithReadyForQuery(head.type)) {
      const sync = this.#pending.findIndex((pending) => pending.type === FrontendMessage.sync);
      this.skipping = sync < 0;
      answered = sync < 0 ? this.#pending.length : sync;
    }
    for (; answered > 0; answered--) this.#pending.shift()?.watcher.end?.();
    if (this.#pending.length === 0 || this.copyingIn) this.#wake?.();
  }

  observe(type: string, body: Buffer): void {
    if (type === BackendMessage.parameterStatus) {
      const [name, value] = backend.readParameterStatus(body);
      this.settings.set(name, value.toString());
    } else if (type === BackendMessage.readyForQuery) {
      const status = backend.readTransactionStatus(body);
      this.failed = status === TransactionStatus.failed;
      this.inTransactionBlock = status !== TransactionStatus.idle;
    } else if (type === BackendMessage.copyInResponse) {
      this.copyingIn = true;
    } else if (type === BackendMessage.errorResponse) {
      this.copyingIn = false;
    } else if (type === BackendMessage.commandComplete) {
      // In a failed transaction block, a statement can succeed only if it ends the failure, as ROLLBACK does.
      this.failed = false;
      this.copyingIn = false;
      if (/^(DISCARD|DEALLOCATE) ALL/.test(backend.readCommandTag(body))) this.prepared.clear();
    }
  }
}

function transactionEventOf({ type, body }: Frame, answered: string | undefined): TransactionEvent | undefined {
  if (type === BackendMessage.errorResponse) return 'error';
  if (type === BackendMessage.readyForQuery) {
    return backend.readTransactionStatus(body) === TransactionStatus.idle ? 'idle' : 'ready in transaction';
  }
  // The command tag COMMIT is reported as a commit only if it answers an Execute message. The replies to a Query
  // message arrive together at its end, so a COMMIT among them may belong to an earlier transaction than the current
  // one.
  const isExecuted = type === BackendMessage.commandComplete && answered === FrontendMessage.execute;
  return isExecuted && backend.readCommandTag(body) === 'COMMIT' ? 'commit' : undefined;
}

function isFatal(body: Buffer): boolean {
  return /^(FATAL|PANIC)$/.test(backend.readReport(body).get(ReportField.severity)?.toString() ?? '');
}
