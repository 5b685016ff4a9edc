/** A client that has logged in: its messages on their way to PostgreSQL. */

import { SqlState } from '../../columnar/index.ts';
import type { ClientRecord } from '../session/index.ts';
import { RewriteError, type RewriteSession } from '../sql/index.ts';
import { type Backend, BackendClosed, type Watcher } from './backend.ts';
import { ClientSide } from './client-side.ts';
import { CopyInRoute } from './copy-in/route.ts';
import { DirectRoute, type ResultSizes } from './direct/route.ts';
import { decodeSql, encodeSql } from './encoding.ts';
import { MAX_MESSAGE_BYTES, MAX_STATEMENT_BYTES } from './limits.ts';
import { NamedStatements } from './named-statements.ts';
import { PushdownSetting } from './pushdown-setting.ts';
import { partsOf } from './query-parts.ts';
import { isExpected, type PositionMap, refusalOf } from './reports.ts';
import { rewriterFor } from './rewriting.ts';
import type { FrontCounters, FrontSettings } from './settings.ts';
import { SideQueries } from './side-queries.ts';
import { type Statement, StatementWatcher } from './statement.ts';
import { StatementLog } from './statement-log.ts';
import { readsWhole } from './whole-reads.ts';
import { type Connection, type Frame, frontend } from './wire/index.ts';

export interface Shared {
  readonly settings: FrontSettings;
  readonly counters: FrontCounters;
  readonly sizes: ResultSizes;
}

/** PostgreSQL refuses this in any state. The front swaps the error, and the transaction fails as for any other. */
const UNPARSABLE = Buffer.from(')');

export class Session {
  readonly clientSide: ClientSide;
  readonly #connection: Connection;
  readonly #postgres: Backend;
  readonly #client: ClientRecord;
  readonly #shared: Shared;
  readonly #side: SideQueries;
  readonly #pushdown: PushdownSetting;
  readonly #direct: DirectRoute;
  readonly #copyIn: CopyInRoute;
  readonly #statementLog: StatementLog;
  readonly #rewriteSession: RewriteSession;
  readonly #named = new NamedStatements();
  /** The last Bind, while nothing but Describe has followed it. */
  #freshBind: Buffer | undefined;
  #received = 0;
  #canceled = false;

