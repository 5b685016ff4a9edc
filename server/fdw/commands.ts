/** Executes the SQL commands that postgres_fdw sends to the endpoint. */

import { SqlError, SqlState } from '../../columnar/index.ts';
import type { Context, IsolationLevel } from '../../connectors/contract/index.ts';
import { backend, decodeUtf8 } from '../protocol/wire/index.ts';
import type { ClientStatement, Session } from '../session/index.ts';
import { Changes, type Running } from './change/changes.ts';
import { canceled, encodeResult, orAbort, type Send } from './cursor.ts';
import { tokenize, unreadable } from './fragment/tokens.ts';
import { Fragments } from './fragments.ts';
import type { Sources } from './mapping/sources.ts';
import type { Services } from './services.ts';
import { Transaction } from './transaction.ts';
import type { PreparedWrite } from './write/transaction-writes.ts';
import { returningResult } from './write/writable-table.ts';

/** These commands only continue or drop earlier work, so they need not ask which statement of the client is running. */
const CONTINUING_VERBS = ['FETCH', 'CLOSE', 'DEALLOCATE', 'SET', 'SAVEPOINT', 'RELEASE', 'ROLLBACK', 'ABORT'];

let lastChange = 0;

/** Runs the commands of one postgres_fdw connection. `run` and `insert` send any rows, and return the command tag. */
export class Commands {
  readonly transaction: Transaction;
  readonly #session: Session;
  readonly #sources: Sources;
  readonly #changes: Changes;
  readonly #fragments: Fragments;
  readonly #send: Send;
  readonly #prepared = new Map<string, PreparedWrite>();
  #statement: ClientStatement | undefined;
  #cancel: (() => void) | undefined;

  constructor(services: Services, sources: Sources, session: Session, send: Send) {
    this.#session = session;
    this.#sources = sources;
    this.#changes = new Changes(services, sources);
    this.#send = send;
    this.transaction = new Transaction(services, sources, session);
    this.#fragments = new Fragments(services, sources, session, this.transaction);
  }

  /** Cancels the command that is running, if there is one. */
  cancel(): void {
    this.#cancel?.();
  }

