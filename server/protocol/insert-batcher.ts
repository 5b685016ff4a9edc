/**
 * Runs a pipeline of one-row INSERTs as a few INSERTs of many rows. Drivers send such a pipeline for `executemany`, and pandas
 * for `to_sql`. One at a time, each row would cost several round trips between postgres_fdw and the endpoint.
 *
 *   INSERT INTO t VALUES ($1, $2), run three times   =>   INSERT INTO t VALUES ($1, $2), ($3, $4), then once as it is
 *
 * PostgreSQL owes no reply before a Flush or Sync, so the rows can be held until some other message comes. The batch runs
 * under a savepoint. If it fails, it is rolled back and the rows run one by one, so the client gets the same error for the same
 * row. The last row always runs by itself, which leaves the unnamed portal as the client expects.
 */
import { SqlState } from '../../columnar/index.ts';
import type { Backend, Watcher } from './backend.ts';
import { encodeSql } from './encoding.ts';
import { type InsertTemplate, manyRows, templateOf } from './insert-template.ts';
import { OWN_NAME, type SideQueries } from './side-queries.ts';
import type { Statement } from './statement.ts';
import {
  BackendMessage,
  backend,
  type Frame,
  FrontendMessage,
  frontend,
  ObjectKind,
  ReportField,
} from './wire/index.ts';

/**
 * The fewest one-row INSERTs that are worth batching. A batch costs a savepoint and a catalog query, which fewer rows
 * would not make up for.
 */
const MIN_ROWS = 8;
const MAX_ROWS = 1000;
const MAX_PARAMETERS = 30_000;
const MAX_BYTES = 4 << 20;

const DESCRIBE = frontend.describe(ObjectKind.portal, '');
const EXECUTE = frontend.execute('');
const INSERTED = backend.commandComplete('INSERT 0 1');
const SAVEPOINT = 'SAVEPOINT "tsgate batch"';

/** Gives the parameters' types for each statement that is still prepared, or no rows if the table's inserts cannot be batched. */
const PARAMETER_TYPES = 'SELECT * FROM tsgate.batch_parameters(pg_catalog.to_regclass($1), $2)';

/** What the batcher needs from the relay. */
export interface BatchRelay {
  statement(name: string): Statement;
  /** Handles a client's message in the usual way. */
  pass(frame: Frame): Promise<void>;
  /**
   * Runs a batch of INSERTs as a single statement of the session. If `work` returns true, the batch is counted as
   * `count` statements of the client.
   */
  runAs(statement: Statement, count: number, work: () => Promise<boolean>): Promise<void>;
  reply(messages: Buffer): void;
}

type Bind = ReturnType<typeof frontend.readBindEncoded>;

interface Row {
  readonly bind: Bind;
  /** The client's messages for this row: its Bind, an optional Describe, and its Execute once that has arrived. */
  readonly frames: Frame[];
}

export class InsertBatcher {
  readonly #postgres: Backend;
  readonly #side: SideQueries;
  readonly #relay: BatchRelay;
  #statement: Statement | undefined;
  #rows: Row[] = [];
  #bytes = 0;
  /** The INSERT row whose Bind message has arrived, but whose Execute message has not. */
  #open: Row | undefined;
  /**
   * True if a statement other than the batched INSERTs has run since the last Sync. That statement may have been a
   * COMMIT, so the transaction status from the last ReadyForQuery can no longer be trusted.
   */
  #mixed = false;

  constructor(postgres: Backend, side: SideQueries, relay: BatchRelay) {
    this.#postgres = postgres;
    this.#side = side;
    this.#relay = relay;
  }

