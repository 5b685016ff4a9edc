/** Relays the messages of a logged-in client to PostgreSQL, rewriting the SQL in them. */

import { assignRole, errorForLog, SqlState } from '../../columnar/index.ts';
import type { ClientStatement, Session } from '../session/index.ts';
import { RewriteError, type RewriteSession } from '../sql/index.ts';
import { type Backend, BackendClosed, type Watcher } from './backend.ts';
import { ClientSide } from './client-side.ts';
import { CopyInRoute } from './copy-in/route.ts';
import { DirectRoute, type SmallResults } from './direct/route.ts';
import { decodeSql, encodeSql } from './encoding.ts';
import { InsertBatcher } from './insert-batcher.ts';
import { IsolationSetting } from './isolation-setting.ts';
import { MAX_MESSAGE_BYTES, MAX_STATEMENT_BYTES } from './limits.ts';
import { NamedStatements, UNKNOWN_STATEMENT } from './named-statements.ts';
import { OptimizedCopies } from './optimized-copies.ts';
import { PushdownSetting } from './pushdown-setting.ts';
import { partsOf } from './query-parts.ts';
import { isExpected, type PositionMap, refusalOf } from './reports.ts';
import { rewriterFor } from './rewriting.ts';
import type { FrontCounters, FrontSettings } from './settings.ts';
import { SideQueries } from './side-queries.ts';
import { type Statement, StatementWatcher } from './statement.ts';
import { StatementLog } from './statement-log.ts';
import { statementText } from './statement-text.ts';
import {
  BackendMessage,
  backend,
  type Connection,
  type Frame,
  FrontendMessage,
  frontend,
  ObjectKind,
} from './wire/index.ts';
import { ZoneSetting } from './zone-setting.ts';

export interface Shared {
  readonly settings: FrontSettings;
  readonly counters: FrontCounters;
  readonly smallResults: SmallResults;
}

/**
 * SQL that PostgreSQL rejects in any state. To refuse a statement, the front sends this SQL and replaces the syntax
 * error with its own error, so that the transaction fails as it would for any other error.
 */
const UNPARSABLE = Buffer.from(')');

/** The messages that carry SQL or run it. All other messages go to PostgreSQL unchanged. */
const STATEMENT_MESSAGES: readonly string[] = [
  FrontendMessage.query,
  FrontendMessage.parse,
  FrontendMessage.bind,
  FrontendMessage.execute,
];

/** The replies of the extended protocol that a client who sent a Query does not expect. */
const EXTENDED_ONLY_REPLIES = [BackendMessage.parseComplete, BackendMessage.bindComplete, BackendMessage.noData];

function cancellation(): RewriteError {
  return new RewriteError(SqlState.queryCanceled, 'canceling statement due to user request');
}

export class ClientRelay {
  readonly clientSide: ClientSide;
  readonly #connection: Connection;
  readonly #postgres: Backend;
  readonly #session: Session;
  readonly #shared: Shared;
  readonly #side: SideQueries;
  readonly #pushdown: PushdownSetting;
  readonly #isolation: IsolationSetting;
  readonly #zone: ZoneSetting;
  readonly #copies: OptimizedCopies;
  readonly #direct: DirectRoute;
  readonly #copyIn: CopyInRoute;
  readonly #inserts: InsertBatcher;
  readonly #statementLog: StatementLog;
  readonly #rewriteSession: RewriteSession;
  readonly #named = new NamedStatements();
  /** The body of the last Bind message, for as long as only Describe or Flush messages have followed it. */
  #freshBind: Buffer | undefined;
  #received = 0;
  #canceled = false;
  /** Aborting this controller ends the current wait for the optimizer's thread, when the client cancels. */
  #waiting: AbortController | undefined;

