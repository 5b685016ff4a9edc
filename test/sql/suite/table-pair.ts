/**
 * A foreign table and its heap copy. They have the same names, in two schemas, so one statement runs unchanged on both.
 */
import pg from 'pg';
import { FIELDS, type Row } from './data.ts';
import { WIDE_DEFINITIONS } from './generator/wide.ts';
import { insertRows } from './insert.ts';

/** What is needed to create a foreign table over the source that is being tested. */
export interface Mapping {
  /** How to reach the gateway, as a role that may create schemas and use the server. */
  connection: pg.ClientConfig;
  server: string;
  /** The foreign table's options. */
  options: Record<string, string>;
  /** The source's name for each column that is named differently there. */
  columnNames?: Record<string, string>;
}

export interface Statement {
  sql: string;
  parameters?: unknown[];
  zone?: string;
  /** Whether to run the statement in a transaction that is rolled back, and then to drop what it has prepared. */
  rolledBack?: boolean;
}

export interface Outcome {
  columns: { name: string; type: number }[];
  rows: (string | null)[][];
  error?: { code: string; message: string; position: string | undefined };
}

export interface Scan {
  request: string;
  rows: number;
  sent: number;
}

const COLUMNS = [['site', 'text'], ['device', 'text'], ...FIELDS.map(({ name, sql }) => [name, sql])];

/**
 * The other tables and views that the cases use. `open` also creates `ticks`, which is `meters` with a raw time in
 * milliseconds.
 */
const COMPANIONS = `
  CREATE TABLE owners (device text, owner varchar(20), rate integer);
  INSERT INTO owners VALUES ('d1', 'ann', 2), ('d1', 'bob', 3), ('d3', 'ann', NULL), ('absent', 'cy', 5), (NULL, 'di', 7);
  CREATE VIEW north AS SELECT time, device, voltage AS volts, current FROM meters WHERE site = 'north';
  CREATE VIEW hourly AS SELECT date_trunc('hour', time) AS hour, device, count(*) AS n, max(voltage) AS peak FROM meters GROUP BY 1, 2;
  CREATE VIEW quarter_hourly AS SELECT time_bucket('15 min', time) AS start, count(*) AS n FROM meters GROUP BY 1;
  CREATE VIEW since_march AS SELECT * FROM meters WHERE time::date >= '2024-03-01';
  ${WIDE_DEFINITIONS}`;

const AS_TEXT = { getTypeParser: () => (text: string) => text };
let made = 0;

export class TablePair {
  source: pg.Client;
  heap: pg.Client;
  #zone = '';
  #lastScan = '0';

  static async open(
    { connection, server, options, columnNames = {} }: Mapping,
    rows: readonly Row[],
  ): Promise<TablePair> {
    const pair = new TablePair();
    const schema = `suite_${process.pid}_${++made}`;
    for (const side of ['source', 'heap']) {
      pair[side] = new pg.Client({
        ...connection,
        types: AS_TEXT,
        ...(side === 'heap' && { options: '-c tsgate.pushdown=off' }),
      });
      await pair[side].connect();
      await pair[side].query(`CREATE SCHEMA ${schema}_${side}; SET search_path = ${schema}_${side}; SET jit = off`);
    }
    const list = (given) =>
      Object.entries(given).map(([name, value]) => `${pg.escapeIdentifier(name)} ${pg.escapeLiteral(value)}`);
    const columns = (time: string, names = {}) =>
      [['time', time], ...COLUMNS].map(
        ([name, type]) => `"${name}" ${type}${names[name] ? ` OPTIONS (${list({ column_name: names[name] })})` : ''}`,
      );
    const map = (name: string, time: string) =>
      pair.source.query(`CREATE FOREIGN TABLE ${name} (${columns(time, columnNames)})
        SERVER ${pg.escapeIdentifier(server)} OPTIONS (${list({ ...options, time_type: time })})`);
    await map('meters', 'timestamptz');
    await map('ticks', 'bigint');
    await pair.source.query(COMPANIONS);

    await pair.heap.query(`CREATE TABLE meters (${columns('timestamptz')})`);
    await insertRows(pair.heap, 'meters', rows);
    await pair.heap.query(`CREATE TABLE ticks AS
      SELECT (extract(epoch FROM time) * 1000)::bigint AS time, ${COLUMNS.map(([name]) => `"${name}"`)} FROM meters`);
    await pair.heap.query(COMPANIONS);
    await pair.scans();
    return pair;
  }

  async run(statement: Statement): Promise<{ got: Outcome; want: Outcome; scans: Scan[] }> {
    return { ...(await this.outcomes(statement)), scans: await this.scans() };
  }

  async outcomes({ sql, parameters, zone = 'UTC', rolledBack }: Statement): Promise<{ got: Outcome; want: Outcome }> {
    const both = (work) => Promise.all([this.source, this.heap].map(work));
    if (zone !== this.#zone) await both((client) => client.query(`SET TIME ZONE ${pg.escapeLiteral(zone)}`));
    this.#zone = zone;
    if (rolledBack) await both((client) => client.query('BEGIN'));
    const [got, want] = await both((client) => outcomeOf(client, sql, parameters));
    if (rolledBack) await both((client) => client.query('ROLLBACK; DEALLOCATE ALL'));
    return { got, want };
  }

  /** Returns the rows that were added to `tsgate.scans` since the previous call. */
  async scans(): Promise<Scan[]> {
    const { rows } = await this.source.query(
      `SELECT id, request, rows, rows_sent FROM tsgate.scans WHERE id > ${this.#lastScan} ORDER BY id`,
    );
    this.#lastScan = rows.at(-1)?.id ?? this.#lastScan;
    return rows.map((scan) => ({ request: scan.request, rows: Number(scan.rows), sent: Number(scan.rows_sent) }));
  }

  async close(): Promise<void> {
    await Promise.all([this.source.end(), this.heap.end()]);
  }
}

export async function outcomeOf(client: pg.Client, text: string, values?: unknown[]): Promise<Outcome> {
  try {
    const { fields, rows } = [await client.query({ text, values, rowMode: 'array' })].flat().at(-1);
    return { columns: fields.map(({ name, dataTypeID }) => ({ name, type: dataTypeID })), rows };
  } catch (error) {
    if (!(error instanceof pg.DatabaseError)) throw error;
    return { columns: [], rows: [], error: { code: error.code, message: error.message, position: error.position } };
  }
}
