/** Opens a PostgreSQL client of the gateway, with helpers that the IoTDB tests share. All values are read as text. */
import pg from 'pg';
import { AS_TEXT, rowsOf, scansOf } from '../../support/gateway.ts';

export function optionsSql(options) {
  const items = Object.entries(options).map(([name, value]) => `"${name}" ${pg.escapeLiteral(String(value))}`);
  return `OPTIONS (${items.join(', ')})`;
}

export async function openSession(gateway, overrides = {}) {
  const client = await gateway.connect({ types: AS_TEXT, options: '-c timezone=UTC', ...overrides });
  const rows = (sql, values = undefined) => rowsOf(client, sql, values);
  return {
    client,
    rows,
    run: (sql) => client.query(sql),
    value: async (sql, values = undefined) => (await rows(sql, values))[0][0],
    /** Runs a statement that is expected to fail, and returns its error. */
    failure: (sql) =>
      client.query(sql).then(
        () => Promise.reject(new Error(`this did not fail: ${sql}`)),
        (error) => error,
      ),
    async columns(table) {
      const sql = `SELECT attname || ' ' || format_type(atttypid, atttypmod) FROM pg_attribute
        WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum`;
      return (await rows(sql, [table])).join(', ').replaceAll('timestamp with time zone', 'timestamptz');
    },
    /** Runs a query, and returns its rows, the SQL sent to IoTDB, and the number of rows that IoTDB returned. */
    async traced(sql) {
      const result = {};
      const scans = await scansOf(client, async () => Object.assign(result, { rows: await rows(sql) }));
      const sent = scans.map(({ statements }) => statements).join('\n');
      return { ...result, sent, received: scans.reduce((sum, scan) => sum + scan.rows, 0) };
    },
    createServer: (name, { user = 'root', password = 'root', ...options }) =>
      client.query(`CREATE SERVER ${name} FOREIGN DATA WRAPPER iotdb ${optionsSql(options)};
        CREATE USER MAPPING FOR CURRENT_USER SERVER ${name} ${optionsSql({ user, password })}`),
    map: (name, options, server = 'main') =>
      client.query(`CREATE FOREIGN TABLE ${name} () SERVER ${server} ${optionsSql(options)}`),
  };
}
