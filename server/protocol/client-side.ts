/** What a client hears: PostgreSQL's replies, with the connectors' warnings among them. */

import { messageOf, SqlState, type Warning } from '../../columnar/index.ts';
import type { Logger } from '../../connectors/contract/index.ts';
import type { ClientRecord } from '../session/index.ts';
import type { Backend, Listener } from './backend.ts';
import { encodingOf } from './encoding.ts';
import { backend, type Connection } from './wire/index.ts';

export class ClientSide implements Listener {
  readonly #connection: Connection;
  readonly #client: ClientRecord;
  readonly #postgres: Backend;
  readonly #log: Logger;

  constructor(connection: Connection, client: ClientRecord, postgres: Backend, log: Logger) {
    this.#connection = connection;
    this.#client = client;
    this.#postgres = postgres;
    this.#log = log;
  }

  /**
   * Only a ReadyForQuery with no error before it shows that PostgreSQL has committed. While more replies are owed, what is
   * staged may belong to a later transaction, so it waits.
   */
  outcome(type: 'E' | 'Z', last: boolean): Promise<void> | undefined {
    if (this.#client.staged.length === 0 || (type === 'Z' && !last)) return undefined;
    return this.release(type === 'Z' ? 'commit' : 'rollback');
  }

  async release(how: 'commit' | 'rollback'): Promise<void> {
    const staged = this.#client.staged.splice(0);
    for (const participant of how === 'commit' ? staged : staged.reverse()) {
      await participant[how]().catch((error) => {
        this.#log.warn(`could not ${how} a subscription`, { client: this.#client.id, error: messageOf(error) });
        if (how === 'rollback') return;
        const detail = 'The transaction is committed, and the same rows may be delivered again.';
        this.#client.warn({ message: `could not record what was read: ${messageOf(error)}`, detail });
      });
    }
  }

  rows(messages: Buffer): void {
    this.#connection.write(messages);
  }

  deliver(messages: Buffer, signal: AbortSignal): Promise<void> {
    return this.#connection.deliver(messages, signal);
  }

  message(bytes: Buffer): void {
    for (const warning of this.#client.takeWarnings()) this.#connection.write(this.#noticeOf(warning));
    if (bytes[0] === 0x5a) this.#client.endRequest();
    this.#connection.write(bytes);
  }

  drained(signal?: AbortSignal): Promise<void> {
    return this.#connection.drained(signal);
  }

  #noticeOf({ message, detail, hint }: Warning): Buffer {
    const plain = (text: string): string =>
      encodingOf(this.#postgres) === 'utf8' ? text : text.replaceAll(/\P{ASCII}/gu, '?');
    return backend.report('WARNING', {
      code: SqlState.warning,
      message: plain(message),
      detail: detail && plain(detail),
      hint: hint && plain(hint),
    });
  }
}
