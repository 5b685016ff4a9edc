/**
 * A query is optimized inside any kind of statement, and a cached rewrite is used only while its names keep their
 * meaning.
 */
import { beforeAll, expect, test } from 'vitest';
import { rowsOf } from '../../support/gateway.ts';
import { logIn, outline, query } from '../../system/gateway/raw.ts';
import { generateCase } from '../suite/generator/index.ts';
import { outcomeOf } from '../suite/table-pair.ts';
import { grouped, same, useTablePair } from './setting.ts';

const DAILY = "SELECT time::date AS day, count(*) AS n FROM meters WHERE time >= date '2024-01-01' GROUP BY 1";

const setting = useTablePair();
let pair;
beforeAll(async () => {
  pair = await setting.open();
});

test.each([
  ['a view', `CREATE VIEW v AS ${DAILY} HAVING count(*) > 1; TABLE v`],
  [
    'a materialized view',
    `CREATE MATERIALIZED VIEW mv AS ${DAILY} WITH NO DATA; REFRESH MATERIALIZED VIEW mv; TABLE mv`,
  ],
  ['CREATE TABLE AS', `CREATE TABLE made (a, b) AS ${DAILY}; TABLE made`],
  [
    'INSERT',
    `CREATE TABLE filled (day date PRIMARY KEY, n int); INSERT INTO filled ${DAILY} ON CONFLICT DO NOTHING RETURNING *`,
  ],
  ['PREPARE', `PREPARE p (date) AS ${DAILY.replace(/date '.*'/, '$1')}; EXECUTE p ('2024-03-10')`],
  ['DECLARE', `DECLARE c CURSOR FOR ${DAILY}; FETCH ALL c`],
  ['a message that first sets the path', `SELECT set_config('search_path', current_schema, true); ${DAILY}`],
  ['a transaction that keeps its snapshot', `SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; ${DAILY}`],
])('a query is pushed in %s', async (_, sql) => {
  expect((await grouped(pair, sql)).rows.length).toBeGreaterThan(3);
});

// Unusual conditions and aggregates, none of which may make the source return its rows unaggregated.
test.each([
  "count(*) FROM meters WHERE (site, device) IN (('north', 'd1'), ('south', NULL)) OR (device, voltage) = ('d3', 220)",
  "count(*) FROM meters WHERE (site, device) NOT IN (('north', 'd1'), ('south', NULL)) AND (device, voltage) <> ('d2', 220)",
  "count(DISTINCT device) FILTER (WHERE time > '2024-01-09 10:01Z' AND current > 29) FROM meters",
  'max(upper(device)) FILTER (WHERE current > 29.5 AND phase < 0.5) FROM meters',
  "count(*) FILTER (WHERE device = ANY('{}')), last(ok, time) FILTER (WHERE energy > 1e19), count(*) FROM meters",
  'avg(CASE WHEN time IS NULL THEN voltage ELSE 0 END) FROM meters',
])('the source aggregates %s', (rest) => grouped(pair, `SELECT time::date, ${rest} GROUP BY 1`));

test('a query is pushed in COPY and EXPLAIN', async () => {
  const [[schema]] = await rowsOf(pair.source, 'SELECT current_schema');
  const raw = await logIn(setting.gateway, { options: `-c search_path=${schema}` });
  await pair.scans();
  expect(outline(await raw.ask(query(`COPY (${DAILY}) TO STDOUT`)))).toMatch(/C:COPY 11\|/);
  await raw.ask(query(`EXPLAIN ANALYZE ${DAILY}`));
  expect((await pair.scans()).map(({ sent }) => sent)).toEqual([11, 11]);
});

test('a view and a prepared statement follow the zone in which they are read', async () => {
  await same(pair, `CREATE VIEW zoned AS ${DAILY}; PREPARE zoned AS ${DAILY}`);
  for (const zone of ['America/Los_Angeles', 'Asia/Kathmandu', 'UTC']) {
    for (const sql of ['TABLE zoned', 'EXECUTE zoned', DAILY]) await grouped(pair, sql, { zone });
  }
});

test('a view that is made again from its definition, as from a dump, is still pushed', async () => {
  await same(pair, 'CREATE VIEW dumped AS SELECT time_bucket(86400000, time) AS day, count(*) FROM ticks GROUP BY 1');
  const [[definition]] = await rowsOf(pair.source, "SELECT pg_get_viewdef('dumped')");
  await pair.source.query(`CREATE OR REPLACE VIEW dumped AS ${definition}`);
  await grouped(pair, 'TABLE dumped');
});

