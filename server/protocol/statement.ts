/**
 * A statement's SQL before and after rewriting, and the watcher that makes PostgreSQL's replies match the original SQL.
 */

import type { Watcher } from './backend.ts';
import { adjustReport, type PositionMap } from './reports.ts';
import { BackendMessage, backend, type Frame, ReportField } from './wire/index.ts';

export interface Statement {
  /** The SQL as the client wrote it, or an empty string if the SQL could not be decoded. */
  readonly written: string;
  readonly sql: string;
  readonly bytes: Buffer;
  readonly parameterTypes: readonly number[];
  readonly originalPosition: PositionMap | undefined;
}

/**
 * Some statements are rewritten into a call of a SQL routine. The routine raises a notice with this SQLSTATE to supply
 * the command tag that the client expects for the original statement.
 */
const COMMAND_TAG = 'TG001';

export class StatementWatcher implements Watcher {
  errorCode: string | undefined;
  /** True once a reply has arrived. It stays false if PostgreSQL skipped the message after an earlier error. */
  answered = false;
  readonly #originalPosition: PositionMap | undefined;
  readonly #hidden: readonly string[];
  #tag: string | undefined;

  /** `hidden` lists the message types that must not be relayed, because the client does not expect them. */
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
    return adjustReport(type, fields, this.#originalPosition);
  }
}
