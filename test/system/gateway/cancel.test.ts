import { afterAll, beforeAll, expect, test } from 'vitest';
import { rowsOf, startTestGateway, temporaryFolder } from '../../support/gateway.ts';
import { writeLarge } from './lake.ts';
import { logIn, outline, query } from './raw.ts';

let gateway;
let owner;
beforeAll(async () => {
  gateway = await startTestGateway({ sources: [await writeLarge(temporaryFolder())], metricsPort: 0 });
  owner = await gateway.connect();
});
afterAll(() => gateway.stop());

const patiently = { timeout: 20_000 };
const metric = async (name: string) => {
  const text = await (await fetch(`http://127.0.0.1:${gateway.metricsPort}/metrics`)).text();
  return Number(new RegExp(`^${name} (.*)`, 'm').exec(text)[1]);
};
const lastScan = async () => (await owner.query('SELECT * FROM tsgate.scans ORDER BY id DESC LIMIT 1')).rows[0];

const SCANS = [
  ['direct', 'SELECT * FROM large', 'D'],
  ['direct', 'COPY large TO STDOUT', 'd'],
  ['postgres', 'SELECT time, v + random() FROM large', 'D'],
];

test.each(SCANS)('a cancel request stops a scan on the %s route: %s', async (route, sql, rowType) => {
  const raw = await logIn(gateway);
  raw.send(query(sql));
  await raw.until(rowType);
  await raw.cancel();
  expect(outline((await raw.until()).slice(-2))).toBe('E:57014|Z:I');
  await expect.poll(() => metric('tsgate_running_scans'), patiently).toBe(0);
  const scan = await lastScan();
  expect(scan.route).toBe(route);
  expect(Number(scan.rows_sent)).toBeLessThan(2_000_000);
  expect(outline(await raw.ask(query('SELECT count(*) FROM large')))).toBe('T|D|C:SELECT 1|Z:I');
});

test.each(SCANS)('a client that vanishes on the %s route frees all that it held: %s', async (_, sql, rowType) => {
  const backends = async () => (await rowsOf(owner, "SELECT FROM pg_stat_activity WHERE usename = 'tsgate'")).length;
  const before = [await metric('tsgate_connections'), await backends(), 0];
  const raw = await logIn(gateway);
  raw.send(query(sql));
  await raw.until(rowType);
  raw.socket.resetAndDestroy();
  await expect
    .poll(
      async () => [await metric('tsgate_connections'), await backends(), await metric('tsgate_running_scans')],
      patiently,
    )
    .toEqual(before);
});

test('statement_timeout ends a scan that the client does not read, at whatever step it comes', async () => {
  for (const milliseconds of [1, 2, 5, 10, 20, 50, 100, 200, 1000]) {
    const raw = await logIn(gateway, { statement_timeout: milliseconds });
    raw.send(query('SELECT * FROM large'));
    const first = await raw.until('DE');
    await expect.poll(() => metric('tsgate_running_scans'), patiently).toBe(0);
    expect(outline([...first, ...(await raw.until())].slice(-2))).toBe('E:57014|Z:I');
  }
});

test('a wrong key cancels nothing', async () => {
  const raw = await logIn(gateway);
  raw.send(query('SELECT pg_sleep(0.5)'));
  await raw.cancel(Buffer.concat([raw.key.subarray(0, 4), Buffer.alloc(4)]));
  expect(outline(await raw.until())).toBe('T|D|C:SELECT 1|Z:I');
});