  async run(sql: string, parameters: readonly (Buffer | null)[] = []): Promise<string> {
    const { transaction } = this;
    const [verb] = /^\w*/.exec(sql) as RegExpExecArray;
    const words = sql.length < 100 ? sql.split(/;? /) : [];
    const level = Number(words.at(-1)?.slice(1));
    if (!CONTINUING_VERBS.includes(verb)) this.#statement = await this.#session.runningStatement();
    switch (verb) {
      case 'FETCH':
        return this.#fetch(words[3], Number(words[1]));
      case 'DECLARE':
        return this.#declare(sql, parameters);
      case 'EXPLAIN':
        return this.#explain(sql.slice('EXPLAIN '.length));
      case 'CLOSE':
        transaction.finish(words[1]);
        break;
      case 'SET':
        break;
      case 'START':
        await transaction.begin(isolationOf(sql, this.#statement));
        break;
      case 'SAVEPOINT':
        transaction.level = level;
        break;
      case 'ROLLBACK':
        // postgres_fdw always sends ROLLBACK TO SAVEPOINT together with a RELEASE of the same savepoint, so both are
        // done here.
        await transaction.rollBack(level);
        transaction.release(level);
        break;
      case 'RELEASE':
        transaction.release(level);
        break;
      case 'ABORT':
        await transaction.rollBack(1);
        break;
      case 'COMMIT':
        await this.#cancellable((context) => transaction.commit(context));
        break;
      case 'DEALLOCATE':
        await this.#deallocate(words[1]);
        break;
      case 'SELECT':
        return this.#catalogQuery(sql);
      case 'UPDATE':
      case 'DELETE':
      case 'TRUNCATE':
        return this.#change(verb, sql, parameters);
      default:
        throw unreadable();
    }
    return verb;
  }

  async prepare(name: string, sql: string): Promise<void> {
    const { transaction } = this;
    const statement = await this.#session.runningStatement();
    this.#statement = statement;
    this.#prepared.set(
      name,
      await this.#cancellable((context) =>
        sql.startsWith('INSERT ')
          ? transaction.writes.prepare(this.#sources, sql, statement, () => transaction.level, context)
          : this.#changes.prepare(sql, this.#running(context)),
      ),
    );
  }

  insert(name: string, parameters: readonly (Buffer | null)[]): Promise<string> {
    const insert = this.#prepared.get(name);
    if (insert === undefined) throw unreadable();
    return this.#cancellable(async (context) => {
      const { rowCount, returning } = await insert.execute(parameters, context);
      await this.#send(
        returning === undefined ? backend.NO_DATA : backend.rowDescription(returning.columns.length),
        context.signal,
      );
      if (returning !== undefined)
        for await (const { bytes } of encodeResult(returning)) await this.#send(bytes, context.signal);
      // postgres_fdw reads only the row count from a command tag, so the tag INSERT also serves for UPDATE and DELETE.
      return `INSERT 0 ${rowCount}`;
    });
  }

  async #deallocate(name: string): Promise<void> {
    const write = this.#prepared.get(name);
    // postgres_fdw sends DEALLOCATE ALL after an error, when the rollback has already discarded the statements' rows.
    if (name === 'ALL') this.#prepared.clear();
    this.#prepared.delete(name);
    await write?.end();
  }

  #running(context: Context): Running {
    return { statement: this.#statement, log: this.transaction.writes.log, level: this.transaction.level, context };
  }

  /** Runs an UPDATE, DELETE or TRUNCATE that postgres_fdw has shipped whole. A cursor of our own tracks its scans. */
  async #change(verb: string, sql: string, parameters: readonly (Buffer | null)[]): Promise<string> {
    const name = `change ${++lastChange}`;
    const cursor = this.transaction.declare(name, this.#statement);
    this.#cancel = () => cursor.cancel();
    try {
      const running = this.#running(cursor.context);
      if (verb === 'TRUNCATE')
        return await cursor.runWhole(() => this.#changes.truncate(sql, running, cursor).then(() => verb));
      const values = parameters.map((value) => value && decodeUtf8(value));
      return await cursor.runWhole(async () => {
        const { columns, batches } = await this.#changes.direct(sql, values, running, cursor);
        if (columns.length > 0) await this.#send(backend.rowDescription(columns.length), cursor.signal);
        let rowCount = 0;
        for await (const batch of batches) {
          cursor.signal.throwIfAborted();
          rowCount += batch.length;
          if (columns.length === 0) continue;
          for await (const { bytes } of encodeResult(returningResult(columns, [batch])))
            await this.#send(bytes, cursor.signal);
        }
        return `${verb} ${rowCount}`;
      });
    } finally {
      this.#cancel = undefined;
      this.transaction.close(name);
    }
  }

  async #cancellable<T>(work: (context: Context) => Promise<T>): Promise<T> {
    const abort = new AbortController();
    this.#cancel = () => abort.abort(canceled());
    try {
      return await work(this.transaction.contextFor(this.#statement, abort.signal));
    } finally {
      this.#cancel = undefined;
    }
  }

  #oneValue(ask: (context: Context) => Promise<string>): Promise<string> {
    return this.#cancellable(async (context) => {
      const answer = await orAbort(ask(context), context.signal);
      await this.#send(Buffer.concat([backend.rowDescription(1), backend.dataRow([answer])]), context.signal);
      return 'SELECT 1';
    });
  }

  #explain(sql: string): Promise<string> {
    return this.#oneValue(async (context) => {
      const { startup, total, rows } = await this.#fragments.cost(sql, this.#statement, context);
      return `Scan  (cost=${startup.toFixed(2)}..${total.toFixed(2)} rows=${Math.ceil(rows)} width=32)`;
    });
  }

  #catalogQuery(sql: string): Promise<string> {
    const [, , , name, call] = tokenize(sql);
    const relation =
      name?.kind === 'name' && name.text === 'pg_relation_size' && call.kind === 'group' ? call.items[0] : undefined;
    if (relation?.kind === 'string')
      return this.#oneValue(async (context) => String(await this.#fragments.pages(relation.text ?? '', context)));
    throw new SqlError(SqlState.featureNotSupported, 'cannot run IMPORT FOREIGN SCHEMA inside a function or DO block', {
      hint: 'Send it as a statement of its own.',
    });
  }

  async #declare(sql: string, parameters: readonly (Buffer | null)[]): Promise<string> {
    const head = /^DECLARE (\w+) CURSOR FOR\s+/.exec(sql);
    if (head === null) throw unreadable();
    const cursor = this.transaction.declare(head[1], this.#statement);
    const values = parameters.map((value) => value?.toString() ?? null);
    this.#cancel = () => cursor.cancel();
    try {
      await orAbort(this.#fragments.declare(head[1], sql.slice(head[0].length), values, cursor), cursor.signal);
    } finally {
      this.#cancel = undefined;
    }
    return 'DECLARE CURSOR';
  }

  async #fetch(name: string, count: number): Promise<string> {
    const cursor = this.transaction.cursor(name);
    this.#cancel = () => cursor.cancel();
    try {
      await this.#send(backend.rowDescription(cursor.width), cursor.signal);
      return `FETCH ${await cursor.fetch(count, this.#send)}`;
    } finally {
      this.#cancel = undefined;
    }
  }
}

/** postgres_fdw's START TRANSACTION tells SERIALIZABLE apart, but says REPEATABLE READ for both of the lower levels. */
function isolationOf(start: string, statement: ClientStatement | undefined): IsolationLevel {
  if (start.includes('SERIALIZABLE')) return 'serializable';
  return statement?.settings.isolation === 'read committed' ? 'read committed' : 'repeatable read';
}
