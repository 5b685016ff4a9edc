/** The scenario that each client runs: list the table `meters`, read its rows from `since` on, and insert new rows. */
import { mkdtemp } from 'node:fs/promises';
import { join } from 'node:path';
import pg from 'pg';

export const COLUMNS = ['time', 'site', 'device', 'current', 'voltage', 'phase', 'ok'];

const rowsOf = (...rows) => rows.map((row) => Object.fromEntries(COLUMNS.map((name, at) => [name, row[at]])));

const stored = rowsOf(
  ['2024-01-08T23:59:59.999Z', 'north', 'early', 1, 1, 1, true],
  ['2024-01-09T00:00:00.000Z', 'north', "it's", 20.25, 220, 0.1, true],
  ['2024-01-09T12:30:00.250Z', '北门泵', 'a\\nb', null, -2147483648, 1e300, false],
  ['2024-01-10T00:00:01.000Z', 'south', '50\\% "x"', -0.5, 231, null, null],
);
export const since = stored[1].time;
export const read = stored.slice(1);
export const added = rowsOf(
  ['2024-02-01T00:00:00.000Z', 'north', "it's", 1.5, 2147483647, -1e-300, false],
  ['2024-02-01T00:00:00.001Z', '北门泵', 'a\\nb', null, 0, 0.3, true],
  ['2024-02-02T00:00:00.000Z', 'west', '`new` $1 ?', 3, null, null, true],
  ['2024-02-03T00:00:00.000Z', 'west', '50\\% "x"', -4.75, 7, 2.5, null],
);
export const all = [...stored, ...added];

/** Maps `meters` to a new folder that holds the stored rows. */
export async function resetMeters(client: pg.Client, parent: string) {
  const path = join(await mkdtemp(join(parent, 'meters-')), 'meters');
  await client.query(`
    DROP FOREIGN TABLE IF EXISTS meters CASCADE;
    CREATE FOREIGN TABLE meters (
      time timestamptz, site text OPTIONS (category 'tag'), device text OPTIONS (category 'tag'),
      current real, voltage integer, phase double precision, ok boolean
    ) SERVER tsfile OPTIONS (path ${pg.escapeLiteral(path)}, table 'meters')`);
  await client.query('INSERT INTO meters SELECT * FROM json_populate_recordset(NULL::meters, $1)', [
    JSON.stringify(stored),
  ]);
}

/** Converts the rows' times to one format, because each language prints times in its own way. */
export function normalized(rows) {
  return rows.map((row) => ({ ...row, time: new Date(row.time).toISOString() }));
}

export async function contents(client: pg.Client) {
  return normalized((await client.query('SELECT * FROM meters ORDER BY time')).rows);
}
