/** Side queries: statements that the front runs in a client's session, and whose replies the client does not see. */
import type { TextRow } from '../sql/index.ts';
import type { Backend, Watcher } from './backend.ts';
import { encodeSql, encodingOf } from './encoding.ts';
import { BackendMessage, backend, frontend, ObjectKind, ReportField } from './wire/index.ts';

/** The name of the portal that side queries use, and of any side query that is prepared for a single use. */
export const OWN_NAME = 'tsgate side query';

/** The failure of a side query. It aborts the client's transaction too, so the error must be reported to the client. */
export class SideQueryError extends Error {
  readonly fields: backend.ReportFields;

  constructor(fields: backend.ReportFields) {
    super(fields.get(ReportField.message)?.toString());
    this.fields = fields;
  }
}

export interface Answer {
  readonly rows: TextRow[];
  /** The column names from the last RowDescription message. */
  columns: string[];
}

export class SideQueries {
  readonly #postgres: Backend;
  #lastName = 0;
  #turn: Promise<unknown> = Promise.resolve();

  constructor(postgres: Backend) {
    this.#postgres = postgres;
  }

  /**
   * Runs a side query, preparing each distinct `sql` once. Returns undefined if the session cannot run a statement now,
   * for example in a failed transaction.
   */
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
      // After an error this side query is marked as not prepared, since its Parse may have failed. SQLSTATE 26000 (no
      // such statement) suggests that a function ran DEALLOCATE ALL, so then all side queries are marked as not
      // prepared.
      if (error instanceof SideQueryError && error.fields.get(ReportField.code)?.toString() === '26000')
        postgres.prepared.clear();
      postgres.prepared.delete(sql);
      throw error;
    });
    return answer?.rows;
  }

  /**
   * Makes the next statement run in an implicit transaction block, as each statement of a multi-statement Query does,
   * so that SET LOCAL, LOCK and DECLARE work. PostgreSQL opens such a block for whatever follows an Execute before the
   * next Sync. SHOW is used because it takes no snapshot.
   */
  async openImplicitBlock(): Promise<void> {
    const parse = frontend.parse({ statement: '', sql: Buffer.from('SHOW TimeZone'), parameterTypes: [] });
    await this.exchange(() => [parse, frontend.bind('', ''), frontend.execute('')], true);
  }

  /**
   * Sends messages once all earlier messages are answered. With `holdLocks`, no Sync follows, so the transaction stays
   * open.
   */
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
    // A Sync ends the side query's transaction, so that the client's statement starts its own. But if the client has
    // unsynced work, a Sync would commit that work too early.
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
