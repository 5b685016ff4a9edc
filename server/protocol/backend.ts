/** One client's PostgreSQL backend: which replies are owed, to whom, and what state the session is in. */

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

/** Sees the replies to one message. */
export interface Watcher {
  /** Gives what the client gets in a reply's place, if anything. */
  reply?(frame: Frame): Buffer | undefined;
  /** True if `reply` must see DataRow and CopyData too. They are otherwise relayed unread. */
  readonly seesRows?: boolean;
  /** Called after the last reply, and also if PostgreSQL skips the message. */
  end?(): void;
}

/** Where replies go. */
export interface Listener {
  /** Hears of each reply that can settle a transaction, even a hidden reply. Relaying waits for the returned promise. */
  report(event: TransactionEvent): Promise<void> | undefined;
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
  /** What ParameterStatus last said. It is sent only before ReadyForQuery. */
  readonly settings = new Map<string, string>();
  /** The names of the statements that the front has prepared, by their text. */
  readonly prepared = new Map<string, string>();
  /** After an error in the extended protocol, PostgreSQL ignores everything until Sync. */
  skipping = false;
  /** True if the last ReadyForQuery said that a transaction block is open, whether or not the block has failed. */
  inTransactionBlock = false;
  /** True in a transaction block that has failed. */
  failed = false;
  /** True if a Sync now would commit something, or close a portal. */
  unsynced = false;
  copyingIn = false;
  readonly #connection: Connection;
  readonly #owed: PendingMessage[] = [];
  /** The client's statement that messages are currently being sent for. */
  #statement: ClientStatement | undefined;
  /** The latest wait of the relay loop for its listener. Each pass that reads new replies replaces this promise. */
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
    while (this.#owed[0]?.statement !== this.#owed.at(-1)?.statement) {
      const wait = this.#relayWait;
      await wait;
      // The sockets are polled once between two turns, whichever phase of the event loop this began in.
      await nextTurn();
      await nextTurn();
      if (wait === this.#relayWait) break;
    }
    return this.#owed[0]?.statement ?? this.#statement;
  }

  #flush(): void {
    const last = this.#owed.at(-1);
    if (last !== undefined && !endsWithReadyForQuery(last.type)) this.send(frontend.FLUSH);
  }

  send(message: Buffer, watcher: Watcher = RELAY): void {
    const type = String.fromCharCode(message[0]);
    if (this.copyingIn) {
      // PostgreSQL ignores these during COPY, unless COPY fails before it reads them. We could not tell which.
      if (type === FrontendMessage.sync || type === FrontendMessage.flush) return;
      if (type !== FrontendMessage.copyData) this.copyingIn = false;
    }
    if (type === FrontendMessage.sync) this.skipping = false;
    if (type === FrontendMessage.bind || type === FrontendMessage.execute) this.unsynced = true;
    else if (endsWithReadyForQuery(type) && !this.skipping) this.unsynced = false;
    if (type in LAST_REPLIES) {
      if (this.skipping) watcher.end?.();
      else this.#owed.push({ type, watcher, statement: this.#statement });
    }
    this.#connection.write(message);
  }

  /** Waits until every message has been answered, or PostgreSQL waits for COPY data. */
  async settled(): Promise<void> {
    this.#flush();
    while (this.#owed.length > 0 && !this.copyingIn && !this.#closed) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
    if (this.#closed) throw new BackendClosed();
  }

  /** Whether the session would run a statement, once every earlier message has been answered. */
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
        const rows = this.#owed[0]?.watcher.seesRows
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
        const event = transactionEventOf(frame, this.#owed[0]?.type);
        const reported = event && listener.report(event);
        if (reported !== undefined) {
          this.#relayWait = reported;
          await reported;
        }
        this.#take(frame, listener);
      }
    } finally {
      this.#closed = true;
      for (const { watcher } of this.#owed.splice(0)) watcher.end?.();
      this.#wake?.();
    }
  }

  #take(frame: Frame, listener: Listener): void {
    const { type, body } = frame;
    const head = this.#owed[0];
    this.observe(type, body);
    // Settings, notifications and a backend's last words answer no message.
    const unasked =
      type === BackendMessage.parameterStatus ||
      type === BackendMessage.notificationResponse ||
      (type === BackendMessage.errorResponse && isFatal(body));
    const shown = head?.watcher.reply === undefined || unasked ? frame.bytes : head.watcher.reply(frame);
    if (shown !== undefined) listener.message(shown);
    if (head === undefined) return;

    let answered = LAST_REPLIES[head.type]?.includes(type) ? 1 : 0;
    if (type === BackendMessage.errorResponse && !endsWithReadyForQuery(head.type)) {
      const sync = this.#owed.findIndex((owed) => owed.type === FrontendMessage.sync);
      this.skipping = sync < 0;
      answered = sync < 0 ? this.#owed.length : sync;
    }
    for (; answered > 0; answered--) this.#owed.shift()?.watcher.end?.();
    if (this.#owed.length === 0 || this.copyingIn) this.#wake?.();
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
      // Only a statement that ends the failure can succeed during it.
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
  // The replies to a Query arrive together at its end, when a tag of COMMIT may belong to an earlier transaction.
  const isExecuted = type === BackendMessage.commandComplete && answered === FrontendMessage.execute;
  return isExecuted && backend.readCommandTag(body) === 'COMMIT' ? 'commit' : undefined;
}

function isFatal(body: Buffer): boolean {
  return /^(FATAL|PANIC)$/.test(backend.readReport(body).get(ReportField.severity)?.toString() ?? '');
}
