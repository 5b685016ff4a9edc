/**
 * Direct COPY: decides which COPY FROM STDIN statements bypass PostgreSQL, and corrects PostgreSQL's replies to them.
 */

import { SqlError } from '../../../columnar/index.ts';
import type { ClientStatement } from '../../session/index.ts';
import { quoteLiteral } from '../../sql/index.ts';
import type { Backend, Watcher } from '../backend.ts';
import type { SideQueries } from '../side-queries.ts';
import type { Statement } from '../statement.ts';
import { BackendMessage, backend, type Frame, FrontendMessage, frontend, message, ReportField } from '../wire/index.ts';
import { type CopyRequest, copyRequestOf } from './request.ts';
import { type CopyLayout, Transfer } from './transfer.ts';

/**
 * The text of the CopyFail message that the front sends when a row is refused. It identifies PostgreSQL's resulting
 * error.
 */
const REFUSED = 'the table refused a row';

/** The replies to the query for the column layout, which the client must not see. */
const LAYOUT_REPLIES: readonly string[] = [
  BackendMessage.rowDescription,
  BackendMessage.dataRow,
  BackendMessage.commandComplete,
];

export class CopyInRoute {
  readonly #postgres: Backend;
  readonly #side: SideQueries;
  #current: CopyIn | undefined;

  constructor(postgres: Backend, side: SideQueries) {
    this.#postgres = postgres;
    this.#side = side;
  }

  /** True during a COPY that may go direct, when the client's messages must be passed to `take` and `finish`. */
  get active(): boolean {
    return this.#current !== undefined;
  }

  /**
   * Sends a Query and returns true if it is a COPY that may go direct. A call of `tsgate.copy_layout` is put before the
   * COPY in the same message, so that both run in one transaction.
   */
  async query(statement: Statement, run: ClientStatement, watch: (statement: Statement) => Watcher): Promise<boolean> {
    const request = await this.#requestOf(statement, run);
    if (request === undefined) return false;
    const layoutQuery = `SELECT tsgate.copy_layout(${quoteLiteral(request.target)});`;
    const originalPosition = (position: number): number | undefined =>
      statement.originalPosition?.(position - [...layoutQuery].length);
    const copy = new CopyIn(this.#postgres, run, request, watch({ ...statement, originalPosition }));
    this.#current = copy;
    this.#postgres.send(frontend.query(Buffer.concat([Buffer.from(layoutQuery), statement.bytes])), copy);
    return true;
  }

  /**
   * Must be called between Bind and Execute. If the statement is a COPY that may go direct, returns a function that
   * creates the watcher for the Execute.
   */
  async execute(statement: Statement, run: ClientStatement, inner: Watcher): Promise<(() => Watcher) | undefined> {
    const request = await this.#requestOf(statement, run);
    const rows = request && (await this.#side.query('SELECT tsgate.copy_layout($1)', [request.target]));
    if (request === undefined || rows === undefined) return undefined;
    return () => {
      this.#current = new CopyIn(this.#postgres, run, request, inner, rows[0][0]);
      return this.#current;
    };
  }

  /** Takes one or more complete CopyData messages from the client. */
  async take(messages: Buffer): Promise<void> {
    await this.#current?.take(messages);
  }

  /** Flushes the buffered COPY data. Must be called before any message other than CopyData is relayed. */
  async finish({ type }: Frame): Promise<void> {
    const copy = this.#current;
    // PostgreSQL ignores Sync and Flush during COPY, so they do not end the data.
    if (copy === undefined || type === FrontendMessage.sync || type === FrontendMessage.flush) return;
    this.#current = undefined;
    await copy.finish();
  }

  async #requestOf({ sql }: Statement, run: ClientStatement): Promise<CopyRequest | undefined> {
    const usable = run.settings.pushdown && this.#postgres.settings.get('client_encoding') === 'UTF8';
    return usable ? copyRequestOf(sql) : undefined;
  }
}

/** Watches one COPY FROM STDIN from PostgreSQL's first reply to its last. */
class CopyIn implements Watcher {
  readonly #postgres: Backend;
  readonly #run: ClientStatement;
  readonly #request: CopyRequest;
  readonly #inner: Watcher;
  /** Resolves once PostgreSQL has asked for the COPY data, or the statement has ended without asking. */
  readonly #begun: Promise<void>;
  #begin = (): void => {};
  /** The `CopyLayout` as JSON, or null if the table does not allow direct COPY. */
  #layout: string | null;
  #answered: boolean;
  #transfer: Transfer | undefined;
  #refusal: SqlError | undefined;

