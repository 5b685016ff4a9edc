import { type Batch, messageOf, type Precision, rowsOf, sliceBatch, type Value } from '../../../columnar/index.ts';
import type { Context, Logger, ScanContext } from '../../contract/index.ts';
import { quoteText } from '../sql/literals.ts';
import { dataTypeOf, isSourceType } from '../types.ts';
import { type BlockColumn, decodeBlock } from './block.ts';
import { Cursor, type Header } from './cursor.ts';
import { Lease } from './lease.ts';
import { keyOf, type SessionPool } from './pool.ts';
import type { SessionSettings } from './session.ts';

export type Row = Readonly<Record<string, Value | null>>;
type QueryContext = Pick<Context, 'signal'> & Partial<Pick<ScanContext, 'count' | 'sent'>>;

const MAX_BATCH_ROWS = 65_536;
const KILL_TIMEOUT_MS = 10_000;

/** Runs statements as one user, in one dialect, on pooled sessions. */
export class Client {
  readonly settings: SessionSettings;
  readonly #pool: SessionPool;
  readonly #log: Logger;

  constructor(pool: SessionPool, settings: SessionSettings, log: Logger) {
    this.#pool = pool;
    this.settings = settings;
    this.#log = log;
  }

  /** Equal only for clients with the same server and rights. It holds the password. */
  get key(): string {
    return keyOf(this.settings);
  }

  /** Names the server, whoever asks. */
  get address(): string {
    return JSON.stringify(this.settings.endpoints);
  }

  with(changes: Partial<SessionSettings>): Client {
    return new Client(this.#pool, { ...this.settings, ...changes }, this.#log);
  }

  lease(signal: AbortSignal): Lease {
    return new Lease(this.#pool, this.settings, signal);
  }

  /** Streams a result, as the columns that `pick` chooses from its header. */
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

  /** Starts a query only to learn its columns. */
  async describe(sql: string, context: QueryContext): Promise<Header> {
    const cursor = new Cursor(this.lease(context.signal), sql);
    try {
      return await cursor.open();
    } finally {
      await this.#close(cursor);
    }
  }

  /** A small result, such as a listing, with each row keyed by its column names in lower case. */
  async list(sql: string, { signal }: QueryContext): Promise<{ rows: Row[]; precision: Precision }> {
    let columns: (BlockColumn & { name: string })[] = [];
    let precision: Precision = 'ms';
    const pick = (header: Header) => {
      precision = header.precision;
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
    return { rows, precision };
  }

  async #close(cursor: Cursor): Promise<void> {
    if (await cursor.close()) return;
    this.#kill(cursor.statement).catch((error) => {
      this.#log.debug('could not stop a query at the IoTDB server', { cause: messageOf(error) });
    });
  }

  /** The server notices a closed connection only once it has a reply to send, so a busy query is stopped from outside. */
  async #kill(statement: string): Promise<void> {
    if (/^(SHOW QUERIES|KILL QUERY)/.test(statement)) return;
    const signal = AbortSignal.timeout(KILL_TIMEOUT_MS);
    // Each model lists only its own queries, and has its own name for their id.
    const { rows } = await this.list('SHOW QUERIES', { signal });
    const own = rows.find((row) => row.statement === statement);
    if (own === undefined) return;
    await this.describe(`KILL QUERY ${quoteText(String(own.query_id ?? own.queryid))}`, { signal });
  }
}
