import pg from 'pg';
import { newPool } from '../../../catalog/index.ts';
import { concatBatches } from '../../../columnar/concat.ts';
import { type Batch, batchOf, inSteps, Shares, SqlError, SqlState, sliceBatch } from '../../../columnar/index.ts';
import { quoteName } from '../fragment/tokens.ts';
import type { Conversion } from '../mapping/column-types.ts';
import { arraysOf, ROW_NUMBER, selectFromArrays } from './arrays.ts';

type TextRows = (string | null)[][];

/** A stream of batches that a statement on the evaluator reads as a relation. */
export interface Input {
  readonly columns: readonly Conversion[];
  readonly batches: AsyncIterable<Batch>;
}

export const EVALUATOR_CONNECTIONS = 32;
/** The most connections that `overStreams` may hold at once. Each stays in use for as long as its cursor is open. */
const STREAM_CONNECTIONS = 48;
const STREAM_PATIENCE_MS = 30_000;
const ROWS_AT_ONCE = 20_000;
const CELLS_PER_STEP = 10_000;

const DEFAULT_ZONE = 'UTC';
/**
 * The shipped functions that take a zone's name. They count as immutable, but an abbreviation is looked up in the
 * session's zone first: CST is UTC+8 in Asia/Shanghai, and UTC-6 elsewhere.
 */
