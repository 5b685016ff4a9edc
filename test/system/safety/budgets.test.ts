/** One client must not stall or starve the others. The gateway runs with a small memory budget and a small heap. */
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { AS_TEXT, rowsOf, scansOf, startTestGateway, temporaryFolder } from '../../support/gateway.ts';

const folder = temporaryFolder();
let gateway;
let owner;
beforeAll(async () => {
  const env = { NODE_OPTIONS: '--max-old-space-size=256' };
  gateway = await startTestGateway({ allow: [folder], memory: 64, maxConnections: 24, metricsPort: 0, env });
  owner = await gateway.connect({ types: AS_TEXT });
  await owner.query(`
    CREATE FOREIGN TABLE t (time timestamptz, device text, n integer, big bigint, x float8) SERVER tsfile
      OPTIONS (path '${join(folder, 't')}', table 't');
    CREATE TABLE heap AS SELECT to_timestamp(i) AS time, 'd,"' || i % 7 AS device, nullif(i % 5000, 3) AS n,
      i * 1000000000000007 AS big, CASE i % 100 WHEN 0 THEN 'NaN' WHEN 1 THEN '-0' ELSE i / 4::float8 END AS x
    FROM generate_series(1::bigint, 6000) AS i;
    INSERT INTO t TABLE heap;
    CREATE ROLE hog LOGIN PASSWORD 'hog';
    GRANT SELECT ON t TO hog`);
});
afterAll(() => gateway.stop());

const connectHog = () => gateway.connect({ user: 'hog', password: 'hog' });
const list = (length, item, separator = ', ') => Array.from({ length }, (_, i) => item(i)).join(separator);
const instant = (second) => `'${new Date(1000 * second).toISOString()}'`;
const series = (item) => `ARRAY(SELECT ${item} FROM generate_series(0::bigint, 30000) AS i)`;

async function metric(name: string) {
  const text = await (await fetch(`http://127.0.0.1:${gateway.metricsPort}/metrics`)).text();
  return Number(new RegExp(`^${name} (.*)$`, 'm').exec(text)[1]);
}

test.each([
  ['pairs', `(device, n) IN (${list(1000, (i) => `('d,"${i % 7}', ${(i * 37) % 5000})`)})`],
  ['excluded pairs', `(device, n) NOT IN (${list(600, (i) => `('d,"${i % 7}', ${i})`)})`],
  [
    'ranges',
    list(900, (i) => `time > ${instant((i * 77) % 5400)} AND time <= ${instant(((i * 77) % 5400) + 2)}`, ' OR '),
  ],
  [
    'mixed alternatives',
    `n IS NULL OR ${list(900, (i) => (i % 2 ? `n > ${4000 + i} AND x < 1200` : `x = ${i}`), ' OR ')}`,
  ],
  ['integers', `n = ANY (${series('3 * i')})`],
  ['excluded integers', `n <> ALL (${series('3 * i')})`],
  ['excluded integers and NULL', `n <> ALL (${series('nullif(3 * i, 60000)')})`],
  ['large integers', `big = ANY (${series('(i % 9000) * 1000000000000007 + i % 2')})`],
  ['floats', `x = ANY (${series("CASE i WHEN 9 THEN 'NaN' ELSE i / 3::float8 END")})`],
  ['texts', `device = ANY (${series(`'d,"' || 3 * i`)})`],
  ['times', `time = ANY (${series('to_timestamp(i * 2.5)')})`],
  ['an inequality', `n > ALL (${series('i - 27000')})`],
  ['an array within OR', `x < 10 OR n = ANY (${series('3 * i')})`],
])('a large condition of %s gives what PostgreSQL gives', async (_, condition) => {
  const answer = (table) => rowsOf(owner, `SELECT count(*), sum(big) FROM ${table} WHERE ${condition}`);
  expect(await answer('t')).toEqual(await answer('heap'));
});

