import { afterAll, beforeAll, expect, test } from 'vitest';
import { startTestGateway } from '../../support/gateway.ts';

let gateway;
let owner;
beforeAll(async () => {
  gateway = await startTestGateway({ metricsPort: 0, slowQueryMs: 0, logLevel: 'debug' });
  owner = await gateway.connect();
});
afterAll(() => gateway.stop());

const get = (path: string) => fetch(`http://127.0.0.1:${gateway.metricsPort}${path}`);

async function metrics() {
  const lines = (await (await get('/metrics')).text()).trimEnd().split('\n');
  for (const line of lines) expect(line).toMatch(/^(# (HELP|TYPE) \w+ .+|\w+(\{(source|le)="[\w.+]+"\})? [\d.e+-]+)$/);
  return Object.fromEntries(lines.map((line) => line.split(' ')).map(([name, value]) => [name, Number(value)]));
}

test('metrics count statements, failures and scanned rows', async () => {
  await owner.query('SELECT * FROM meters LIMIT 1');
  const before = await metrics();
  await owner.query('SELECT * FROM meters');
  await expect(owner.query('SELECT 1/0')).rejects.toThrow();
  const after = await metrics();
  const names = [
    'tsgate_statements_total',
    'tsgate_failed_statements_total',
    'tsgate_scan_rows_total{source="tsfile"}',
    'tsgate_statement_duration_seconds_bucket{le="300"}',
  ];
  expect(names.map((name) => after[name] - before[name])).toEqual([2, 1, 25_920, 2]);
  expect(after.tsgate_event_loop_delay_seconds_count).toBeGreaterThan(0);
});

test('the health check answers', async () => {
  expect([(await get('/health')).status, (await get('/')).status]).toEqual([200, 404]);
});

test('the slow-query line shows a statement without its constants', async () => {
  await owner.query("SELECT count(*) FROM meters /* note */ WHERE site = 'north' AND voltage > 5");
  const statement = 'SELECT count(*) FROM meters WHERE site = ? AND voltage > ?';
  await expect
    .poll(gateway.logs)
    .toContainEqual(expect.objectContaining({ level: 'warn', message: 'slow query', role: 'tsgate', statement }));
});

test('no password reaches the log, at any level', async () => {
  for (const sql of [
    "CREATE ROLE ann PASSWORD 'hush1'",
    "CREATE ROLE ann PASSWORD 'hush2' and a syntax error",
    "CREATE SERVER s FOREIGN DATA WRAPPER iotdb; CREATE USER MAPPING FOR ann SERVER s OPTIONS (password 'hush3')",
    'CREATE TEMPORARY VIEW v USING nothing OPTIONS ("password"="hush4", secret hush5)',
    "DO $$ BEGIN ALTER ROLE ann PASSWORD 'hush6'; PERFORM 1/0; END $$",
    "DO $$ BEGIN RAISE LOG E'hush7\\nhush8'; END $$",
    "SELECT * FROM meters WHERE (site || 'hush9')::integer = 1",
    'SELECT 1 AS the_last',
  ]) {
    await owner.query(sql).catch(() => {});
  }
  await expect.poll(() => gateway.output.stderr).toContain('the_last');
  expect(gateway.output.stderr).not.toContain('hush');
});
