/** One client's PostgreSQL backend: which replies are owed, to whom, and what state the session is in. */

import { MAX_REPLY_BYTES } from './limits.ts';
import { backend, type Connection, type Frame, frontend } from './wire/index.ts';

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
  /** Sees every error and ReadyForQuery first, hidden or not. `last` is true if no more replies are owed. */
  outcome(type: 'E' | 'Z', last: boolean): Promise<void> | undefined;
  rows(messages: Buffer): void;
  message(bytes: Buffer): void;
  drained(): Promise<void>;
}

export class BackendClosed extends Error {}

/** For each message that gets replies, the types with which they end. */
const LAST_REPLIES: Readonly<Record<string, string>> = {
  P: '1',
  B: '2',
  C: '3',
  D: 'Tn',
  E: 'CIs',
  S: 'Z',
  Q: 'Z',
  F: 'Z',
};

const RELAY: Watcher = {};

export class Backend {
  /** What ParameterStatus last said. It is sent only before ReadyForQuery. */
  readonly settings = new Map<string, string>();
  /** The names of the statements that the front has prepared, by their text. */
  readonly prepared = new Map<string, string>();
  /** After an error in the extended protocol, PostgreSQL ignores everything until Sync. */
  skipping = false;
  /** In a transaction block that has failed. */
  failed = false;
  /** True if a Sync now would commit something, or close a portal. */
  unsynced = false;
  copyingIn = false;
  readonly #connection: Connection;
  readonly #owed: { readonly type: string; readonly watcher: Watcher }[] = [];
  #wake: (() => void) | undefined;
  #closed = false;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  send(message: Buffer, watcher: Watcher = RELAY): void {
    const type = String.fromCharCode(message[0]);
    if (this.copyingIn) {
      // PostgreSQL ignores these during COPY, unless COPY fails before it reads them. We could not tell which.
      if (type === 'S' || type === 'H') return;
      if (type !== 'd') this.copyingIn = false;
    }
    if (type === 'S') this.skipping = false;
    if (type === 'B' || type === 'E') this.unsynced = true;
    else if (LAST_REPLIES[type] === 'Z' && !this.skipping) this.unsynced = false;
    if (type in LAST_REPLIES) {
      if (this.skipping) watcher.end?.();
      else this.#owed.push({ type, watcher });
    }
    this.#connection.write(message);
  }

  /** Waits until every message has been answered, or PostgreSQL waits for COPY data. */
  async settled(): Promise<void> {
    const last = this.#owed.at(-1);
    if (last !== undefined && LAST_REPLIES[last.type] !== 'Z') this.send(frontend.FLUSH);
    while (this.#owed.length > 0 && !this.copyingIn && !this.#closed) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
    if (this.#closed) throw new BackendClosed();
  }

  /** True while a statement that was sent has not ended. */
  get executing(): boolean {
    return this.#owed.some(({ type }) => 'QEF'.includes(type));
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
        const rows = this.#owed[0]?.watcher.seesRows ? undefined : (frames.run('D') ?? frames.run('d'));
        if (rows !== undefined) {
          listener.rows(rows);
          continue;
        }
        const frame = frames.next(MAX_REPLY_BYTES);
        if (frame === undefined) {
          await listener.drained();
          if (!(await this.#connection.more())) return;
          continue;
        }
        const outcome =
          frame.type === 'E' || frame.type === 'Z' ? listener.outcome(frame.type, this.#owed.length <= 1) : undefined;
        if (outcome !== undefined) await outcome;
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
    const unasked = type === 'S' || type === 'A' || (type === 'E' && isFatal(body));
    const shown = head?.watcher.reply === undefined || unasked ? frame.bytes : head.watcher.reply(frame);
    if (shown !== undefined) listener.message(shown);
    if (head === undefined) return;

    let answered = LAST_REPLIES[head.type].includes(type) ? 1 : 0;
    if (type === 'E' && LAST_REPLIES[head.type] !== 'Z') {
      const sync = this.#owed.findIndex((owed) => owed.type === 'S');
      this.skipping = sync < 0;
      answered = sync < 0 ? this.#owed.length : sync;
    }
    for (; answered > 0; answered--) this.#owed.shift()?.watcher.end?.();
    if (this.#owed.length === 0 || this.copyingIn) this.#wake?.();
  }

  observe(type: string, body: Buffer): void {
    if (type === 'S') {
      const [name, value] = backend.readParameterStatus(body);
      this.settings.set(name, value.toString());
    } else if (type === 'Z') {
      this.failed = body[0] === 0x45;
    } else if (type === 'G') {
      this.copyingIn = true;
    } else if (type === 'E') {
      this.copyingIn = false;
    } else if (type === 'C') {
      // Only a statement that ends the failure can succeed during it.
      this.failed = false;
      this.copyingIn = false;
      if (body[0] === 0x44 && /^(DISCARD|DEALLOCATE) ALL/.test(backend.readCommandTag(body))) this.prepared.clear();
    }
  }
}

function isFatal(body: Buffer): boolean {
  return /^(FATAL|PANIC)$/.test(backend.readReport(body).get('V')?.toString() ?? '');
}
