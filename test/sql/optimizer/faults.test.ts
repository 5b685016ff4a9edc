/** Regression tests for mistakes that SQL gateways to time-series stores are known to make. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { beforeAll, expect, test } from 'vitest';
import { backend, frontend, int32, message } from '../../../server/protocol/wire/index.ts';
import { AS_TEXT, rowsOf, scansOf } from '../../support/gateway.ts';
import { writeCounts } from '../../system/gateway/lake.ts';
import { bind, describe, execute, logIn, outline, parse, query, SYNC } from '../../system/gateway/raw.ts';
import { grouped, same, useTablePair } from './setting.ts';

const setting = useTablePair();
let pair;
let schemas;
beforeAll(async () => {
  pair = await setting.open();
  const schemaOf = async (client) => (await rowsOf(client, 'SELECT current_schema'))[0][0];
  schemas = { source: await schemaOf(pair.source), heap: await schemaOf(pair.heap) };
});

const rawOn = (side: 'source' | 'heap') => logIn(setting.gateway, { options: `-c search_path=${schemas[side]}` });
const rowsIn = (frames) => frames.filter(({ type }) => type === 'D').map(({ body }) => backend.readDataRow(body));
const int16 = (value: number) => int32(value).subarray(2);

function bindValues(statement: string, values: string[], binary = false) {
  const cells = values.flatMap((value) => [int32(Buffer.byteLength(value)), Buffer.from(value)]);
  const formats = [int16(1), int16(Number(binary))];
  return message('B', Buffer.from(`\0${statement}\0`), int16(0), int16(values.length), ...cells, ...formats);
}

const newTable = (name: string) => `CREATE FOREIGN TABLE ${name} (
  time timestamptz, device text OPTIONS (category 'tag'), voltage integer, note text
) SERVER tsfile OPTIONS (path ${pg.escapeLiteral(join(setting.root, name))})`;

test.each(['SELECT TRUE FROM meters WHERE 1<>1 LIMIT 0', 'SELECT * FROM (SELECT * FROM meters) q WHERE 1=0'])(
  'a probe reads no data: %s',
  async (sql) => expect(await same(pair, sql)).toMatchObject({ rows: [], scans: [] }),
);

test.each([';', '-- SELECT count(*) FROM meters', '/* SELECT 1; FROM */'])('%s is an empty query', async (sql) => {
  const raw = await rawOn('source');
  expect(outline(await raw.ask(query(sql), parse(sql), bind('', ''), execute(), SYNC))).toBe('I|Z:I|1|2|I|Z:I');
});

test('each statement of a message sees the one before', async () => {
  const results = await pair.source.query(`${newTable('several')};
    INSERT INTO several VALUES ('2024-01-01 10:00Z', 'a', 1), ('2024-01-01 11:00Z', 'a', 2);
    SELECT time::date::text, sum(voltage) FROM several GROUP BY time::date`);
  expect(results.map(({ command }) => command)).toEqual(['CREATE', 'INSERT', 'SELECT']);
  expect(results[2].rows).toEqual([{ time: '2024-01-01', sum: '3' }]);
});

test('a statement keeps its values and its pushdown as results turn binary and the plan turns generic', async () => {
  const sql = `SELECT date_trunc('day', time), device, count(*), avg(voltage), max(current), max(time) FROM meters
    WHERE time >= $1 AND device = $2 GROUP BY 1, 2 ORDER BY 1`;
  const [source, heap] = [await rawOn('source'), await rawOn('heap')];
  for (const raw of [source, heap]) await raw.ask(parse(sql, 's'), SYNC);
  const requests = new Set();
  for (let run = 1; run <= 12; run++) {
    if (run === 9) await source.ask(query('SET plan_cache_mode = force_generic_plan'));
    const messages = [bindValues('s', ['2024-01-01', 'd1'], run > 5), execute(), SYNC];
    const want = rowsIn(await heap.ask(...messages));
    await pair.scans();
    expect(rowsIn(await source.ask(...messages))).toEqual(want);
    const [scan, ...more] = await pair.scans();
    expect([scan.sent, more]).toEqual([want.length, []]);
    requests.add(scan.request);
  }
  expect([...requests]).toEqual([expect.stringMatching(/^AGGREGATE .* WHERE time >= \d+ AND device = 'd1' GROUP BY/)]);
});

