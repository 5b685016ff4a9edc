/** Runs one statement for the console, and keeps no more of its result than a page can show. */
import type pg from 'pg';
import type { ResultColumn, StatementResult } from './api.ts';

export const MAX_ROWS = 50_000;
export const MAX_CHARACTERS = 16_000_000;

/** The methods of node-postgres's connection that send protocol messages. Its published types are out of date. */
interface MessageSender {
  parse(message: { text: string }): void;
  bind(message: object): void;
  describe(message: { type: 'P' }): void;
  execute(message: { rows: number }): void;
  sync(): void;
  sendCopyFail(reason: string): void;
}

/**
 * A query object for node-postgres, which calls a `handle` method for each message from the server. Execute carries a row
 * limit, so PostgreSQL stops a large query early and still completes a statement that writes. `pg-cursor` is not used,
 * because it ignores an error that arrives after the last row, and a failed commit arrives then.
 */
class LimitedQuery implements pg.Submittable {
  readonly #sql: string;
  readonly #resolve: (result: StatementResult) => void;
  readonly #reject: (error: unknown) => void;
  readonly #rows: (string | null)[][] = [];
  #columns: ResultColumn[] = [];
  #characters = 0;
  #truncated = false;
  #tag: string | undefined;

  constructor(sql: string, resolve: (result: StatementResult) => void, reject: (error: unknown) => void) {
    this.#sql = sql;
    this.#resolve = resolve;
    this.#reject = reject;
  }

  submit(connection: pg.Connection): void {
    const sender = connection as unknown as MessageSender;
    sender.parse({ text: this.#sql });
    sender.bind({});
    sender.describe({ type: 'P' });
    sender.execute({ rows: MAX_ROWS + 1 });
    sender.sync();
  }

  handleRowDescription({ fields }: { fields: pg.FieldDef[] }): void {
    this.#columns = fields.map(({ name, dataTypeID }) => ({ name, type: dataTypeID }));
  }

  handleDataRow({ fields }: { fields: (string | null)[] }): void {
    for (const value of fields) this.#characters += 4 + (value?.length ?? 0);
    this.#truncated ||= this.#rows.length === MAX_ROWS || this.#characters > MAX_CHARACTERS;
    if (!this.#truncated) this.#rows.push(fields);
  }

  /** Each line of a COPY TO STDOUT becomes a row of one text column. */
  handleCopyData({ chunk }: { chunk: Buffer }): void {
    this.#columns = [{ name: 'line', type: 25 }];
    this.handleDataRow({ fields: [chunk.toString().replace(/\n$/, '')] });
  }

  /** PostgreSQL ignores the Sync that arrives while it waits for COPY data, so a second one must follow the refusal. */
  handleCopyInResponse(sender: MessageSender): void {
    sender.sendCopyFail('the console cannot send data; use psql or tsgate import');
    sender.sync();
  }

  handleCommandComplete({ text }: { text: string }): void {
    this.#tag = text;
  }

  handlePortalSuspended(): void {}

  handleEmptyQuery(): void {}

  handleError(error: unknown): void {
    this.#reject(error);
  }

  handleReadyForQuery(): void {
    this.#resolve({ columns: this.#columns, rows: this.#rows, tag: this.#tag, truncated: this.#truncated });
  }
}

export function runStatement(client: pg.Client, sql: string): Promise<StatementResult> {
  return new Promise((resolve, reject) => void client.query(new LimitedQuery(sql, resolve, reject)));
}
