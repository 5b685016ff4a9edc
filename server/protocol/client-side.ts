/** Writes PostgreSQL's replies to the client, and inserts the warnings that connectors have raised. */

import { SqlState, type Warning } from '../../columnar/index.ts';
import type { Session, TransactionEvent } from '../session/index.ts';
import type { Backend, Listener } from './backend.ts';
import { encodingOf } from './encoding.ts';
import { type ListNames, withNameHint } from './name-hints.ts';
import { BackendMessage, backend, type Connection, type Frame } from './wire/index.ts';

export class ClientSide implements Listener {
  readonly #connection: Connection;
  readonly #session: Session;
  readonly #listNames: ListNames;
  readonly #postgres: Backend;

  constructor(connection: Connection, session: Session, postgres: Backend, listNames: ListNames) {
    this.#listNames = listNames;
    this.#connection = connection;
    this.#session = session;
    this.#postgres = postgres;
  }

  amend(error: Frame): Promise<Frame> | undefined {
    return withNameHint(error, this.#session.role, this.#listNames);
  }

  report(event: TransactionEvent): Promise<void> | undefined {
    return this.#session.report(event);
  }

  rows(messages: Buffer): void {
    this.#connection.write(messages);
  }

  deliver(messages: Buffer, signal: AbortSignal): Promise<void> {
    return this.#connection.deliver(messages, signal);
  }

  message(bytes: Buffer): void {
    for (const warning of this.#session.takeWarnings()) this.#connection.write(this.#noticeOf(warning));
    const type = String.fromCharCode(bytes[0]);
    if (type === BackendMessage.readyForQuery) this.#session.allowRepeatedWarnings();
    // A DROP or DISCARD may have removed foreign tables, so the session is told. The command tag, which starts at byte
    // 5, is read from the outgoing message, because a DROP VIEW that the dialect rewrote has another tag in
    // PostgreSQL's reply.
    if (type === BackendMessage.commandComplete && /^(DROP|DISCARD) /.test(bytes.toString('latin1', 5, 13)))
      this.#session.noteDrop();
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
