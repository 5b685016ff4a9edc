import { type Batch, messageOf, rowsOf, SqlError, SqlState, sliceBatch, type Value } from '../../../columnar/index.ts';
import type { Context, Logger, ScanContext } from '../../contract/index.ts';
import { Deadline } from '../../remote/deadline.ts';
import { type ConnectionSource, Lease } from '../../remote/lease.ts';
import { quoteText } from '../sql/literals.ts';
import { dataTypeOf, isSourceType } from '../types.ts';
import { type BlockColumn, decodeBlock } from './block.ts';
import { Cursor, type Header } from './cursor.ts';
import type { Nodes } from './nodes.ts';
import type { ServerProperties, Session, SessionSettings } from './session.ts';

export type Row = Readonly<Record<string, Value | null>>;
type QueryContext = Pick<Context, 'signal'> & Partial<Pick<ScanContext, 'count' | 'sent'>>;

const MAX_BATCH_ROWS = 65_536;
const KILL_TIMEOUT_MS = 10_000;

/** Runs statements on pooled IoTDB sessions, as one user and in one SQL dialect (table or tree). */
export class Client {
  readonly settings: SessionSettings;
  readonly #nodes: Nodes;
  readonly #sessions: ConnectionSource<Session>;
  readonly #log: Logger;

  constructor(nodes: Nodes, settings: SessionSettings, log: Logger) {
    this.#nodes = nodes;
    this.#sessions = nodes.sessionSource(settings);
    this.settings = settings;
    this.#log = log;
  }

  /** A cache key that identifies the server and the login. The key contains the password, so never log it. */
  get key(): string {
    return this.#sessions.key;
  }

  /** Identifies the server regardless of the login. */
  get address(): string {
    return JSON.stringify(this.settings.endpoints);
  }

  with(changes: Partial<SessionSettings>): Client {
    return new Client(this.#nodes, { ...this.settings, ...changes }, this.#log);
  }

  lease(signal: AbortSignal): Lease<Session> {
    const ms = this.settings.timeoutMs;
    const error = () =>
      new SqlError(SqlState.queryCanceled, `IoTDB did not answer within ${ms} ms`, {
        hint: 'Raise the option "query_timeout" of the foreign server.',
      });
    return new Lease(this.#sessions, new Deadline(signal, { ms, per: 'reply', error }));
  }

  /** Runs a query and streams its result. `pick` receives the result's header and chooses the columns to decode. */
  async *query(sql: string, context: QueryContext, pick: (header: Header) => BlockColumn[]): AsyncGenerator<Batch> {
    const cursor = new Cursor(this.lease(context.signal), sql);
    context.sent?.(sql);
    try {
      const wanted = pick(await cursor.open());
      for (let blocks = await cursor.next(); blocks !== undefined; blocks = await cursor.next()) {
        context.count?.({ requests: 1, bytes: blocks.reduce((sum, block) => sum + block.length, 0) });
        for (const block of blocks) {
          const batch = decodeBlock(block, wanted);
          for (let from = 0; from < batch.length; from += MAX_BATCH_ROWS) {
            yield sliceBatch(batch, from, Math.min(batch.length, from + MAX_BATCH_ROWS));
          }
        }
      }
    } finally {
      await this.#close(cursor);
    }
  }

  /** Returns a query's result columns, by starting the query and closing it without reading any rows. */
  async describe(sql: string, context: QueryContext): Promise<Header> {
    const cursor = new Cursor(this.lease(context.signal), sql);
    try {
      return await cursor.open();
    } finally {
      await this.#close(cursor);
    }
  }

  /** Runs a statement with a small result, such as SHOW TABLES. Each row is keyed by lower-case column name. */
  async list(sql: string, { signal }: QueryContext): Promise<{ rows: Row[]; server: ServerProperties }> {
    let columns: (BlockColumn & { name: string })[] = [];
    let server!: ServerProperties;
    const pick = (header: Header) => {
      server = header.server;
      columns = header.columns.flatMap(({ name, type, index }) =>
        isSourceType(type) ? [{ name: name.toLowerCase(), type: dataTypeOf(type), index }] : [],
      );
      return columns;
    };
    const rows: Row[] = [];
    for await (const batch of this.query(sql, { signal }, pick)) {
      const types = columns.map(({ type }) => type);
      for (const row of rowsOf(types, batch))
        rows.push(Object.fromEntries(columns.map(({ name }, i) => [name, row[i]])));
    }
    return { rows, server };
  }

  /** Returns the server's properties. That takes no request if a pooled session is idle. */
  async server({ signal }: QueryContext): Promise<ServerProperties> {
    const lease = this.lease(signal);
    try {
      return await lease.runWithRetry(async (session) => session.server);
    } finally {
      lease.release();
    }
  }

  /**
   * Returns the server's release number. IoTDB built from source reports 2.0.7-SNAPSHOT for every release up to 2.0.10.
   * Such a server counts as 2.0.10 if it has `information_schema.table_disk_usage`, which that release added.
   */
  async release({ release }: ServerProperties, context: QueryContext): Promise<string | undefined> {
    if (release !== '2.0.7-SNAPSHOT') return release;
    const ask = async () => {
      await this.with({ dialect: 'table' }).describe('DESC information_schema.table_disk_usage', context);
      return '2.0.10';
    };
    return (await this.#nodes.releases.get(JSON.stringify([this.address, this.settings.user]), ask)) ?? release;
  }

  async #close(cursor: Cursor): Promise<void> {
    if (await cursor.close()) return;
    this.#kill(cursor.statement).catch((error) => {
      this.#log.debug('could not stop a query at the IoTDB server', { cause: messageOf(error) });
    });
  }

  /**
   * Stops a running query with KILL QUERY from another session. Closing the query's own connection is not enough,
   * because IoTDB notices a closed connection only when it has a reply to send.
   */
  async #kill(statement: string): Promise<void> {
    if (/^(SHOW QUERIES|KILL QUERY)/.test(statement)) return;
    const signal = AbortSignal.timeout(KILL_TIMEOUT_MS);
    // SHOW QUERIES lists only the queries of the session's dialect, and the two dialects name the id column
    // differently.
    const { rows } = await this.list('SHOW QUERIES', { signal });
    const own = rows.find((row) => row.statement === statement);
    if (own === undefined) return;
    await this.describe(`KILL QUERY ${quoteText(String(own.query_id ?? own.queryid))}`, { signal });
  }
}
