/**
 * Runs prepared statements through optimized copies.
 *
 * A rewrite depends on facts of the catalog, such as a column's type, and a prepared statement outlives them. So the
 * client's statement is prepared as it was written, and PostgreSQL keeps it valid as it does any other. The rewritten
 * text is prepared beside it under a private name. Before each execution the facts are checked, the copy is prepared
 * again if they have changed, and then the copy is run in place of the original.
 */
import type { ExecuteStmt, Node } from 'libpg-query';
import { catalogFacts, rewriteForPushdown } from '../optimizer/index.ts';
import { applyEdits } from '../sql/edits.ts';
import { is, Lexer, parseSql, quoteName, type RewriteSession, type Rewritten, type Token } from '../sql/index.ts';
import type { Backend, Watcher } from './backend.ts';
import { encodeSql } from './encoding.ts';
import type { SideQueries } from './side-queries.ts';
import type { Statement } from './statement.ts';
import { BackendMessage, frontend, message, ObjectKind } from './wire/index.ts';

const LOOK_UP = `SELECT statement, pg_catalog.to_json(parameter_types::pg_catalog.oid[]), extract(epoch FROM prepare_time)
  FROM pg_catalog.pg_prepared_statements WHERE name OPERATOR(pg_catalog.=) $1`;

const ONLY_ERRORS: Watcher = {
  reply: ({ type, bytes }) => (type === BackendMessage.errorResponse ? bytes : undefined),
};

interface Copy {
  readonly name: string;
  readonly original: Statement;
  /**
   * The time at which SQL's PREPARE created the client's statement, or undefined if a Parse message did. The time
   * distinguishes the statement from a later one of the same name.
   */
  readonly preparedAt: string | undefined;
  statement: Statement;
  /** The catalog facts that the rewritten `statement` relies on. They are undefined until its first execution. */
  facts?: string;
}

interface Prepared {
  readonly text: string;
  readonly parameterTypes: number[];
  readonly preparedAt: string;
}

export class OptimizedCopies {
  readonly #postgres: Backend;
  readonly #side: SideQueries;
  readonly #session: RewriteSession;
  /** The copies, by the name of the client's statement. */
  readonly #copies = new Map<string, Copy>();
  #lastName = 0;
  /** A PREPARE or DEALLOCATE that has been sent, and whose effect on the copies is still to come. */
  #pending: string | undefined;

  constructor(postgres: Backend, side: SideQueries, session: RewriteSession) {
    this.#postgres = postgres;
    this.#side = side;
    this.#session = session;
  }