test('two portals each give 2, 2 and 1 of 5 rows', async () => {
  const raw = await rawOn('source');
  const fetch = (portal: string) => message('E', Buffer.from(`${portal}\0`), int32(2));
  const frames = await raw.ask(
    parse("SELECT time FROM meters WHERE device = 'd1' AND time::date >= '2024-01-09' ORDER BY time LIMIT 5"),
    ...[bind('a', ''), bind('b', '')],
    ...['a', 'b', 'a', 'b', 'a', 'b'].map(fetch),
    SYNC,
  );
  expect(outline(frames)).toBe('1|2|2|D*2|s|D*2|s|D*2|s|D*2|s|D|C:SELECT 1|D|C:SELECT 1|Z:I');
  const times = rowsIn(frames).map(String);
  const [a, b] = [
    [0, 1, 4, 5, 8],
    [2, 3, 6, 7, 9],
  ].map((places) => places.map((at) => times[at]));
  expect([a, new Set(a).size]).toEqual([b, 5]);
});

test('a pipeline is answered in order', async () => {
  const run = (sql: string) => [parse(sql), bind('', ''), describe('P', ''), execute()];
  const messages = [
    ...run('SELECT DISTINCT device FROM meters ORDER BY 1'),
    ...run("SELECT time::date, count(*) FROM meters WHERE time >= date '2024-03-09' GROUP BY 1 ORDER BY 1"),
    SYNC,
  ];
  const [got, want] = [await (await rawOn('source')).ask(...messages), await (await rawOn('heap')).ask(...messages)];
  expect(outline(got)).toBe('1|2|T|D*8|C:SELECT 8|1|2|T|D*5|C:SELECT 5|Z:I');
  expect(rowsIn(got)).toEqual(rowsIn(want));
});

test.each([
  ['numeric', 1700, 1700, '20.1'],
  ['int8', 20, 20, '20'],
  ['float8', 701, 701, '20.1'],
  ['untyped', 0, 700, '20.1'],
])('a parameter that is %s keeps its type', async (_, declared, described, value) => {
  const sql = Buffer.from('SELECT time::date, count(*) FROM meters WHERE current > $1 GROUP BY 1 ORDER BY 1');
  const statement = frontend.parse({ statement: '', sql, parameterTypes: [declared] });
  const messages = [statement, describe('S', ''), bindValues('', [value]), execute(), SYNC];
  const want = await (await rawOn('heap')).ask(...messages);
  await pair.scans();
  const got = await (await rawOn('source')).ask(...messages);
  expect(got[1].body).toEqual(Buffer.concat([int16(1), int32(described)]));
  expect(rowsIn(got)).toEqual(rowsIn(want));
  expect(await pair.scans()).toMatchObject([{ request: expect.stringMatching(/^AGGREGATE .* WHERE current >/) }]);
});

test('what ORMs send gives the right values under the right names', async () => {
  const client = await setting.gateway.connect({ types: AS_TEXT });
  await client.query(newTable('orm'));
  const insert = "INSERT INTO orm (voltage, device, time) VALUES ($1, $2, '2024-01-01Z') RETURNING time, voltage";
  expect((await client.query(insert, [220, 'a'])).rows).toEqual([{ time: '2024-01-01 00:00:00+00', voltage: '220' }]);
  expect(await rowsOf(client, 'SELECT voltage, device, voltage, note FROM orm')).toEqual([['220', 'a', '220', null]]);
  await same(pair, 'SELECT note, time, voltage, time, device, voltage AS current FROM meters');
  await grouped(pair, 'SELECT max(voltage), device, max(voltage), device AS site FROM meters GROUP BY device');
});

test('a limit counts rows after the filter, and over all groups', async () => {
  const filtered = await rowsOf(pair.source, "SELECT md5(device) FROM meters WHERE md5(device) LIKE 'e%' LIMIT 5");
  expect(filtered).toEqual(Array(5).fill([expect.stringMatching(/^e/)]));
  const counts = 'SELECT device, count(*) FROM meters GROUP BY device';
  const page = await rowsOf(pair.source, `${counts} LIMIT 2 OFFSET 1`);
  expect(page).toHaveLength(2);
  expect(await rowsOf(pair.heap, counts)).toEqual(expect.arrayContaining(page));
});

test('days and hours are local', async () => {
  const days = await grouped(
    pair,
    `SELECT time::date::text, count(*) FROM meters WHERE device = 'd1' AND time >= '2024-03-09' AND time < '2024-03-12'
     GROUP BY time::date ORDER BY 1`,
    { zone: 'America/Los_Angeles' },
  );
  expect(days.rows.map(String)).toEqual(['2024-03-09,24', '2024-03-10,23', '2024-03-11,24']);
  const hours = await grouped(
    pair,
    "SELECT date_trunc('hour', time), count(*) FROM meters WHERE device = 'd1' AND time > '2024-04-06' GROUP BY 1 ORDER BY 1",
    { zone: 'Asia/Kathmandu' },
  );
  expect(hours.rows.slice(0, 2).map(String)).toEqual(['2024-04-06 18:00:00+05:45,3', '2024-04-06 19:00:00+05:45,12']);
});