  constructor(connection: Connection, postgres: Backend, session: Session, shared: Shared) {
    this.#connection = connection;
    this.#postgres = postgres;
    this.#session = session;
    this.#shared = shared;
    const side = new SideQueries(postgres);
    this.#side = side;
    this.clientSide = new ClientSide(connection, session, postgres, shared.settings.listNames);
    this.#pushdown = new PushdownSetting(side);
    this.#isolation = new IsolationSetting(postgres, side);
    this.#zone = new ZoneSetting(postgres, side);
    session.trackWith(postgres);
    this.#direct = new DirectRoute(postgres, side, this.clientSide, shared.smallResults);
    this.#copyIn = new CopyInRoute(postgres, side);
    this.#inserts = new InsertBatcher(postgres, side, {
      statement: (name) => this.#named.statement(name),
      pass: (frame) => this.#pass(frame),
      runAs: (statement, count, work) => this.#orRefuse('extended', this.#runBatch(statement, count, work)),
      reply: (messages) => this.clientSide.message(messages),
    });
    this.#statementLog = new StatementLog(shared.settings, shared.counters, session);
    this.#rewriteSession = {
      query: (sql, parameters) => side.query(sql, parameters),
      setting: (name) => postgres.settings.get(name),
      keepCredentials: (user, password) => session.keepCredentials({ user, password }),
      reportOverrun: () => {
        shared.counters.optimizerOverruns++;
        shared.settings.log.info('a statement passed the budget of the optimizer', { client: session.id });
      },
      startWaiting: () => {
        this.#refuseIfCanceled();
        this.#waiting = new AbortController();
        assignRole(this.#waiting.signal, session.role);
        return this.#waiting;
      },
      reportFault: ({ error, stack }) => {
        shared.counters.optimizerFaults++;
        shared.settings.log.error('optimizer fault', { client: session.id, error, stack: stack.join(' | ') });
      },
    };
    this.#copies = new OptimizedCopies(postgres, side, this.#rewriteSession);
  }

  /**
   * Records a cancel request. While the front is still rewriting a statement, PostgreSQL is idle and would ignore the
   * request.
   */
  cancel(): void {
    this.#canceled = true;
    this.#waiting?.abort(cancellation());
  }

  /** Relays the client's messages until the client or PostgreSQL closes its connection. */
  async run(): Promise<void> {
    const connection = this.#connection;
    const postgres = this.#postgres;
    try {
      if (this.#pushdown.stale) await this.#pushdown.refresh();
      for (;;) {
        if (postgres.congested) await postgres.drained();
        const data = connection.frames.run(FrontendMessage.copyData);
        if (data !== undefined) {
          if (this.#copyIn.active) await this.#copyIn.take(data);
          else postgres.send(data);
          continue;
        }
        const frame = connection.frames.next(MAX_MESSAGE_BYTES) ?? (await connection.read(MAX_MESSAGE_BYTES));
        if (frame === undefined) return;
        await this.#inserts.take(frame, this.#pushdown.enabled);
        if (frame.type === FrontendMessage.terminate) return;
      }
    } catch (error) {
      if (!(error instanceof BackendClosed)) throw error;
    }
  }

  async #pass(frame: Frame): Promise<void> {
    const { type, body, bytes } = frame;
    if (this.#copyIn.active && type === FrontendMessage.copyData) return this.#copyIn.take(bytes);
    if (this.#copyIn.active) await this.#copyIn.finish(frame);
    const freshBind = this.#freshBind;
    if (type !== FrontendMessage.describe && type !== FrontendMessage.flush) this.#freshBind = undefined;
    if (type === FrontendMessage.close) {
      const target = frontend.readTarget(body);
      this.#named.close(target);
      if (target.kind === ObjectKind.statement) this.#copies.drop(target.name);
    }
    if (!STATEMENT_MESSAGES.includes(type) || this.#postgres.skipping || this.#postgres.copyingIn) {
      return this.#postgres.send(bytes);
    }
    this.#received = performance.now();
    this.#canceled = false;
    if (type === FrontendMessage.query) await this.#query(frontend.readQuery(body));
    else if (type === FrontendMessage.parse)
      await this.#orRefuse('extended', this.#parse(frontend.readParse(body), bytes));
    else if (type === FrontendMessage.bind) await this.#orRefuse('extended', this.#bind(body, bytes));
    else await this.#orRefuse('extended', this.#execute(frontend.readExecute(body), bytes, freshBind));
  }

  async #orRefuse(protocol: 'simple' | 'extended', work: Promise<void>): Promise<void> {
    try {
      await work;
    } catch (error) {
      if (error instanceof BackendClosed) throw error;
      if (!isExpected(error)) this.#shared.settings.log.error('internal error', { error: errorForLog(error) });
      const refusal = refusalOf(error);
      const parse = { statement: 'tsgate refusal', sql: UNPARSABLE, parameterTypes: [] };
      this.#postgres.send(protocol === 'simple' ? frontend.query(UNPARSABLE) : frontend.parse(parse), {
        reply: (reply) => (reply.type === BackendMessage.errorResponse ? refusal : reply.bytes),
      });
      this.#statementLog.record('', this.#received, 'XX000');
    }
  }

  /**
   * Rewrites a statement. `before` is the number of characters that precede the statement in the client's message. A
   * `named` statement is not optimized here, because it gets an optimized copy.
   */
  async #prepare(
    bytes: Buffer,
    declared: readonly number[] | undefined,
    before = 0,
    named = false,
  ): Promise<Statement> {
    if (bytes.length > MAX_STATEMENT_BYTES) {
      const message = `statement of ${bytes.length} bytes exceeds the limit of ${MAX_STATEMENT_BYTES}`;
      throw new RewriteError(SqlState.programLimitExceeded, message, {
        hint: 'Send long values as parameters, or use COPY.',
      });
    }
    if (this.#pushdown.stale) await this.#pushdown.refresh();
    await this.#copies.catchUp(this.#pushdown.enabled);
    const written = decodeSql(bytes, this.#postgres) ?? '';
    this.#pushdown.notice(written);
    const input = { sql: written, parameterTypes: declared, session: this.#rewriteSession };
    const optimizes = this.#pushdown.enabled && !named;
    const redirected = optimizes ? await this.#copies.redirectExecute(written) : undefined;
    const rewritten = redirected ?? (await rewriterFor(optimizes)(input));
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
    if (this.#canceled) throw cancellation();
  }

  async #query(bytes: Buffer): Promise<void> {
    const postgres = this.#postgres;
    const parts = await partsOf(bytes, postgres, this.#pushdown.enabled);
    if (parts === undefined) return this.#orRefuse('simple', this.#wholeQuery(bytes));
    for (const { text, before } of parts) {
      const execute = async (): Promise<void> => {
        const statement = await this.#prepare(encodeSql(text, postgres), undefined, before);
        const run = await this.#begin(statement);
        run.markRunsToCompletion();
        await this.#side.openImplicitBlock();
        this.#bindUnnamed(statement);
        postgres.send(frontend.execute(''), this.#watch(statement, run));
      };
      await this.#orRefuse('extended', execute());
      await postgres.settled();
      if (postgres.skipping) break;
    }
    postgres.send(frontend.SYNC);
  }

  async #wholeQuery(bytes: Buffer): Promise<void> {
    const postgres = this.#postgres;
    const statement = await this.#prepare(bytes, undefined);
    const run = await this.#begin(statement);
    run.markRunsToCompletion();
    if (await this.#copyIn.query(statement, run, (shifted) => this.#watch(shifted, run))) return;
    const candidate = await this.#direct.candidate(statement, run);
    if (candidate === undefined || !(await postgres.takesStatement())) {
      return postgres.send(
        frontend.query(statement.bytes),
        this.#direct.measuring(statement, this.#watch(statement, run)),
      );
    }
    // The Query is run through a portal, so that the client gets the RowDescription before any row of direct output.
    const bind = this.#bindUnnamed(statement);
    const execute = async (): Promise<void> => {
      const watcher = await this.#direct.take(candidate, statement, run, bind, this.#watch(statement, run));
      this.#refuseIfCanceled();
      postgres.send(frontend.execute(''), watcher());
    };
    await this.#orRefuse('extended', execute());
    postgres.send(frontend.SYNC);
  }

  /**
   * Sends Parse, Bind and Describe for a statement of a Query message, and hides the replies that a Query would not
   * produce.
   */
  #bindUnnamed(statement: Statement): frontend.Bind {
    const watcher = new StatementWatcher(statement, EXTENDED_ONLY_REPLIES);
    const bind = frontend.bind('', '');
    this.#postgres.send(frontend.parse({ statement: '', sql: statement.bytes, parameterTypes: [] }), watcher);
    this.#postgres.send(bind, watcher);
    this.#postgres.send(frontend.describe(ObjectKind.portal, ''), watcher);
    return frontend.readBind(bind.subarray(5));
  }

  async #parse(parse: frontend.Parse, message: Buffer): Promise<void> {
    const named = parse.statement !== '';
    const statement = await this.#prepare(parse.sql, parse.parameterTypes, 0, named);
    const sent = statement.bytes === parse.sql ? message : frontend.parse({ ...parse, sql: statement.bytes });
    this.#postgres.send(sent, this.#named.parse(parse.statement, statement));
    if (named && this.#pushdown.enabled) await this.#copies.add(parse.statement, statement);
  }

  async #bind(body: Buffer, message: Buffer): Promise<void> {
    if (this.#pushdown.stale) await this.#pushdown.refresh();
    const names = frontend.readBindNames(body);
    const original = this.#named.statement(names.statement);
    await this.#copies.catchUp(this.#pushdown.enabled);
    const copy = this.#pushdown.enabled ? await this.#copies.redirectBind(body, original) : undefined;
    const statement = copy?.statement ?? original;
    this.#named.bind(names.portal, { statement, run: await this.#begin(statement) });
    this.#freshBind = body;
    this.#postgres.send(copy?.bind ?? message, new StatementWatcher(statement));
  }

  async #execute(
    { portal, maxRows }: ReturnType<typeof frontend.readExecute>,
    message: Buffer,
    freshBind: Buffer | undefined,
  ): Promise<void> {
    const { statement, run } = this.#named.portal(portal) ?? {
      statement: UNKNOWN_STATEMENT,
      run: await this.#begin(UNKNOWN_STATEMENT),
    };
    this.#postgres.sendFor(run);
    this.#isolation.notice(statement.written);
    const whole = maxRows <= 0 && freshBind !== undefined && frontend.readBindNames(freshBind).portal === portal;
    if (whole) run.markRunsToCompletion();
    const candidate = whole ? await this.#direct.candidate(statement, run) : undefined;
    const timed = this.#watch(statement, run);
    const watcher =
      candidate === undefined || freshBind === undefined
        ? ((await this.#copyIn.execute(statement, run, timed)) ??
          ((): Watcher => this.#direct.measuring(statement, timed)))
        : await this.#direct.take(candidate, statement, run, frontend.readBind(freshBind), timed);
    this.#refuseIfCanceled();
    this.#postgres.send(message, watcher());
    // COPY FROM STDIN changes the meaning of the client's next messages, so the front waits to see whether a COPY
    // starts.
    if (/\bstd(in|out)\b/i.test(statement.sql) && !candidate) await this.#postgres.settled();
  }

  async #runBatch(statement: Statement, count: number, work: () => Promise<boolean>): Promise<void> {
    this.#received = performance.now();
    this.#canceled = false;
    const run = await this.#begin(statement);
    run.markRunsToCompletion();
    if (!(await work().finally(() => run.end()))) return;
    for (let row = 0; row < count; row++) this.#statementLog.record(statement.written, this.#received, undefined);
  }

  /** Gives a new run of a statement its identity, and attributes the messages that follow to that run. */
  async #begin({ written, sql }: Statement): Promise<ClientStatement> {
    if (this.#isolation.stale) await this.#isolation.refresh();
    const timeZone = await this.#zone.zoneFor(written);
    this.#refuseIfCanceled();
    const settings = { pushdown: this.#pushdown.enabled, isolation: this.#isolation.level, timeZone };
    const run = this.#session.newStatement(statementText(sql), settings);
    this.#isolation.notice(written);
    this.#copies.notice(sql);
    this.#postgres.sendFor(run);
    return run;
  }

  /** Returns the watcher for the Query or Execute that runs a statement. The watcher logs the run and reports its end. */
  #watch(statement: Statement, run: ClientStatement): Watcher {
    const watcher = new StatementWatcher(statement);
    const received = this.#received;
    let suspended = false;
    return {
      reply(frame) {
        suspended = frame.type === BackendMessage.portalSuspended;
        const tag =
          frame.type === BackendMessage.commandComplete && run.correctedTag(backend.readCommandTag(frame.body));
        const reply = watcher.reply(frame);
        return tag ? backend.commandComplete(tag) : reply;
      },
      end: () => {
        if (!suspended) run.end();
        if (watcher.answered) this.#statementLog.record(statement.written, received, watcher.errorCode);
      },
    };
  }
}