  /** Prepares a copy of a statement whose Parse has just been sent, if the optimizer rewrites it. */
  async add(name: string, original: Statement, preparedAt?: string): Promise<void> {
    const sql = await this.#rewrite(original.sql, original.parameterTypes);
    // The client's Parse fails if the statement's name is already in use, and the existing optimized copy must then
    // stay. So if this name has a copy, the front waits for PostgreSQL's answer before it replaces that copy.
    if (this.#copies.has(name)) await this.#postgres.settled();
    if (this.#postgres.skipping) return;
    this.drop(name);
    if (sql === undefined) return;
    const copy = { name: `tsgate optimized ${++this.#lastName}`, original, preparedAt, statement: original };
    this.#copies.set(name, copy);
    this.#parse(copy, sql, original.parameterTypes);
  }

  drop(name: string): void {
    const copy = this.#copies.get(name);
    this.#copies.delete(name);
    if (copy) this.#postgres.send(frontend.close(ObjectKind.statement, copy.name), ONLY_ERRORS);
  }

  /** Returns the Bind to send in place of the client's, and the statement that it runs. Undefined if there is no copy. */
  async redirectBind(body: Buffer, original: Statement): Promise<{ bind: Buffer; statement: Statement } | undefined> {
    const { statement: name } = frontend.readBindNames(body);
    const copy = this.#copies.get(name);
    if (!copy || copy.preparedAt || copy.original.sql !== original.sql || !(await this.#refresh(name, copy)))
      return undefined;
    // The client's original statement is described first. PostgreSQL then raises its usual error if that statement no
    // longer exists or its result type has changed, which running the optimized copy would not reveal.
    this.#postgres.send(frontend.describe(ObjectKind.statement, name), ONLY_ERRORS);
    const start = body.indexOf(0) + 1;
    const bind = message('B', body.subarray(0, start), Buffer.from(copy.name), body.subarray(body.indexOf(0, start)));
    return { bind, statement: copy.statement };
  }

  /** Takes note of a statement that is about to run. */
  notice(sql: string): void {
    if (this.#copies.size > 0 && /^\s*discard\s+all\b/i.test(sql)) this.#pending = 'DEALLOCATE ALL';
    else if (isAboutPrepared(sql)) this.#pending = sql;
  }

  /**
   * Creates or drops an optimized copy to match the client's last PREPARE or DEALLOCATE. This must happen before the
   * next statement runs, because a literal such as '2024-01-01' is read in the time zone that is current when its
   * statement is prepared.
   */
  async catchUp(pushdown: boolean): Promise<void> {
    const sql = this.#pending;
    if (sql === undefined) return;
    this.#pending = undefined;
    const node = await soleStatement(sql);
    if (node && 'DeallocateStmt' in node) {
      const { name } = node.DeallocateStmt;
      await this.#postgres.settled();
      for (const dropped of name === undefined ? [...this.#copies.keys()] : [asProtocolName(name)]) this.drop(dropped);
    } else if (node && 'PrepareStmt' in node && pushdown && /from/i.test(sql)) {
      const name = node.PrepareStmt.name ?? '';
      const prepared = await this.#lookUp(name);
      if (prepared?.text !== sql) return;
      const query = sql.slice(tokenAfter(sql, 'as').start);
      const { parameterTypes, preparedAt } = prepared;
      const original = {
        written: sql,
        sql: query,
        bytes: Buffer.alloc(0),
        parameterTypes,
        originalPosition: undefined,
      };
      // `add` sends the optimized copy's Parse without waiting for a reply. The empty side query after it awaits that
      // reply and sends a Sync. If the Parse fails, the client gets the error for its next statement.
      await this.add(asProtocolName(name), original, preparedAt);
      await this.#side.exchange(() => []);
    }
  }

  /** Rewrites SQL's EXECUTE, also inside EXPLAIN or CREATE TABLE AS, to run the copy. */
  async redirectExecute(sql: string): Promise<Rewritten | undefined> {
    const execute = this.#copies.size > 0 && /\bexecute\b/i.test(sql) ? executeIn(await soleStatement(sql)) : undefined;
    const name = asProtocolName(execute?.name ?? '');
    const copy = this.#copies.get(name);
    // An EXECUTE with the wrong number of parameters is not redirected to the optimized copy, so that PostgreSQL's
    // error names the client's own statement.
    if (!execute || !copy?.preparedAt || (execute.params?.length ?? 0) !== copy.original.parameterTypes.length)
      return undefined;
    if ((await this.#lookUp(execute.name ?? ''))?.preparedAt !== copy.preparedAt) return undefined;
    if (!(await this.#refresh(name, copy))) return undefined;
    await this.#side.exchange(() => [frontend.describe(ObjectKind.statement, name)]);
    const { start, end } = tokenAfter(sql, 'execute');
    return applyEdits(sql, [{ start, end, text: quoteName(copy.name) }]);
  }

  /** Brings a copy up to date with the catalog. Returns false if the original must run this time. */
  async #refresh(name: string, copy: Copy): Promise<boolean> {
    const { sql, parameterTypes } = copy.original;
    const facts = await catalogFacts({ sql, parameterTypes, session: this.#session });
    if (facts === undefined) return false;
    if (facts === copy.facts) return true;
    if (copy.facts !== undefined || (await this.#rewrite(sql, parameterTypes)) !== copy.statement.sql) {
      // The new optimized copy must keep the parameter types that PostgreSQL inferred for the original statement,
      // because the client goes on sending values of those types.
      const types = (await this.#lookUp(Buffer.from(name, 'latin1').toString()))?.parameterTypes;
      const rewritten = types && (await this.#rewrite(sql, types));
      if (!types || rewritten === undefined) return false;
      if (rewritten !== copy.statement.sql) this.#parse(copy, rewritten, types);
    }
    copy.facts = facts;
    return true;
  }

  async #rewrite(sql: string, parameterTypes: readonly number[]): Promise<string | undefined> {
    return (await rewriteForPushdown({ sql, parameterTypes, session: this.#session }))?.sql;
  }

  #parse(copy: Copy, sql: string, parameterTypes: readonly number[]): void {
    const bytes = encodeSql(sql, this.#postgres);
    const { written } = copy.original;
    copy.statement = { written, sql, bytes, parameterTypes, originalPosition: () => undefined };
    let parsed = false;
    this.#postgres.send(frontend.close(ObjectKind.statement, copy.name), ONLY_ERRORS);
    this.#postgres.send(frontend.parse({ statement: copy.name, sql: bytes, parameterTypes }), {
      reply(frame) {
        parsed ||= frame.type === BackendMessage.parseComplete;
        return ONLY_ERRORS.reply?.(frame);
      },
      end() {
        // After a cancel or a timeout, the next execution prepares the copy again.
        if (!parsed) Object.assign(copy, { statement: copy.original, facts: undefined });
      },
    });
  }

  async #lookUp(name: string): Promise<Prepared | undefined> {
    const [text, types, preparedAt] = (await this.#side.query(LOOK_UP, [name]))?.[0] ?? [];
    return text && types && preparedAt
      ? { text, parameterTypes: JSON.parse(types).map(Number), preparedAt }
      : undefined;
  }
}

/** Names in protocol messages are kept as strings of bytes. */
function asProtocolName(name: string): string {
  return Buffer.from(name).toString('latin1');
}

function isAboutPrepared(sql: string): boolean {
  const first = new Lexer(sql).next();
  return is(first, 'prepare') || is(first, 'deallocate');
}

async function soleStatement(sql: string): Promise<Node | undefined> {
  const statements = await parseSql(sql);
  return statements?.length === 1 ? statements[0].node : undefined;
}

function executeIn(node: Node | undefined): ExecuteStmt | undefined {
  if (node && 'ExplainStmt' in node) return executeIn(node.ExplainStmt.query);
  if (node && 'CreateTableAsStmt' in node) return executeIn(node.CreateTableAsStmt.query);
  return node && 'ExecuteStmt' in node ? node.ExecuteStmt : undefined;
}

/**
 * Returns the token that follows the keyword AS or EXECUTE, which the statement must contain. In CREATE TABLE … AS
 * EXECUTE, only an EXECUTE after AS counts, because the table or a column may also be named "execute".
 */
function tokenAfter(sql: string, keyword: 'as' | 'execute'): Token {
  const lexer = new Lexer(sql);
  const tokens: Token[] = [];
  for (let token = lexer.next(); token; token = lexer.next()) tokens.push(token);
  const created = keyword === 'execute' && tokens.some((token) => is(token, 'create'));
  return tokens[tokens.findIndex((token, at) => is(token, keyword) && (!created || is(tokens[at - 1], 'as'))) + 1];
}