// PostgreSQL announces a changed time zone only after the last statement of a Query message.
test.each(['', 'SET LOCAL tsgate.pushdown TO DEFAULT;', 'SET LOCAL enable_sort = on;'])(
  'a zone that is set earlier in the message holds: %s',
  (other) => grouped(pair, `SET LOCAL TIME ZONE 'Asia/Kathmandu'; ${other} ${DAILY}`),
);

test('a message that runs a statement at a time is still one transaction block', async () => {
  const client = await setting.gateway.connect();
  await client.query('CREATE TABLE public.kept (n int)');
  const count = 'SELECT count(*) FROM kept';
  await client.query(`SET LOCAL search_path = public; COMMIT; LOCK kept; ${count}`);
  expect(client.notices.map(({ message }) => message)).toEqual(['there is no transaction in progress']);
  const failing = `CREATE TABLE gone (); INSERT INTO kept VALUES (1); SELECT count(é) FROM kept`;
  expect((await outcomeOf(client, failing)).error).toMatchObject({ position: String(failing.indexOf('é') + 1) });
  expect(await rowsOf(client, `SELECT to_regclass('gone'), (${count})`)).toEqual([[null, '0']]);
  await outcomeOf(client, `BEGIN; CREATE TABLE gone (); SELECT count(*) / 0 FROM kept`);
  expect((await client.query(`ROLLBACK; ${count}`))[1].rows).toEqual([{ count: '0' }]);
});

test('a rewrite is not used again once a name means something else', async () => {
  const own = await setting.open();
  const sql = 'SELECT time::date, avg(voltage), sum(voltage) FROM renamed GROUP BY 1';
  const define = (voltage: string) =>
    same(
      own,
      `DROP VIEW IF EXISTS renamed; CREATE VIEW renamed AS SELECT time, ${voltage} AS voltage FROM meters WHERE device = 'd1'`,
    );
  await same(own, sql);
  await define('voltage');
  await grouped(own, sql);
  await define('phase');
  await grouped(own, sql);
  await same(own, 'BEGIN');
  await define('energy');
  await grouped(own, sql);
  await same(own, 'ROLLBACK');
  await grouped(own, sql);
});

test("a user's function or operator of a known name is not taken for PostgreSQL's", async () => {
  const own = await setting.open();
  const sql =
    "SELECT date_trunc('day', time), floor(extract(epoch FROM time) / 86400), count(*) FROM meters GROUP BY 1, 2";
  await same(own, sql);
  await same(
    own,
    `CREATE FUNCTION date_trunc(text, timestamptz) RETURNS timestamptz RETURN $2;
    SELECT 1 FROM set_config('search_path', current_schema || ', pg_catalog', false)`,
  );
  expect((await same(own, sql)).rows.length).toBeGreaterThan(500);
  await same(
    own,
    'DROP FUNCTION date_trunc(text, timestamptz); CREATE OPERATOR / (FUNCTION = numeric_mul, LEFTARG = numeric, RIGHTARG = numeric)',
  );
  expect((await same(own, sql)).rows.length).toBeGreaterThan(500);
});

test('a volatile function runs for each row', async () => {
  await same(pair, 'CREATE SEQUENCE calls');
  await same(pair, "SELECT time::date, count(nextval('calls')) FROM meters WHERE nextval('calls') > 0 GROUP BY 1");
  await same(pair, "SELECT currval('calls')");
});

test('grants hold, and a role that may read only a view still has its query pushed', async () => {
  const own = await setting.open();
  await own.source.query('CREATE ROLE reader; GRANT reader TO tsgate');
  await same(
    own,
    `DO $$ BEGIN EXECUTE format('GRANT USAGE ON SCHEMA %I TO reader', current_schema); END $$;
    GRANT SELECT ON north TO reader; GRANT SELECT (time, device) ON meters TO reader`,
  );
  const denied = 'SELECT time::date, count(*) FROM (SELECT time, voltage FROM meters) q GROUP BY 1';
  await grouped(own, denied);
  await same(own, 'SET ROLE reader');
  await grouped(own, 'SELECT time::date, max(volts) FROM north GROUP BY 1');
  await grouped(own, 'SELECT time::date, count(device) FROM meters GROUP BY 1', { zone: 'Europe/Berlin' });
  for (const sql of [denied, 'SELECT time::date, max(voltage) FROM meters GROUP BY 1']) {
    expect((await outcomeOf(own.source, sql)).error).toMatchObject({ code: '42501' });
  }
});