  /** Takes the client's next message, and either holds it or passes it on after those that are held. */
  async take(frame: Frame, enabled: boolean): Promise<void> {
    const open = this.#open;
    if (open !== undefined && frame.bytes.equals(EXECUTE)) {
      open.frames.push(frame);
      this.#open = undefined;
      this.#bytes += open.frames[0].bytes.length;
      const count = this.#rows.push(open);
      const isFull = count > MAX_ROWS || count * open.bind.count > MAX_PARAMETERS || this.#bytes > MAX_BYTES;
      return isFull ? this.#flush() : undefined;
    }
    if (open?.frames.length === 1 && frame.bytes.equals(DESCRIBE)) {
      open.frames.push(frame);
      return;
    }
    const bind = enabled && frame.type === FrontendMessage.bind ? this.#batchableBind(frame) : undefined;
    const statement = bind && this.#relay.statement(bind.statement);
    if (open !== undefined || (this.#rows.length > 0 && statement?.sql !== this.#statement?.sql)) await this.#flush();
    if (bind !== undefined) {
      this.#statement = statement;
      this.#open = { bind, frames: [frame] };
      return;
    }
    if (frame.type === FrontendMessage.execute) this.#mixed = true;
    else if (frame.type === FrontendMessage.sync) this.#mixed = false;
    return this.#relay.pass(frame);
  }

  #batchableBind({ body }: Frame): Bind | undefined {
    if (this.#mixed || !this.#postgres.inTransactionBlock || this.#postgres.copyingIn) return undefined;
    try {
      const bind = frontend.readBindEncoded(body);
      const { portal, statement } = bind;
      if (portal !== '' || !/^[\w ]+$/.test(statement) || !templateOf(this.#relay.statement(statement)))
        return undefined;
      return [0, 1, bind.count].includes(bind.formats.length) ? bind : undefined;
    } catch {
      // The message is malformed. It is passed on unbatched, and its error is reported then.
      return undefined;
    }
  }

  async #flush(): Promise<void> {
    const [rows, open, statement] = [this.#rows, this.#open, this.#statement];
    [this.#rows, this.#open, this.#bytes] = [[], undefined, 0];
    const template = statement && templateOf(statement);
    if (template !== undefined && statement !== undefined && rows.length >= MIN_ROWS) {
      const batch = rows.slice(0, -1);
      await this.#relay.runAs(statement, batch.length, async () => {
        if (!(await this.#insertTogether(template, batch))) return false;
        rows.splice(0, batch.length);
        this.#relay.reply(Buffer.concat(batch.flatMap(repliesTo)));
        return true;
      });
    }
    // The remaining rows are passed on one by one. If the client has already been sent an error, PostgreSQL skips their
    // messages.
    for (const { frames } of open === undefined ? rows : [...rows, open]) {
      for (const frame of frames) await this.#relay.pass(frame);
    }
  }

  /** Returns false if none of the rows has been inserted. */
  async #insertTogether(template: InsertTemplate, rows: readonly Row[]): Promise<boolean> {
    const postgres = this.#postgres;
    if (!(await postgres.takesStatement()) || !postgres.inTransactionBlock) return false;
    const names = [...new Set(rows.map(({ bind }) => bind.statement))].join();
    const found = (await this.#side.query(PARAMETER_TYPES, [template.table, names])) ?? [];
    const typesOf = new Map(found.map(([name, types]) => [name, types?.split(',').map(Number)]));
    const width = rows[0].bind.count;
    const fits = ({ bind }: Row): boolean => bind.count === width && typesOf.get(bind.statement)?.length === width;
    if (!rows.every(fits)) return false;

    const binds = rows.map(({ bind }) => bind);
    const types: number[] = [];
    for (const { statement } of binds) types.push(...(typesOf.get(statement) ?? []));
    let retries = false;
    const showErrors: Watcher = {
      reply: ({ type, bytes }) => (type === BackendMessage.errorResponse ? bytes : undefined),
    };
    const showCancel: Watcher = {
      reply({ type, body, bytes }) {
        if (type !== BackendMessage.errorResponse) return undefined;
        retries = backend.readReport(body).get(ReportField.code)?.toString() !== SqlState.queryCanceled;
        return retries ? undefined : bytes;
      },
    };
    this.#send(SAVEPOINT, showErrors);
    this.#send(manyRows(template, rows.length, width), showCancel, types, binds);
    this.#send(`RELEASE ${SAVEPOINT}`, showErrors);
    await postgres.settled();
    if (!retries) return !postgres.skipping;
    postgres.send(frontend.SYNC, showErrors);
    this.#send(`ROLLBACK TO ${SAVEPOINT}`, showErrors);
    this.#send(`RELEASE ${SAVEPOINT}`, showErrors);
    await postgres.settled();
    return false;
  }

  /** Sends a statement without touching the client's unnamed statement or portal. */
  #send(sql: string, watcher: Watcher, parameterTypes: number[] = [], binds: Bind[] = []): void {
    // The private statement and portal are closed before use as well as after. If their previous use failed, PostgreSQL
    // skipped the Close messages that followed it, and the name may still be taken.
    const close = [frontend.close(ObjectKind.portal, OWN_NAME), frontend.close(ObjectKind.statement, OWN_NAME)];
    const messages = [
      frontend.parse({ statement: OWN_NAME, sql: encodeSql(sql, this.#postgres), parameterTypes }),
      frontend.bindJoined(OWN_NAME, OWN_NAME, binds),
      frontend.execute(OWN_NAME),
    ];
    for (const message of [...close, ...messages, ...close]) this.#postgres.send(message, watcher);
  }
}

function repliesTo({ frames }: Row): Buffer[] {
  return frames.length === 3 ? [backend.BIND_COMPLETE, backend.NO_DATA, INSERTED] : [backend.BIND_COMPLETE, INSERTED];
}
