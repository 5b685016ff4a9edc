/** Tests UPDATE, DELETE, keys and declared types on TsFile folders, through a gateway that is compacted and killed. */
import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { compactFolder } from '../../../../connectors/tsfile/store/index.ts';
import { changeSuite } from '../../../sql/changes/index.ts';
import { rowsOf, runCli, temporaryFolder } from '../../../support/gateway.ts';
import { putFiles, tableFile, treeFile } from '../mapping/session.ts';
import { copyIn, linesOf, startWritingGateway, type WritingGateway } from './support.ts';

// A history includes a restart of the gateway.
vi.setConfig({ testTimeout: 300_000 });

const [folder, dataDir] = [temporaryFolder(), join(temporaryFolder(), 'catalog')];
let w: WritingGateway;
beforeAll(async () => {
  w = await startWritingGateway(folder, { dataDir });
});
afterAll(async () => expect((await w.gateway.stop()).stderr).not.toMatch(/could not compact|internal error/));

const run = (sql: string) => w.client.query(sql);
const lines = (sql: string) => linesOf(w.client, sql);

let latest = '';
let kills = 0;
changeSuite('a TsFile folder', {
  client: () => w.client,
  create(table, columns) {
    latest = join(folder, table.split('.')[0]);
    mkdirSync(latest);
    const list = columns.replace('device text', `device text OPTIONS (category 'tag')`);
    return run(`CREATE FOREIGN TABLE ${table} (${list}) SERVER tsfile OPTIONS (path '${latest}')`);
  },
  async disturb(step) {
    if (step !== 8 || kills++ % 2 === 1) return compactFolder(latest);
    await w.gateway.stop('SIGKILL');
    w = await startWritingGateway(folder, { dataDir });
  },
});

describe("other writers' files", () => {
  const rows = (...times) => times.flatMap((time) => ['x', 'y'].map((site) => [time, site, time, 7]));
  const file = (...times) => tableFile('t', ['site'], ['a INT32', 'b INT32'], rows(...times));

  test('are never changed, and only the rows that a statement saw are hidden', async () => {
    const path = await putFiles(join(folder, 'theirs'), { 'a.tsfile': file(1, 2, 3), 'sub/b.tsfile': file(4) });
    const before = readFileSync(join(path, 'a.tsfile'));
    await w.create('theirs', '', { time_type: 'bigint' });
    expect((await run(`DELETE FROM theirs WHERE site = 'x' AND time <> 3`)).rowCount).toBe(3);
    await run(`UPDATE theirs SET a = NULL WHERE time = 2`);
    await run(`DELETE FROM theirs WHERE a = 1`);
    await putFiles(path, { 'c.tsfile': tableFile('t', ['site'], ['a INT32'], [[1, 'x', 100]]) });
    for (const _ of ['before', 'after']) {
      expect(await lines('theirs')).toEqual(['(1,x,100,)', '(2,y,,7)', '(3,x,3,7)', '(3,y,3,7)', '(4,y,4,7)']);
      expect(await lines('SELECT count(*), count(a), sum(b), min(time) FROM theirs')).toEqual(['(5,4,28,1)']);
      await compactFolder(path);
    }
    expect(readFileSync(join(path, 'a.tsfile')).equals(before)).toBe(true);
  });

  test('lose only the devices that a table shows, in each form of the tree model', async () => {
    const series = [
      ['v INT32', 'w INT32'],
      [1, 1, 1],
      [2, 2, 2],
      [3, 3, 3],
    ];
    await putFiles(join(folder, 'plant'), {
      'a.tsfile': treeFile({ 'root.n.a': series, 'root.n.b': series, 'root.s.a': series }),
    });
    const common = { path: 'plant', time_type: 'bigint' };
    await w.create('plant', '', common);
    await w.create('plant_wide', '', { ...common, form: 'wide', devices: 'root.n.*' });
    await w.create('plant_levels', '', { ...common, delta_object_name: 'root.site.unit' });
    await run(`DELETE FROM plant_wide WHERE time = 1; UPDATE plant_wide SET "root.n.a.v" = NULL WHERE time = 2`);
    await run(`DELETE FROM plant_levels WHERE unit LIKE 'a%' AND time > 2`);
    expect(await lines('plant')).toEqual([
      '(1,root.s.a,1,1)',
      '(2,root.n.a,,2)',
      '(2,root.n.b,2,2)',
      '(2,root.s.a,2,2)',
      '(3,root.n.b,3,3)',
    ]);
    await run('TRUNCATE plant_wide');
    expect(await lines('SELECT DISTINCT device_name FROM plant')).toEqual(['(root.s.a)']);
  });
});

