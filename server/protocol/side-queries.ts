/** Statements that the front runs in a client's session, unseen by the client. */
import type { TextRow } from '../sql/index.ts';
import type { Backend, Watcher } from './backend.ts';
import { encodeSql, encodingOf } from './encoding.ts';
import { BackendMessage, backend, frontend, ObjectKind, ReportField } from './wire/index.ts';

/** The name of our portal, and of a statement that is used once. */
export const OWN_NAME = 'tsgate side query';

/** A side query failed, and with it the client's transaction, so the client must hear of it. */
export class SideQueryError extends Error {
  readonly fields: backend.ReportFields;

  constructor(fields: backend.ReportFields) {
    super(fields.get(ReportField.message)?.toString());
    this.fields = fields;
  }
}

export interface Answer {
  readonly rows: TextRow[];
  /** The names from the last RowDescription. */
  columns: string[];
}

export class SideQueries {
  readonly #postgres: Backend;
  #lastName = 0;
  #turn: Promise<unknown> = Promise.resolve();

  constructor(postgres: Backend) {
    this.#postgres = postgres;
  }

  /** Each distinct `sql` is prepared once. Undefined means that the session takes no statement now. */
  async query(sql: string, parameters: readonly (string | null)[] = []): Promise<readonly TextRow[] | undefined> {
    const postgres = this.#postgres;
    const answer = await this.exchange(() => {
      const known = postgres.prepared.get(sql);
      const statement = known ?? `tsgate ${++this.#lastName}`;
      postgres.prepared.set(sql, statement);
      const values = parameters.map((value) => (value === null ? null : encodeSql(value, postgres)));
      return [
        ...(known ? [] : [frontend.parse({ statement, sql: encodeSql(sql, postgres), parameterTypes: [] })]),
        frontend.bind(OWN_NAME, statement, values),
        frontend.execute(OWN_NAME),
        frontend.close(ObjectKind.portal, OWN_NAME),
      ];
    }).catch((error) => {
      // It may not have been prepared, or a function may have dropped them all.
      if (error instanceof SideQueryError && error.fields.get(ReportField.code)?.toString() === '26000')
        postgres.prepared.clear();
      postgres.prepared.delete(sql);
      throw error;
    });
    return answer?.rows;
  }

  /**
   * Has the next statement run in a transaction block, as each does in a Query of several, so that SET LOCAL, LOCK and
   * DECLARE work. PostgreSQL opens one for whatever follows an Execute. SHOW takes no snapshot.
   */
  async openImplicitBlock(): Promise<void> {
    const parse = frontend.parse({ statement: '', sql: Buffer.from('SHOW TimeZone'), parameterTypes: [] });
    await this.exchange(() => [parse, frontend.bind('', ''), frontend.execute('')], true);
  }

  /** Sends messages once all earlier ones are answered. With `holdLocks` the transaction goes on afterwards. */
  exchange(messages: () => readonly Buffer[], holdLocks = false): Promise<Answer | undefined> {
    const answer = this.#turn.then(() => this.#exchange(messages, holdLocks));
    this.#turn = answer.catch(() => {});
    return answer;
  }

  async #exchange(messages: () => readonly Buffer[], holdLocks: boolean): Promise<Answer | undefined> {
    const postgres = this.#postgres;
    if (!(await postgres.takesStatement())) return undefined;
    const encoding = encodingOf(postgres);
    const answer: Answer = { rows: [], columns: [] };
    let failure: backend.ReportFields | undefined;
    const watcher: Watcher = {
      seesRows: true,
      reply({ type, body }) {
        if (type === BackendMessage.dataRow)
          answer.rows.push(backend.readDataRow(body).map((cell) => cell?.toString(encoding) ?? null));
        if (type === BackendMessage.rowDescription)
          answer.columns = backend.readColumnNames(body).map((name) => name.toString(encoding));
        if (type === BackendMessage.errorResponse) failure = backend.readReport(body);
        return undefined;
      },
    };
    // Without a Sync the client's statement would find its transaction begun; with one, its earlier work committed.
    const sync = !postgres.unsynced && !holdLocks;
    for (const message of messages()) postgres.send(message, watcher);
    if (sync) postgres.send(frontend.SYNC, watcher);
    await postgres.settled();
    if (failure === undefined) return answer;
    if (!sync) postgres.send(frontend.SYNC, watcher);
    await postgres.settled();
    throw new SideQueryError(failure);
  }
}