  /** If `layout` is undefined, it is read from the first replies, which answer the call of `tsgate.copy_layout`. */
  constructor(postgres: Backend, run: ClientStatement, request: CopyRequest, inner: Watcher, layout?: string | null) {
    this.#postgres = postgres;
    this.#run = run;
    this.#request = request;
    this.#inner = inner;
    this.#layout = layout ?? null;
    this.#answered = layout !== undefined;
    this.#begun = new Promise((resolve) => {
      this.#begin = resolve;
    });
  }

  get seesRows(): boolean {
    return !this.#answered;
  }

  async take(messages: Buffer): Promise<void> {
    await this.#begun;
    if (this.#transfer === undefined) this.#postgres.send(messages);
    else await this.#transfer.take(messages).catch((error) => this.#refuse(error));
  }

  async finish(): Promise<void> {
    await this.#begun;
    await this.#transfer?.finish().catch((error) => this.#refuse(error));
  }

  reply(frame: Frame): Buffer | undefined {
    const { type, body } = frame;
    if (!this.#answered && LAYOUT_REPLIES.includes(type)) {
      if (type === BackendMessage.dataRow) this.#layout = backend.readDataRow(body)[0]?.toString() ?? null;
      this.#answered = type === BackendMessage.commandComplete;
      return undefined;
    }
    if (type === BackendMessage.copyInResponse) this.#start();
    const transfer = this.#transfer;
    if (transfer === undefined || (type !== BackendMessage.commandComplete && type !== BackendMessage.errorResponse))
      return this.#inner.reply?.(frame);
    transfer.end();
    const bytes = type === BackendMessage.commandComplete ? completion(body, transfer) : this.#failure(body, transfer);
    return this.#inner.reply?.({ type, bytes, body: bytes.subarray(5) });
  }

  end(): void {
    this.#transfer?.end();
    this.#begin();
    this.#inner.end?.();
  }

  #start(): void {
    if (this.#layout !== null) {
      const layout: CopyLayout = JSON.parse(this.#layout);
      const splitter = this.#request.splitter(Math.max(...layout.places) + 1);
      this.#transfer = new Transfer(this.#postgres, this.#run, splitter, layout);
    }
    this.#begin();
  }

  #refuse(error: unknown): void {
    if (!(error instanceof SqlError)) throw error;
    this.#refusal = error;
    this.#transfer?.stop();
    this.#postgres.send(message(FrontendMessage.copyFail, Buffer.from(`${REFUSED}\0`)));
  }

  #failure(body: Buffer, { unseen, firstLines }: Transfer): Buffer {
    const fields = backend.readReport(body);
    if (this.#refusal !== undefined && fields.get(ReportField.message)?.includes(REFUSED))
      return backend.report('ERROR', this.#refusal);
    const renumber = (all: string, head: string, line: string): string =>
      Number(line) > firstLines ? `${head}${Number(line) + unseen.lines}` : all;
    const context = fields
      .get(ReportField.where)
      ?.toString()
      .replace(/^(COPY .*?, line )(\d+)/m, renumber);
    if (context !== undefined) fields.set(ReportField.where, Buffer.from(context));
    return backend.reportOf(BackendMessage.errorResponse, fields);
  }
}

function completion(body: Buffer, { unseen }: Transfer): Buffer {
  return backend.commandComplete(
    backend.readCommandTag(body).replace(/\d+$/, (rows) => `${Number(rows) + unseen.rows}`),
  );
}