  constructor(connection: Connection, postgres: Backend, client: ClientRecord, shared: Shared) {
    this.#connection = connection;
    this.#postgres = postgres;
    this.#client = client;
    this.#shared = shared;
    const side = new SideQueries(postgres);
    this.#side = side;
    this.clientSide = new ClientSide(connection, client, postgres, shared.settings.log);
    this.#pushdown = new PushdownSetting(client, side);
    this.#direct = new DirectRoute(postgres, side, client, this.clientSide, shared.sizes);
    this.#copyIn = new CopyInRoute(postgres, side, client);
    this.#statementLog = new StatementLog(shared.settings, shared.counters, client);
    this.#rewriteSession = {
      query: (sql, parameters) => side.query(sql, parameters),
      setting: (name) => postgres.settings.get(name),
      keepCredentials: (user, password) => client.keepCredentials({ user, password }),
    };
  }

  /** A cancel request that comes while a statement is still here would find PostgreSQL idle, and be lost. */
  cancel(): void {
    this.#canceled = true;
  }

  /** Ends when the client has gone, or PostgreSQL has. */
  async run(): Promise<void> {
    const connection = this.#connection;
    const postgres = this.#postgres;
    try {
      if (this.#pushdown.stale) await this.#pushdown.refresh();
      for (;;) {
        if (postgres.congested) await postgres.drained();
        const data = connection.frames.run('d');
        if (data !== undefined) {
          if (this.#copyIn.active) await this.#copyIn.take(data);
          else postgres.send(data);
          continue;
        }
        const frame = connection.frames.next(MAX_MESSAGE_BYTES) ?? (await connection.read(MAX_MESSAGE_BYTES));
        if (frame === undefined) return;
        await this.#pass(frame);
        if (frame.type === 'X') return;
      }
    } catch (error) {
      if (!(error instanceof BackendClosed)) throw error;
    }
  }

  async #pass(frame: Frame): Promise<void> {
    const { type, body, bytes } = frame;
    if (this.#copyIn.active && type === 'd') return this.#copyIn.take(bytes);
    if (this.#copyIn.active) await this.#copyIn.finish(frame);
    const freshBind = this.#freshBind;
    if (type !== 'D' && type !== 'H') this.#freshBind = undefined;
    if (type === 'C') this.#named.close(frontend.readTarget(body));
    if (!'QPBE'.includes(type) || this.#postgres.skipping || this.#postgres.copyingIn) {
      return this.#postgres.send(bytes);
    }
    this.#received = performance.now();
    this.#canceled = false;
    this.#client.readsWhole = undefined;
    if (type === 'Q') await this.#query(frontend.readQuery(body));
    else if (type === 'P') await this.#orRefuse('P', this.#parse(frontend.readParse(body), bytes));
    else if (type === 'B') await this.#orRefuse('P', this.#bind(body, bytes));
    else await this.#orRefuse('P', this.#execute(frontend.readExecute(body), bytes, freshBind));
  }

  async #orRefuse(type: 'Q' | 'P', work: Promise<void>): Promise<void> {
    try {
      await work;
    } catch (error) {
      if (error instanceof BackendClosed) throw error;
      if (!isExpected(error)) this.#shared.settings.log.error('internal error', { error: (error as Error).stack });
      const refusal = refusalOf(error);
      const parse = { statement: 'tsgate refusal', sql: UNPARSABLE, parameterTypes: [] };
      this.#postgres.send(type === 'Q' ? frontend.query(UNPARSABLE) : frontend.parse(parse), {
        reply: (reply) => (reply.type === 'E' ? refusal : reply.bytes),
      });
      this.#statementLog.record('', this.#received, 'XX000');
    }
  }

  /** `before` counts the characters of the client's message that precede this text. */
  async #prepare(bytes: Buffer, declared: readonly number[] | undefined, before = 0): Promise<Statement> {
    if (bytes.length > MAX_STATEMENT_BYTES) {
      const message = `statement of ${bytes.length} bytes exceeds the limit of ${MAX_STATEMENT_BYTES}`;
      throw new RewriteError(SqlState.programLimitExceeded, message, {
        hint: 'Send long values as parameters, or use COPY.',
      });
    }
    if (this.#pushdown.stale) await this.#pushdown.refresh();
    const written = decodeSql(bytes, this.#postgres) ?? '';
    this.#pushdown.notice(written);
    const input = { sql: written, parameterTypes: declared, session: this.#rewriteSession };
    const rewritten = await rewriterFor(this.#client.pushdown)(input);
    this.#refuseIfCanceled();
    const shifted: PositionMap = (position) => {
      const original = rewritten === undefined ? position : rewritten.originalPosition(position);
      return original === undefined ? undefined : original + before;
    };
    return {
      written,
      sql: rewritten?.sql ?? written,
      bytes: rewritten === undefined ? bytes : encodeSql(rewritten.sql, this.#postgres),
      parameterTypes: declared ?? [],
      originalPosition: shifted,
    };
  }

  #refuseIfCanceled(): void {
    if (this.#canceled) throw new RewriteError(SqlState.queryCanceled, 'canceling statement due to user request');
  }

  async #query(bytes: Buffer): Promise<void> {
    const postgres = this.#postgres;
    const parts = await partsOf(bytes, postgres, this.#client.pushdown);
    if (parts === undefined) return this.#orRefuse('Q', this.#wholeQuery(bytes));
    for (const { text, before } of parts) {
      const run = async (): Promise<void> => {
        const statement = await this.#prepare(encodeSql(text, postgres), undefined, before);
        await this.#side.openImplicitBlock();
        this.#bindUnnamed(statement);
        postgres.send(frontend.execute(''), this.#timed(statement));
      };
      await this.#orRefuse('P', run());
      await postgres.settled();
      if (postgres.skipping) break;
    }
    postgres.send(frontend.SYNC);
  }

  async #wholeQuery(bytes: Buffer): Promise<void> {
    const postgres = this.#postgres;
    const statement = await this.#prepare(bytes, undefined);
    this.#runsToItsEnd(statement);
    if (await this.#copyIn.query(statement, (shifted) => this.#timed(shifted))) return;
    const candidate = await this.#direct.candidate(statement);
    if (candidate === undefined || !(await postgres.takesStatement())) {
      return postgres.send(frontend.query(statement.bytes), this.#direct.measuring(statement, this.#timed(statement)));
    }
    // By way of a portal, so that the client has its RowDescription before any row can overtake it.
    const bind = this.#bindUnnamed(statement);
    const run = async (): Promise<void> => {
      const watcher = await this.#direct.take(candidate, statement, bind, this.#timed(statement));
      this.#refuseIfCanceled();
      postgres.send(frontend.execute(''), watcher());
    };
    await this.#orRefuse('P', run());
    postgres.send(frontend.SYNC);
  }

  /** Starts a statement of a Query message in the extended protocol, with the replies of the simple one. */
  #bindUnnamed(statement: Statement): frontend.Bind {
    const watcher = new StatementWatcher(statement, '12n');
    const bind = frontend.bind('', '');
    this.#postgres.send(frontend.parse({ statement: '', sql: statement.bytes, parameterTypes: [] }), watcher);
    this.#postgres.send(bind, watcher);
    this.#postgres.send(frontend.describe('P', ''), watcher);
    return frontend.readBind(bind.subarray(5));
  }

  async #parse(parse: frontend.Parse, message: Buffer): Promise<void> {
    const statement = await this.#prepare(parse.sql, parse.parameterTypes);
    const sent = statement.bytes === parse.sql ? message : frontend.parse({ ...parse, sql: statement.bytes });
    this.#postgres.send(sent, this.#named.parse(parse.statement, statement));
  }

  async #bind(body: Buffer, message: Buffer): Promise<void> {
    if (this.#pushdown.stale) await this.#pushdown.refresh();
    const statement = this.#named.bind(frontend.readBindNames(body));
    this.#freshBind = body;
    this.#postgres.send(message, new StatementWatcher(statement));
  }

  async #execute(
    { portal, maxRows }: ReturnType<typeof frontend.readExecute>,
    message: Buffer,
    freshBind: Buffer | undefined,
  ): Promise<void> {
    const statement = this.#named.inPortal(portal);
    const whole = maxRows <= 0 && freshBind !== undefined && frontend.readBindNames(freshBind).portal === portal;
    if (whole) this.#runsToItsEnd(statement);
    const candidate = whole ? await this.#direct.candidate(statement) : undefined;
    const timed = this.#timed(statement);
    const watcher =
      candidate === undefined || freshBind === undefined
        ? ((await this.#copyIn.execute(statement, timed)) ?? ((): Watcher => this.#direct.measuring(statement, timed)))
        : await this.#direct.take(candidate, statement, frontend.readBind(freshBind), timed);
    this.#refuseIfCanceled();
    this.#postgres.send(message, watcher());
    // What the client sends next means something else during COPY FROM STDIN.
    if (/\bstd(in|out)\b/i.test(statement.sql) && !candidate) await this.#postgres.settled();
  }

  /** In a pipeline the endpoint could not tell which statement it works for. */
  #runsToItsEnd({ sql }: Statement): void {
    if (!this.#postgres.executing) this.#client.readsWhole = (table) => readsWhole(sql, table);
  }

  #timed(statement: Statement): Watcher {
    const watcher = new StatementWatcher(statement);
    const received = this.#received;
    return {
      reply: (frame) => watcher.reply(frame),
      end: () => watcher.answered && this.#statementLog.record(statement.written, received, watcher.errorCode),
    };
  }
}