test('a table keeps its columns when compaction has removed all its rows', async () => {
  await w.create('emptied');
  await run(`INSERT INTO emptied VALUES (1, 'd', 1, 'x')`);
  await run('TRUNCATE emptied');
  expect(await compactFolder(join(folder, 'emptied'))).toMatchObject({ filesAfter: 1 });
  await w.create('emptied_again', '', { path: 'emptied' });
  expect((await run('TABLE emptied_again')).fields.map(({ name }) => name)).toEqual(['time', 'device', 'a', 'b']);
});

describe('declared types', () => {
  const COLUMNS = `ts timestamptz, s smallint, i integer, l bigint, u uuid, small smallint, exact numeric(8,2), any_number numeric,
    id uuid, doc jsonb, label varchar(10)`;
  const KEY = 'PRIMARY KEY (u, s, i, l, ts)';
  const ROWS = `SELECT timestamptz '2024-01-01 00:00:00.000001Z' + n * interval '1 hour', (ARRAY[-32768, 9, 10])[1 + n % 3], n % 2 - 1,
    9223372036854775807 - n % 2, md5((n % 4)::text)::uuid, nullif(n * 500 - 20000, 0), n * 1.25 - 9, (ARRAY[1e40, -0.000010, 1.0, 1.00, NULL])[1 + n % 5],
    nullif(md5(n::text), md5('7'))::uuid, (ARRAY['{"b": [1.50, "é\\n"], "a": null}', 'null', '"x"', NULL])[1 + n % 4]::jsonb, 'v' || n
    FROM generate_series(0, 99) n`;
  const U = `'cfcd2084-95d5-65ef-66e7-dff9f98764da'`;
  const QUERIES = [
    'TABLE %',
    'SELECT s, i, l, u, count(*), sum(small), avg(exact), min(small), max(exact) FROM % GROUP BY 1, 2, 3, 4',
    'SELECT min(s), max(s), sum(s), sum(i), sum(l), count(DISTINCT u), count(doc), sum(any_number), stddev(exact) FROM %',
    `SELECT ts FROM % WHERE s > 9 AND l = 9223372036854775807 AND u = ${U.toUpperCase()}`,
    `SELECT ts FROM % WHERE s IN (9, 11) AND i <> 0 OR u < ${U} AND id >= ${U}`,
    `SELECT ts, doc -> 'b' FROM % WHERE doc @> '{"a": null}' AND exact > 10.5 AND small < 100`,
    'SELECT exact * 2 + small, small + s / 2 FROM % WHERE any_number = 1',
    'SELECT count(*) FROM % GROUP BY any_number',
    'SELECT doc, id IS NULL, count(*) FROM % GROUP BY 1, 2',
    'SELECT s, id FROM % ORDER BY s DESC, id LIMIT 5',
    'SELECT exact FROM % ORDER BY exact DESC LIMIT 3',
    'SELECT DISTINCT ON (u) u, ts, doc, exact FROM % ORDER BY u, ts DESC',
    `SELECT u, count(*) FROM % WHERE u::text LIKE 'c%' AND s + 1 > 0 GROUP BY u`,
  ];
  const shapeOf = (table: string) =>
    lines(`SELECT attname || ' ' || format_type(atttypid, atttypmod) FROM pg_attribute WHERE attrelid = '${table}'::regclass AND attnum > 0
      UNION ALL SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid = '${table}'::regclass`);
  async function expectSame(table: string) {
    for (const query of QUERIES) {
      expect(await lines(query.replace(' %', ` ${table}`)), query).toEqual(
        await lines(query.replace(' %', ' typed_heap')),
      );
    }
  }

  test('come back exactly, through changes and compaction', async () => {
    await w.create('typed', `${COLUMNS}, ${KEY}`);
    await run(`CREATE TABLE typed_heap (${COLUMNS}, ${KEY})`);
    for (const table of ['typed', 'typed_heap']) await run(`INSERT INTO ${table} ${ROWS}`);
    await expectSame('typed');
    for (const table of ['typed', 'typed_heap']) {
      await run(`DELETE FROM ${table} WHERE u = ${U} AND s = 10`);
      await run(`UPDATE ${table} SET doc = NULL, exact = exact + 0.005, i = i + 10 WHERE small > 20000`);
      await w.client.query(`UPDATE ${table} SET id = $1 WHERE u = $1 AND s = $2`, [U.slice(1, -1), 9]);
      await run(`INSERT INTO ${table} ${ROWS} LIMIT 30 ON CONFLICT (u, s, i, l, ts) DO UPDATE SET doc = excluded.doc`);
      await copyIn(
        w.client,
        `COPY ${table} (ts, s, i, l, u, doc) FROM STDIN`,
        `2025-01-01Z\t1\t2\t3\t{${'AB'.repeat(16)}}\t{"a":1,"a":2}\n`,
      );
    }
    await expectSame('typed');
    await compactFolder(join(folder, 'typed'));
    await expectSame('typed');
  });

  test('are restored with the key and the precision, by an empty column list and by a SOURCE', async () => {
    await w.create('typed_again', '', { path: 'typed' });
    expect((await shapeOf('typed_again')).map((line) => line.replace(' NOT VALID', ''))).toEqual(
      await shapeOf('typed'),
    );
    await expect(run('INSERT INTO typed_again TABLE typed_again')).rejects.toMatchObject({ code: '23505' });
    const query = 'SELECT extract(microsecond FROM min(ts)), pg_typeof(min(s)), pg_typeof(min(exact)) FROM typed';
    const { stdout } = await runCli(['query', '--format', 'csv', query, join(folder, 'typed')]);
    expect(stdout.split('\n')[1]).toBe(String((await rowsOf(w.client, query))[0]));
  });

  test('work as fields of the tree model', async () => {
    await w.create('typed_tree', 'time bigint, device_name text, small smallint, exact numeric, id uuid, doc jsonb');
    await run(`INSERT INTO typed_tree VALUES (1, 'root.a.b', -5, 1.50, ${U}, '[1]')`);
    await w.create('typed_wide', '', { path: 'typed_tree', form: 'wide', time_type: 'bigint' });
    expect(await lines('typed_wide')).toEqual([`(1,[1],1.50,${U.slice(1, -1)},-5)`]);
    expect(await lines('SELECT pg_typeof("root.a.b.id"), pg_typeof("root.a.b.small") FROM typed_wide')).toEqual([
      '(uuid,smallint)',
    ]);
  });

  test('numeric keeps NaN and the infinities, and computes with them as PostgreSQL does', async () => {
    await w.create('special', 'time bigint, pair integer, a numeric, b numeric, PRIMARY KEY (pair, time)');
    await run(`CREATE TABLE special_heap AS SELECT row_number() OVER () AS time, (5 * i + j)::integer AS pair, v[i] AS a, v[j] AS b
      FROM (SELECT '{NaN,Infinity,-Infinity,0,-2.50}'::numeric[] AS v) list, generate_series(1, 5) i, generate_series(1, 5) j;
      INSERT INTO special_heap SELECT -time, pair, b, a FROM special_heap; INSERT INTO special TABLE special_heap`);
    const sums = ['a', 'a + b', 'a - b', 'a * b', '-a', 'abs(a)', 'round(a, 1)', 'floor(a)', 'a::float8'].map(
      (one) => `sum(${one})`,
    );
    for (const query of [
      'TABLE $',
      `SELECT pair, ${sums}, avg(a), min(a), max(a), stddev(a), var_pop(a), count(*) FILTER (WHERE a >= b) FROM $ GROUP BY pair`,
      'SELECT time, sum(a / b), sum(a % b) FROM $ WHERE b <> 0 GROUP BY time',
      'SELECT time FROM $ WHERE a > 1.5',
      `SELECT time FROM $ WHERE a = 'NaN'`,
      'SELECT a FROM $ ORDER BY a DESC LIMIT 15',
      'SELECT sum(a::integer) FROM $',
      'SELECT sum(a / b) FROM $',
    ]) {
      const outcome = (table: string) => lines(query.replace('$', table)).catch(({ code }) => code);
      expect(await outcome('special'), query).toEqual(await outcome('special_heap'));
    }
  });

  test('are not mixed', async () => {
    await expect(
      w.create('mistyped', 'time bigint, id text', { path: 'typed_tree', form: 'narrow' }),
    ).rejects.toMatchObject({ code: '42804' });
  });
});
