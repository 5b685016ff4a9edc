/** Tests how files become tables: paths, tree-model forms, column lists, DDL and names. */
import { rmSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { FIXTURES, fixtureBytes } from '../format/cases.ts';
import { literal, putFiles, quoted, tableFile, treeFile, useSession } from './session.ts';

const PLANT = {
  'root.ln.wf01.wt01': [
    ['status BOOLEAN', 'temperature FLOAT'],
    [1, true, 2.2],
    [2, null, 2.2],
    [3, true, 2.1],
  ],
  'root.ln.wf02.wt02': [
    ['hardware TEXT', 'status BOOLEAN'],
    [2, 'aaa', false],
    [4, 'bbb', true],
  ],
};
const pumps = (...rows) => tableFile('pumps', ['site'], ['rpm INT32'], rows);

const session = useSession(async (root) => {
  await putFiles(root, {
    'plant.tsfile': treeFile(PLANT),
    'lake/a.tsfile': pumps([1000, 'north', 10]),
    'lake/deep/b.tsfile': pumps([2000, 'south', 20]),
    'lake/deep/valves.tsfile': tableFile('valves', [], ['open BOOLEAN'], [[1, true]]),
  });
  return { sources: ['plant.tsfile', 'lake', 'part=lake/deep/b*.tsfile'], allow: FIXTURES.map(({ folder }) => folder) };
});
const { map, lines, rows, folder, failure } = session;
const all = (table: string) => lines(`SELECT * FROM ${table} ORDER BY 1, 2`);

test.each(FIXTURES)('the official writer’s $name gives its rows', async ({ folder, tables: [name] }) => {
  await session.expectCsv(await map({ path: folder }), join(folder, `expected.${name}.csv`));
});

test('a file, a folder and a glob need no DDL', async () => {
  expect(await session.describe('plant')).toBe(
    'time timestamp with time zone, device_name text, hardware text, status boolean, temperature real',
  );
  expect(await all('pumps')).toEqual(['1970-01-01 00:00:01+00 north 10', '1970-01-01 00:00:02+00 south 20']);
  expect(await all('valves')).toEqual(['1970-01-01 00:00:00.001+00 t']);
  expect(await lines('SELECT rpm FROM part.pumps')).toEqual(['20']);
});

test('each type has its PostgreSQL type', async () => {
  const path = await folder({ 'a.tsfile': fixtureBytes('table') });
  const columns = await session.columns(await map({ path, time_type: undefined }));
  expect(Object.fromEntries(columns.map(({ name, type }) => [name.split('_')[0], type]))).toEqual({
    time: 'timestamp with time zone',
    site: 'text',
    unit: 'text',
    boolean: 'boolean',
    int32: 'integer',
    int64: 'bigint',
    float: 'real',
    double: 'double precision',
    text: 'text',
    string: 'text',
    blob: 'bytea',
    date: 'date',
    timestamp: 'timestamp with time zone',
  });
});

describe('the tree model', () => {
  const path = 'plant.tsfile';

  test('narrow', async () => {
    expect(await all(await map({ path }))).toEqual([
      '1 root.ln.wf01.wt01 - t 2.2',
      '2 root.ln.wf01.wt01 - - 2.2',
      '2 root.ln.wf02.wt02 aaa f -',
      '3 root.ln.wf01.wt01 - t 2.1',
      '4 root.ln.wf02.wt02 bbb t -',
    ]);
  });

  test('wide, also as a Spark view with backticks', async () => {
    expect(await all(await map({ path, form: 'wide' }))).toEqual([
      '1 t 2.2 - -',
      '2 - 2.2 aaa f',
      '3 t 2.1 - -',
      '4 - - bbb t',
    ]);
    await rows(`CREATE TEMPORARY VIEW v USING org.apache.iotdb.spark.tsfile OPTIONS(path "${path}")`);
    expect(await lines('SELECT * FROM v WHERE `root.ln.wf01.wt01.temperature` > 2.15 ORDER BY time')).toEqual([
      '1 t 2.2 - -',
      '2 - 2.2 aaa f',
    ]);
  });

  test('delta_object, plain and unfolded', async () => {
    await rows(`CREATE TEMPORARY VIEW d USING cn.edu.tsinghua.tsfile OPTIONS(path = "${path}")`);
    expect(await session.describe('d')).toMatch(/^time bigint, delta_object text, hardware/);
    const table = await map({ path, delta_object_name: 'root.company.farm.turbine' });
    expect(await lines(`SELECT * FROM ${table} WHERE farm = 'wf02' AND company = 'ln' AND time < 4`)).toEqual([
      '2 ln wf02 wt02 aaa f -',
    ]);
  });

  test('unfolded, a long path keeps its rest and a short one ends in NULL', async () => {
    const long = await map({ path, delta_object_name: 'root.a.b' });
    expect(await lines(`SELECT DISTINCT a, b FROM ${long} ORDER BY 2`)).toEqual(['ln wf01.wt01', 'ln wf02.wt02']);
    const short = await map({ path, delta_object_name: 'root.a.b.c.d' });
    expect(await lines(`SELECT DISTINCT c, d FROM ${short} ORDER BY 1`)).toEqual(['wt01 -', 'wt02 -']);
  });

  test.each([
    ['root.ln.*.wt02', 2],
    ['root.**.wt0*', 5],
    ['root.ln.*', 0],
  ])('devices %s', async (devices, count) => {
    expect(await rows(`SELECT * FROM ${await map({ path, devices })}`)).toHaveLength(count);
  });

  test('a column list does not change which rows there are', async () => {
    const table = await map({ path }, 'time bigint, hardware text');
    expect(await lines(`SELECT count(*), count(hardware) FROM ${table}`)).toEqual(['5 2']);
  });
});

describe('a column list', () => {
  test('chooses, reorders, widens and renames, in any case', async () => {
    const columns = `"RPM" numeric, place varchar OPTIONS (column_name 'site'), "Time" timestamp`;
    const table = await map({ path: 'lake', table: 'PUMPS', time_type: undefined }, columns);
    expect(await lines(`SELECT * FROM ${table} WHERE place = 'south' AND "RPM" > 19.5`)).toEqual([
      '20 south 1970-01-01 00:00:02',
    ]);
  });

  test.each([
    ['rpm smallint', '42804', /"rpm" cannot be read as smallint.*integer, bigint/s],
    ['rpn integer', '42703', /no column "rpn".*time, site, rpm/s],
    ['rpm point', '42804', /cannot have type point/],
  ])('refuses %s', async (columns, code, text) => {
    const error = await failure(() => map({ path: 'lake', table: 'pumps' }, columns));
    expect(error).toEqual({ code, text: expect.stringMatching(text) });
  });
});

describe('DDL', () => {
  test('IMPORT FOREIGN SCHEMA takes a path, LIMIT TO, EXCEPT and options', async () => {
    await session.client.query(`CREATE SCHEMA one; CREATE SCHEMA two;
      IMPORT FOREIGN SCHEMA lake LIMIT TO (pumps) FROM SERVER tsfile INTO one OPTIONS (time_type 'bigint');
      IMPORT FOREIGN SCHEMA "lake/deep" EXCEPT (pumps) FROM SERVER tsfile INTO two;
      IMPORT FOREIGN SCHEMA anything FROM SERVER tsfile INTO two OPTIONS (path 'plant.tsfile', form 'wide')`);
    const sql = `SELECT table_schema, table_name FROM information_schema.tables WHERE table_schema IN ('one', 'two')`;
    expect((await lines(sql)).sort()).toEqual(['one pumps', 'two plant', 'two valves']);
    expect(await all('one.pumps')).toEqual(['1000 north 10', '2000 south 20']);
    expect(await lines('SELECT count(*) FROM two.plant')).toEqual(['4']);
  });

  test('ALTER changes options and columns, and DROP leaves the files', async () => {
    const table = await map({ path: 'lake/a.tsfile' });
    const alter = (action: string) => rows(`ALTER FOREIGN TABLE ${table} ${action}`);
    await alter(`OPTIONS (SET path 'lake/deep/b.tsfile')`);
    await alter('RENAME rpm TO speed');
    await alter('ALTER speed TYPE double precision');
    await alter('DROP site');
    expect(await lines(`SELECT time, speed / 8 FROM ${table} WHERE speed > 1`)).toEqual(['2000 2.5']);
    await alter('ADD site text');
    expect(await all(table)).toEqual(['2000 20 south']);
    expect(await session.warnings(() => alter(`OPTIONS (SET path 'plant.tsfile')`))).toEqual([
      expect.stringMatching(/no column "rpm"/),
      expect.stringMatching(/no column "site"/),
    ]);
    expect((await failure(() => alter(`OPTIONS (SET path 'lake/typo')`))).text).toMatch(/typo/);
    await rows(`DROP FOREIGN TABLE ${table}`);
    expect(await lines('SELECT count(*) FROM pumps')).toEqual(['2']);
  });

  test('precision says what the integers mean', async () => {
    const table = await map({ path: 'lake/a.tsfile', precision: 'us', time_type: undefined });
    expect(await lines(`SELECT time FROM ${table}`)).toEqual(['1970-01-01 00:00:00.001+00']);
  });
});

describe('several files', () => {
  const one = (declared: string, time: number, value) => treeFile({ 'root.a.b': [[declared], [time, value]] });

  test('give the union of their measurements, and later files are seen', async () => {
    const path = await folder({ 'a.tsfile': one('x INT32', 1, 1), 'b.tsfile': one('y TEXT', 2, 'b') });
    const table = await map({ path });
    expect(await all(table)).toEqual(['1 root.a.b 1 -', '2 root.a.b - b']);
    await putFiles(path, {
      'c.tsfile': treeFile({
        'root.a.b': [
          ['x INT32', 'z INT32'],
          [3, 3, 4],
        ],
      }),
    });
    rmSync(join(path, 'b.tsfile'));
    expect(await all(table)).toEqual(['1 root.a.b 1 -', '3 root.a.b 3 -']);
    await rows(`SELECT tsgate.refresh_columns('${table}')`);
    expect(await lines(`SELECT sum(z) FROM ${table}`)).toEqual(['4']);
  });

  test.each([
    ['INT32', 7, 'INT64', 2n ** 60n + 1n, 'bigint', ['7', '1152921504606846977']],
    ['FLOAT', 0.1, 'DOUBLE', 0.1, 'double precision', ['0.10000000149011612', '0.1']],
    ['INT32', 2 ** 31 - 1, 'FLOAT', 0.5, 'double precision', ['2147483647', '0.5']],
    ['TEXT', 'a', 'STRING', 'b', 'text', ['a', 'b']],
    ['TEXT', 'a', 'BLOB', Uint8Array.of(0), 'bytea', ['\\x61', '\\x00']],
  ])('widen %s (%s) and %s', async (first, a, second, b, type, values) => {
    const path = await folder({ 'a.tsfile': one(`x ${first}`, 1, a), 'b.tsfile': one(`x ${second}`, 2, b) });
    const table = await map({ path });
    expect((await session.columns(table))[2].type).toBe(type);
    expect(await lines(`SELECT x FROM ${table} ORDER BY time`)).toEqual(values);
    expect(await lines(`SELECT time FROM ${table} WHERE x = ${literal(values[0])}`)).toEqual(['1']);
  });

  test.each([
    ['INT64', 'DOUBLE', 2n ** 53n + 1n],
    ['INT32', 'DATE', 1],
    ['INT64', 'TIMESTAMP', 1],
  ])('cannot unite %s and %s, but the other columns can be read', async (first, second, value) => {
    const path = await folder({ 'a.tsfile': one(`x ${first}`, 1, value), 'b.tsfile': one(`x ${second}`, 2, 2) });
    const text = expect.stringMatching(`${first} .*a.tsfile" but ${second} .*b.tsfile"[^]*column list`);
    expect(await failure(() => map({ path }))).toEqual({ code: '42804', text });
    expect(await lines(`SELECT count(*) FROM ${await map({ path }, 'time bigint')}`)).toEqual(['2']);
  });

  test.each([
    ['INT64', 2n ** 40n, /"x" cannot be read as integer/],
    ['TEXT', 'a', /a.tsfile.*b.tsfile/],
  ])('a later file of %s fails the query, and gives no NULL', async (type, value, text) => {
    const path = await folder({ 'a.tsfile': one('x INT32', 1, 1) });
    const table = await map({ path });
    await putFiles(path, { 'b.tsfile': one(`x ${type}`, 2, value) });
    expect(await failure(`SELECT x FROM ${table}`)).toEqual({ code: '42804', text: expect.stringMatching(text) });
  });

  test('overlap merges by column with the newer file winning, or keeps every row', async () => {
    const file = (...row) => tableFile('t', [], ['a INT32', 'b INT32'], [row]);
    const path = await folder({ 'new.tsfile': file(1, 5, null), 'old.tsfile': file(1, 1, 2) });
    utimesSync(join(path, 'old.tsfile'), 1000, 1000);
    expect(await all(await map({ path }))).toEqual(['1 5 2']);
    expect(await all(await map({ path, overlap: 'keep' }))).toEqual(['1 1 2', '1 5 -']);
  });

  test('tags in another order still name the same device', async () => {
    const path = await folder({
      'a.tsfile': tableFile('t', ['x', 'y'], ['a INT32'], [[1, 'p', 'q', 1]]),
      'b.tsfile': tableFile('t', ['y', 'x'], ['b INT32'], [[1, 'q', 'p', 2]]),
    });
    expect(await lines(`SELECT x, y, a, b FROM ${await map({ path })}`)).toEqual(['p q 1 2']);
  });
});

describe('names', () => {
  const long = 'n'.repeat(70);
  const NAMES = [
    ...[`${long}a`, `${long}b`, `${'温'.repeat(30)}甲`, `${'温'.repeat(30)}乙`, 'n'.repeat(63)],
    ...['temp', 'Temp', 'TEMP', 'time', 'Time', 'time_', 'device_name', 'ctid', 'xmin'],
    ...['`a.b`', `it's "so" \\ $$`, '__proto__', 'select'],
  ];
  let path;
  beforeAll(async () => {
    const device = [NAMES.map((name) => `${name} INT32`), [100, ...NAMES.keys()]];
    path = await folder({ 'a.tsfile': treeFile({ 'root.a.b': device }) });
  });

  test.each(['narrow', 'wide'])('each measurement has its own column in the %s form', async (form) => {
    const table = await map({ path, form });
    const fields = (await session.columns(table)).filter(({ type }) => type === 'integer');
    const [values] = await rows(`SELECT ${fields.map(({ name }) => quoted(name))} FROM ${table} WHERE time = 100`);
    expect(values.map(Number).sort((a, b) => a - b)).toEqual([...NAMES.keys()]);
    const filter = fields.map(({ name }, i) => `${quoted(name)} = ${values[i]}`).join(' AND ');
    expect(await lines(`SELECT count(*) FROM ${table} WHERE ${filter}`)).toEqual(['1']);
  });

  test('a measurement called time gains an underscore', async () => {
    const expected = [100, ...['time', 'time_', 'Time', 'device_name'].map((name) => NAMES.indexOf(name))].join(' ');
    expect(await lines(`SELECT time, time_, time__, "Time", device_name_ FROM ${await map({ path })}`)).toEqual([
      expected,
    ]);
  });

  test('column_name reaches a long name, and an ambiguous case is refused', async () => {
    const table = await map({ path }, `b integer OPTIONS (column_name '${long}b'), "Temp" integer`);
    expect(await all(table)).toEqual([`1 ${NAMES.indexOf('Temp')}`]);
    expect((await failure(() => map({ path }, '"tEmp" integer'))).code).toBe('42702');
  });

  test('tables whose long names differ only at the end stay apart', async () => {
    const table = (end: string, value) => tableFile(long + end, [], ['v INT32'], [[1, value]]);
    const path = await folder({ 'a.tsfile': table('a', 1), 'b.tsfile': table('b', 2) });
    await session.client.query(
      `CREATE SCHEMA long; IMPORT FOREIGN SCHEMA x FROM SERVER tsfile INTO long OPTIONS (path '${path}')`,
    );
    const names = await lines(`SELECT table_name FROM information_schema.tables WHERE table_schema = 'long'`);
    const union = names.map((name) => `SELECT v FROM long.${quoted(name)}`).join(' UNION ALL ');
    expect((await lines(union)).sort()).toEqual(['1', '2']);
  });
});
