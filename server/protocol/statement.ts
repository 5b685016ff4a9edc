/** A statement as the client wrote it and as PostgreSQL gets it, and the mending of its replies. */

import type { Watcher } from './backend.ts';
import { type PositionMap, tidied } from './reports.ts';
import { BackendMessage, backend, type Frame, ReportField } from './wire/index.ts';

export interface Statement {
  /** Empty if it could not be read. */
  readonly written: string;
  readonly sql: string;
  readonly bytes: Buffer;
  readonly parameterTypes: readonly number[];
  readonly originalPosition: PositionMap | undefined;
}

/** With this SQLSTATE a routine that stands in for a statement gives that statement's command tag. */
const COMMAND_TAG = 'TG001';

export class StatementWatcher implements Watcher {
  errorCode: string | undefined;
  /** False if PostgreSQL skipped the message. */
  answered = false;
  readonly #originalPosition: PositionMap | undefined;
  readonly #hidden: readonly string[];
  #tag: string | undefined;

  /** `hidden` lists the types of replies that the client did not ask for. */
  constructor({ originalPosition }: Statement, hidden: readonly string[] = []) {
    this.#originalPosition = originalPosition;
    this.#hidden = hidden;
  }

  reply({ type, bytes, body }: Frame): Buffer | undefined {
    this.answered = true;
    if (type === BackendMessage.commandComplete && this.#tag !== undefined) {
      const complete = backend.commandComplete(this.#tag);
      this.#tag = undefined;
      return complete;
    }
    if (type !== BackendMessage.errorResponse && type !== BackendMessage.noticeResponse)
      return this.#hidden.includes(type) ? undefined : bytes;
    const fields = backend.readReport(body);
    const code = fields.get(ReportField.code)?.toString();
    if (type === BackendMessage.errorResponse) this.errorCode = code;
    else if (code === COMMAND_TAG) {
      this.#tag = fields.get(ReportField.message)?.toString();
      return undefined;
    }
    return tidied(type, fields, this.#originalPosition);
  }
}