const NAMES_ZONE = /\b(date_trunc|time_bucket|\w*zone\w*)\(/;
const connectionZones = new WeakMap<pg.Client, string>();

function openPool(login: pg.ClientConfig): pg.Pool {
  return newPool({ ...login, max: EVALUATOR_CONNECTIONS, min: 1, idleTimeoutMillis: 10_000 });
}

const AS_TEXT = { getTypeParser: () => (text: string) => text } as pg.CustomTypesConfig;

/** Describes the columns of an evaluator's result, which are passed on in the text form that PostgreSQL produced. */
export function textColumns(width: number): Conversion[] {
  return Array.from({ length: width }, () => ({ name: 'result', from: 'text', to: 'text', precision: 'us' }));
}

async function textBatch(rows: TextRows, signal: AbortSignal): Promise<Batch> {
  const types = rows[0]?.map(() => 'text' as const) ?? [];
  const rowsPerStep = Math.ceil(CELLS_PER_STEP / (types.length + 1));
  if (rows.length <= rowsPerStep) return batchOf(types, rows);
  const parts: Batch[] = [];
  await inSteps(rows.length, rowsPerStep, (from, to) => parts.push(batchOf(types, rows.slice(from, to))), signal);
  return concatBatches(types, parts);
}

async function run(
  client: pg.Client,
  text: string,
  values: readonly unknown[],
  signal: AbortSignal,
): Promise<TextRows> {
  signal.throwIfAborted();
  // Closing the socket cancels the statement, because PostgreSQL checks for a lost connection while it runs.
  const cut = (): void => void client.connection.stream.destroy();
  signal.addEventListener('abort', cut);
  try {
    return (await client.query({ text, values: [...values], rowMode: 'array', types: AS_TEXT })).rows;
  } catch (error) {
    signal.throwIfAborted();
    if (!(error instanceof pg.DatabaseError)) throw error;
    throw new SqlError(error.code ?? SqlState.internalError, error.message, { detail: error.detail, hint: error.hint });
  } finally {
    signal.removeEventListener('abort', cut);
  }
}

/**
 * Runs the parts of a fragment that neither a source nor `columnar` can compute, on unprivileged connections to
 * PostgreSQL.
 */
export class Evaluator {
  readonly #login: pg.ClientConfig;
  readonly #pool: pg.Pool;
  readonly #pooled: Shares;
  readonly #streams: Shares;
  readonly #zone: string;
  #aggregateNames: Promise<ReadonlySet<string>> | undefined;

  /** If `base` is given, the new evaluator shares the connections of `base`. */
  constructor(login: pg.ClientConfig, base?: Evaluator, zone = DEFAULT_ZONE) {
    this.#login = login;
    this.#zone = zone;
    this.#pooled = base ? base.#pooled : new Shares('the connections that evaluate conditions', EVALUATOR_CONNECTIONS);
    this.#streams = base
      ? base.#streams
      : new Shares('the connections that evaluate whole queries', STREAM_CONNECTIONS);
    this.#pool = base ? base.#pool : openPool(login);
  }

  /** Returns an evaluator for the statements of a client whose time zone is the given one. */
  inZone(zone = DEFAULT_ZONE): Evaluator {
    return zone === this.#zone ? this : new Evaluator(this.#login, this, zone);
  }

  /** Puts a connection in the client's zone if the statement may depend on it, and otherwise in UTC. */
  async #setZone(client: pg.Client, sql: string, signal: AbortSignal): Promise<void> {
    const zone = NAMES_ZONE.test(sql) ? this.#zone : DEFAULT_ZONE;
    if (zone === (connectionZones.get(client) ?? DEFAULT_ZONE)) return;
    await run(client, "SELECT set_config('TimeZone', $1, false)", [zone], signal);
    connectionZones.set(client, zone);
  }

  async query(sql: string, values: readonly unknown[], signal: AbortSignal): Promise<TextRows> {
    const leave = await this.#pooled.take(signal);
    let client: pg.PoolClient | undefined;
    try {
      client = await this.#pool.connect();
      await this.#setZone(client, sql, signal);
      return await run(client, sql, values, signal);
    } finally {
      client?.release(signal.aborted);
      leave();
    }
  }

  /** The names of PostgreSQL's aggregates, by which the planner tells an aggregate call from a function call. */
  aggregateNames(): Promise<ReadonlySet<string>> {
    const sql = "SELECT DISTINCT proname FROM pg_proc WHERE prokind = 'a'";
    this.#aggregateNames ??= this.query(sql, [], new AbortController().signal).then(
      (rows) => new Set(rows.map(([name]) => String(name))),
      (error) => {
        this.#aggregateNames = undefined;
        throw error;
      },
    );
    return this.#aggregateNames;
  }

  /** Returns the positions of the batch's rows for which a condition is true, in ascending order. */
  async matching(
    condition: string,
    columns: readonly Conversion[],
    batch: Batch,
    signal: AbortSignal,
  ): Promise<Int32Array> {
    const sql = `SELECT string_agg((${ROW_NUMBER} - 1)::text, ',') FROM (${selectFromArrays(columns)}) AS batch WHERE ${condition}`;
    const [[list]] = await this.query(sql, arraysOf(columns, batch), signal);
    return Int32Array.from(JSON.parse(`[${list ?? ''}]`));
  }

  /**
   * Runs a statement over one batch. `compose` builds the statement, given a subquery that returns the batch's rows.
   */
  async overBatch(
    compose: (relation: string) => string,
    columns: readonly Conversion[],
    batch: Batch,
    signal: AbortSignal,
  ): Promise<Batch> {
    return textBatch(
      await this.query(compose(`(${selectFromArrays(columns)})`), arraysOf(columns, batch), signal),
      signal,
    );
  }

  /**
   * Runs a statement over inputs of any size, which are first copied into temporary tables on a dedicated connection.
   */
  async *overStreams(
    compose: (relations: readonly string[]) => string,
    inputs: readonly Input[],
    signal: AbortSignal,
  ): AsyncGenerator<Batch> {
    const client = new pg.Client(this.#login);
    client.on('error', () => {});
    const leave = await this.#streams.take(signal, STREAM_PATIENCE_MS);
    try {
      await client.connect();
      await run(client, 'BEGIN', [], signal);
      const relations: string[] = [];
      for (const input of inputs) relations.push(await load(client, `input${relations.length}`, input, signal));
      const sql = compose(relations);
      await this.#setZone(client, sql, signal);
      await run(client, `DECLARE result NO SCROLL CURSOR FOR ${sql}`, [], signal);
      for (;;) {
        const rows = await run(client, `FETCH ${ROWS_AT_ONCE} FROM result`, [], signal);
        yield await textBatch(rows, signal);
        if (rows.length < ROWS_AT_ONCE) return;
      }
    } finally {
      await client.end().finally(leave);
    }
  }

  close(): Promise<void> {
    return this.#pool.end();
  }
}

async function load(
  client: pg.Client,
  table: string,
  { columns, batches }: Input,
  signal: AbortSignal,
): Promise<string> {
  // The temporary table's columns are numbered, and renamed in a subquery, since a table cannot have a column named
  // `xmin` or `ctid`.
  const names = columns.map((_, i) => `c${i}`);
  const rows = `SELECT ${names.join(', ')} FROM (${selectFromArrays(columns, names)}) AS batch`;
  await run(
    client,
    `CREATE TEMP TABLE ${table} (${columns.map(({ to }, i) => `${names[i]} ${to}`).join(', ')})`,
    [],
    signal,
  );
  for await (const batch of batches) {
    for (let from = 0; from < batch.length; from += ROWS_AT_ONCE) {
      const slice = sliceBatch(batch, from, Math.min(from + ROWS_AT_ONCE, batch.length));
      await run(client, `INSERT INTO ${table} ${rows}`, arraysOf(columns, slice), signal);
    }
  }
  return `(SELECT ${columns.map(({ name, alias }, i) => `${names[i]} AS ${quoteName(alias ?? name)}`).join(', ')} FROM ${table})`;
}
