/** A condition with now() made DELETE and UPDATE read the whole table, and the query of an upsert was not optimized. */
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { removeFolders, rowsOf, scansOf, startTestGateway, temporaryFolder } from '../../support/gateway.ts';

const folder = temporaryFolder();
const COLUMNS = 'time timestamptz, device text, power float8, PRIMARY KEY (device, time)';
let gateway;
let client;

beforeAll(async () => {
  gateway = await startTestGateway({ allow: [folder] });
  client = await gateway.connect();
  await client.query(`
    CREATE FOREIGN TABLE ours (${COLUMNS}) SERVER tsfile OPTIONS (path '${folder}/ours');
    CREATE TABLE heap (${COLUMNS});
    INSERT INTO heap SELECT date_trunc('day', now()) - n * interval '7 hours', 'd' || n % 3, n FROM generate_series(1, 500) n;
    INSERT INTO ours TABLE heap`);
});
beforeEach(async () => {
  await client.query('BEGIN');
  return () => client.query('ROLLBACK');
});
afterAll(async () => {
  await gateway?.stop();
  removeFolders();
});

test.each([
  ["DELETE FROM $T WHERE time < now() - interval '90 days' -- retention"],
  ["SET LOCAL statement_timeout = '1min'; DELETE FROM $T WHERE time < current_date - 30 AND device = 'd1';"],
  [
    "DELETE FROM ONLY $T AS old_rows WHERE date_trunc('day', old_rows.time) < now() - interval '9 days' RETURNING power",
  ],
  ['DELETE FROM $T WHERE time < now() - $1::interval', ['20 days']],
  ["UPDATE $T t SET power = $1 WHERE t.time > now() - interval '5 days' AND power IS DISTINCT FROM 3", [null]],
  ["UPDATE $T SET power = -power WHERE time > now() - interval '5 days' RETURNING power"],
  [
    `INSERT INTO $T SELECT date_trunc('day', time), device, sum(power) FROM $T WHERE time > now() - interval '30 days'
     GROUP BY 1, 2 ON CONFLICT (device, time) DO UPDATE SET power = excluded.power`,
  ],
])('%s', async (sql, values) => {
  const run = async (table) => {
    const { rowCount, rows } = [await client.query(sql.replaceAll('$T', table), values)].flat().at(-1);
    return { rowCount, returned: rows.map(({ power }) => power).sort() };
  };
  const expected = await run('heap');
  expect(expected.rowCount).toBeGreaterThan(0);
  const scans = await scansOf(client, async () => expect(await run('ours')).toEqual(expected));
  expect(scans.map(({ request }) => request)).toContainEqual(expect.stringMatching(/WHERE .*time [<>]/));
  expect(scans.filter(({ request }) => !request.includes('WHERE'))).toEqual([]);
  expect(await rowsOf(client, 'TABLE ours ORDER BY 1, 2')).toEqual(await rowsOf(client, 'TABLE heap ORDER BY 1, 2'));
});