test('a time that is declared without a zone is grouped in the source too', async () => {
  const own = await setting.open();
  await same(own, 'DROP VIEW north, hourly, quarter_hourly, since_march; ALTER TABLE meters ALTER time TYPE timestamp');
  await grouped(own, "SELECT date_trunc('day', time), count(*) FROM meters WHERE time > date '2024-01-01' GROUP BY 1");
  await grouped(own, 'SELECT DISTINCT ON (device) * FROM meters ORDER BY device, time DESC');
  for (let seed = 1; seed <= 40; seed++) {
    const { sql, parameters, zone } = generateCase(seed);
    await same(own, sql, { parameters, zone });
  }
});

test('with pushdown off the source is only scanned', async () => {
  for (const sql of [
    DAILY,
    "SELECT max(voltage) FROM meters WHERE device = 'd1'",
    'TABLE meters ORDER BY time DESC LIMIT 3',
  ]) {
    const { scans } = await same(pair, `SET LOCAL tsgate.pushdown = off; ${sql}`);
    expect(scans).toMatchObject([{ request: expect.stringMatching(/^SCAN [a-z, ]+$/), rows: 3049 }]);
  }
});

test('more groups than the gateway holds at once are all there, each once', async () => {
  const client = await setting.gateway.connect();
  await client.query(`CREATE FOREIGN TABLE public.many (time timestamptz, device text OPTIONS (category 'tag'), v integer)
    SERVER tsfile OPTIONS (path '${setting.root}/many')`);
  await client.query(
    "INSERT INTO many SELECT to_timestamp(i), d, i FROM generate_series(1, 70000) i, unnest('{a,b}'::text[]) d",
  );
  const wide = Array.from({ length: 14 }, (_, at) => `count(*) FILTER (WHERE v > ${-at}) AS n${at}`);
  for (const key of ['time', "date_trunc('second', time)"]) {
    const groups = `SELECT ${key}, ${wide} FROM many GROUP BY 1`;
    const sql = `SELECT count(*), min(${wide.map((_, at) => `n${at}`).join(' + ')}) FROM (${groups}) q`;
    expect(await rowsOf(client, sql)).toEqual([['70000', '28']]);
  }
});

test.each([
  ["time_bucket('5 minutes', timestamptz '2024-01-09 10:07:31Z')", '2024-01-09 10:05:00+00'],
  ["time_bucket('1 week', timestamptz '2024-01-07 23:00Z')", '2024-01-01 00:00:00+00'],
  ["time_bucket('1 hour', timestamptz '1969-12-31 23:59Z')", '1969-12-31 23:00:00+00'],
  ["time_bucket('3 months', timestamptz '2024-05-20Z')", '2024-04-01 00:00:00+00'],
  ["time_bucket('1 year', date '1999-05-20')", '1999-01-01'],
  ["time_bucket('1 day', timestamptz '2024-03-10 20:00Z', 'America/Los_Angeles')", '2024-03-10 08:00:00+00'],
  ["time_bucket('1 week', timestamp '2024-01-09', timestamp '2024-01-07')", '2024-01-07 00:00:00'],
  ["time_bucket('1 hour', timestamp '2024-01-09 10:07', interval '15 min')", '2024-01-09 09:15:00'],
  ['time_bucket(10, -1)', '-10'],
  ['time_bucket(10, 14, 5)', '5'],
  ["time_bucket('1 hour', NULL::timestamptz)", null],
  ['first(v, t) FROM (VALUES (1, 2), (2, NULL), (3, 1)) x (v, t)', '3'],
  ['last(v, t) FROM (VALUES (1, 2), (NULL, 10), (3, 9)) x (v, t)', null],
  ['last(0.1::float8 + 0.2, now())', '0.30000000000000004'],
  ["ends_with('北门泵', '门泵') AND ends_with('a', '') AND NOT ends_with('a', 'ba')", 't'],
  ['round(2.675::float8, 2)', '2.68'],
  ['round(1234.5::float8, -2)', '1200'],
  ['round(7, 2)', '7.00'],
])('%s is %s', async (expression, value) => {
  expect((await same(pair, `SELECT ${expression}`)).rows).toEqual([[value]]);
});

test.each([
  ["time_bucket('0 s', now())", '22023'],
  ['time_bucket(0, 5)', '22023'],
  ["time_bucket('1 month 1 day', now())", '0A000'],
  ["time_bucket('1 hour', current_date)", '0A000'],
])('%s is refused', async (expression, code) => {
  expect((await same(pair, `SELECT ${expression}`)).error).toMatchObject({ code });
});
