/** Queries the benchmark's 10 million rows through the gateway. It is an external test only because it is slow. */
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { drainSlowly } from '../../../bench/run/bulk.mjs';
import { MAIN_SET } from '../../../bench/run/data.mjs';
import { writeMeters } from '../../../bench/run/meters.mjs';
import { peakOf } from '../../../bench/run/processes.mjs';
import { checkAgreement, linesOf, readQueries } from '../../../bench/run/queries.mjs';
import { startGateway } from '../../../bench/run/servers.mjs';
import { temporaryFolder } from '../../../support/gateway.ts';

const QUERIES = readQueries('meters.sql');
const folder = temporaryFolder();
let gateway;

beforeAll(async () => {
  await writeMeters(folder, MAIN_SET);
  gateway = await startGateway(folder);
});
afterAll(() => gateway.stop());

test('one device and hour take under 2% of the bytes', async () => {
  const { rows } = await gateway.query(QUERIES.find(({ name }) => name === 'one_device_hour').sql);
  expect(rows).toHaveLength(360);
  const [[bytes]] = (await gateway.query('SELECT bytes FROM tsgate.scans ORDER BY id DESC LIMIT 1')).rows;
  const size = readdirSync(folder).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0);
  expect(Number(bytes)).toBeGreaterThan(0);
  expect(Number(bytes)).toBeLessThan(0.02 * size);
});

test('every row streams to a slow client with the gateway under 400 MB', async () => {
  const { rows } = await drainSlowly(gateway);
  expect(rows).toBe(MAIN_SET.rows);
  expect(peakOf(gateway.pid)).toBeLessThan(400);
});

test('the ten queries give what a heap copy gives', { timeout: 180_000 }, async () => {
  await gateway.query(`SET work_mem = '256MB'; CREATE UNLOGGED TABLE heap AS TABLE meters; ANALYZE heap`);
  for (const { name, sql } of QUERIES) {
    const { rows } = await gateway.query(sql);
    const copied = await gateway.query(sql.replace('FROM meters', 'FROM heap'));
    expect(() => checkAgreement({ name, sql }, linesOf(rows), 'the heap table', linesOf(copied.rows))).not.toThrow();
  }
  const morning = (table) => gateway.query(`SELECT * FROM ${table} WHERE time < '2024-01-01T06:00:00Z'`);
  const lines = ({ rows }) => rows.map(String).sort().join('\n');
  expect(lines(await morning('meters')) === lines(await morning('heap'))).toBe(true);
});