test('the bound of a prepared statement moves with the clock and the zone', async () => {
  const client = await setting.gateway.connect({ options: `-c search_path=${schemas.source}` });
  const boundOf = async (name: string, text: string) => {
    const [{ request }] = await scansOf(client, () => client.query({ name, text }));
    return Number(/time >=? (\d+)/.exec(request)[1]);
  };
  await client.query('SET plan_cache_mode = force_generic_plan');
  for (let run = 0; run < 3; run++) {
    await sleep(5);
    const before = Date.now();
    const bound = await boundOf('recent', "SELECT time FROM meters WHERE time > now() - interval '1 day'");
    expect(bound + 86_400_000).toBeGreaterThanOrEqual(before - 1);
    expect(bound + 86_400_000).toBeLessThanOrEqual(Date.now());
  }
  for (const [zone, offset] of Object.entries({ UTC: 'Z', 'Asia/Kathmandu': '+05:45', 'America/Lima': '-05:00' })) {
    await client.query(`SET TIME ZONE '${zone}'`);
    for (const condition of ["time >= date '2024-01-09'", "time::date > '2024-01-08'"]) {
      const bound = await boundOf(condition, `SELECT count(*) FROM meters WHERE ${condition}`);
      expect(bound).toBe(Date.parse(`2024-01-09T00:00${offset}`));
    }
  }
});

test('NULL stays out of a negation, and leads a descending order', async () => {
  const { rows } = await same(pair, 'SELECT voltage FROM meters WHERE NOT (voltage = 220)');
  expect(rows.flat()).toContain('221');
  expect(rows.flat()).not.toContain(null);
  expect((await same(pair, 'SELECT current FROM meters ORDER BY current DESC LIMIT 3')).rows).toEqual([
    [null],
    [null],
    [null],
  ]);
});

test.each([
  ['current = 20.1', false],
  ['current = 20.1::real', true],
  ['voltage IN (220.4)', false],
  ['0.25 <= phase', true],
])('the literal in %s is read as on a heap table', async (condition, found) => {
  expect((await same(pair, `SELECT time FROM meters WHERE ${condition}`)).rows.length > 0).toBe(found);
});

test('a result of many pages is whole, and a source that fails on a later one gives an error', async () => {
  const raw = await rawOn('source');
  const devices = Array.from({ length: 10 }, (_, at) => `d${at}`);
  const path = await writeCounts(setting.root, { file: 'pages.tsfile', devices, rows: 10_000 });
  const damaged = readFileSync(path);
  writeFileSync(`${path}.bad`, damaged.fill(0xff, Math.floor(damaged.length * 0.6), Math.floor(damaged.length * 0.8)));
  await raw.ask(
    query(`CREATE FOREIGN TABLE whole () SERVER tsfile OPTIONS (path ${pg.escapeLiteral(path)});
      CREATE FOREIGN TABLE broken () SERVER tsfile OPTIONS (path ${pg.escapeLiteral(`${path}.bad`)})`),
  );
  // The bare column takes direct output to the client, and the expression makes the rows pass through PostgreSQL.
  for (const columns of ['v', 'v + 1']) {
    expect(outline(await raw.ask(query(`SELECT ${columns} FROM whole`)))).toBe('T|D*100000|C:SELECT 100000|Z:I');
    expect(outline(await raw.ask(query(`SELECT ${columns} FROM broken`)))).toMatch(/^T\|(D\*\d+\|)?E:\w+\|Z:I$/);
  }
  const sums = "SELECT date_trunc('minute', time), sum(v) FROM broken GROUP BY 1";
  expect(outline(await raw.ask(query(sums)))).toMatch(/^T\|E:\w+\|Z:I$/);
});

test('odd text comes back unchanged as a value and as a tag, and matches as a pattern', async () => {
  const texts = ["it's", 'a\\nb', '50\\%', '北门泵'];
  const client = await setting.gateway.connect();
  await client.query(newTable('texts'));
  await client.query('INSERT INTO texts (time, device, note) SELECT now(), t, t FROM unnest($1::text[]) t', [texts]);
  for (const text of texts) {
    const [value, pattern] = [text, text.replaceAll(/[\\%_]/g, '\\$&')];
    const condition = (a: string, b: string) => `device = ${a} AND note = ${a} AND device LIKE ${b} AND note LIKE ${b}`;
    const select = 'SELECT DISTINCT device, note FROM texts WHERE';
    const literals = condition(pg.escapeLiteral(value), pg.escapeLiteral(pattern));
    expect(await rowsOf(client, `${select} ${literals}`)).toEqual([[text, text]]);
    expect(await rowsOf(client, `${select} ${condition('$1', '$2')}`, [value, pattern])).toEqual([[text, text]]);
  }
});