test('the source skips what lies outside a large condition', async () => {
  const sql = `SELECT n FROM t WHERE n = ANY (${series('4900 + i')})`;
  expect(await scansOf(owner, () => owner.query(sql))).toMatchObject([{ rows: 100 }]);
});

test('a long statement is optimized on the other thread, and statement_timeout reaches it there', async () => {
  const days = `SELECT time::date, count(*) FROM t WHERE n IN (${list(3000, String)}) GROUP BY 1`;
  expect(await scansOf(owner, () => owner.query(days))).toMatchObject([{ rows_sent: 1 }]);
  const hog = await connectHog();
  await hog.query('SET statement_timeout = 100');
  const slow = `SELECT count(*) FROM t WHERE ${list(3000, (i) => `time::date = current_date - ${i}`, ' OR ')}`;
  await expect(hog.query(slow)).rejects.toMatchObject({ code: '57014' });
  await hog.query('RESET statement_timeout');
  await hog.end();
});

test.each([
  [
    'an array',
    'SELECT count(*) FROM t WHERE device = ANY (ARRAY(SELECT repeat(md5(i::text), 30) FROM generate_series(1, 70000) AS i))',
  ],
  ['distinct tags', "INSERT INTO t SELECT now(), 'tag' || i, i FROM generate_series(1, 100000) AS i"],
])('%s past the budget gets 53200, and the memory comes back', async (_, sql) => {
  await expect(owner.query(sql)).rejects.toMatchObject({ code: '53200' });
  expect(await rowsOf(owner, 'SELECT count(*) FROM t')).toEqual([['6000']]);
  const working = async () =>
    (await metric('tsgate_memory_reserved_bytes')) - (await metric('tsgate_memory_cached_bytes'));
  await expect.poll(working).toBeLessThan(16 << 20);
});

test("slow conditions leave room for others' conditions, and the owner sees and ends their sessions", async () => {
  const slow = "SELECT n FROM t WHERE md5(repeat(device, n * 500)) = 'hog'";
  const hogs = await Promise.all(Array.from({ length: 9 }, connectHog));
  const ended = hogs.map((hog) => hog.query(slow).catch((error) => error.code));
  const running = (role) =>
    rowsOf(
      owner,
      "SELECT count(*) FROM pg_stat_activity WHERE usename = $1 AND state = 'active' AND query LIKE '%md5%'",
      [role],
    );
  await expect.poll(() => running('tsgate_evaluator'), { timeout: 30_000 }).toEqual([['9']]);
  expect(await rowsOf(owner, 'SELECT n FROM t WHERE n < 9 AND length(repeat(device, n)) = 16')).toEqual([['4'], ['4']]);
  await owner.query("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'hog'");
  expect(new Set(await Promise.all(ended))).toEqual(new Set(['57P01']));
});

test("the owner can log in to a full gateway, and can limit a role's temporary files", async () => {
  await owner.query("ALTER ROLE hog SET temp_file_limit = '1MB'");
  const attempts = await Promise.allSettled(Array.from({ length: 25 }, connectHog));
  expect(attempts.map(({ reason }) => reason?.code)).toContain('53300');
  await (await gateway.connect()).end();
  const hog = attempts.find(({ value }) => value).value;
  await expect(hog.query('SET temp_file_limit = -1')).rejects.toMatchObject({ code: '42501' });
  await expect(hog.query('SELECT count(*) FROM generate_series(1, 1000000)')).rejects.toMatchObject({ code: '53400' });
});

test("a backend's death does not bring its statement into the log", async () => {
  const [[pid]] = await rowsOf(owner, 'SELECT pg_backend_pid()');
  await owner.query("SELECT 'hush',\n'hush'");
  process.kill(Number(pid), 'SIGKILL');
  const { stderr } = await gateway.ended;
  expect(stderr).toContain('terminated by signal 9');
  expect(stderr).not.toContain('hush');
});
