/** Tests reading an IoTDB data directory without its server, also while the files are changing. */
import { appendFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { AS_TEXT } from '../../../support/gateway.ts';
import { bytes } from '../format/bytes.ts';
import { SCALE } from '../format/fuzzing.ts';
import { all, deviceIn, SHARED, segmentIs, segmentNotNull, tableEntry, treeEntry } from '../format/mods.ts';
import { putFiles, tableFile, treeFile, unsealed, useSession } from './session.ts';

const [FIRST, LAST] = [-(2n ** 63n), 2n ** 63n - 1n];
const WEEK = 604_800_000;
const sequence = (version, database = 'plant', partition = 0) =>
  `sequence/${database}/1/${partition}/${1000 + version}-${version}-0-0.tsfile`;
const unsequence = (version) => `un${sequence(version)}`;
const pumps = (...rows) => tableFile('pumps', ['site', 'unit'], ['rpm INT32', 'note TEXT'], rows);

const session = useSession(async (root) => {
  await putFiles(join(root, 'iotdb/data/datanode'), {
    [`data/${sequence(1)}`]: pumps([1, 'n', 'a', 10, 'x']),
    [`data/${sequence(1, 'yard')}`]: pumps([1, 'n', 'a', 20, 'y']),
    [`data/${sequence(2, 'yard')}`]: tableFile('cranes', [], ['load INT32'], [[1, 5]]),
    [`data/${sequence(1, 'root.ln')}`]: treeFile({ 'root.ln.d': [['s INT32'], [1, 7]] }),
    [`data/snapshot/1/${sequence(9)}`]: pumps([2, 'n', 'a', 99, 'copy']),
    'wal/plant-1/_0-0-1.wal': 'not a TsFile',
    'system/load/1-1-0-0.tsfile': pumps([3, 'n', 'a', 99, 'not loaded']),
  });
  return { sources: ['iotdb/data'] };
});
const { map, lines, rows, folder, failure } = session;
const contents = (table: string) => lines(`SELECT * FROM ${table} ORDER BY 1, 2, 3`);
const read = async (files) => contents(await map({ path: await folder(files) }));

test('each database is a schema on the search path, and work folders are left out', async () => {
  expect(await lines('SELECT rpm FROM plant.pumps')).toEqual(['10']);
  expect(await lines('SELECT rpm FROM yard.pumps')).toEqual(['20']);
  expect(await lines('SELECT load, device_name, s FROM cranes, "root.ln"')).toEqual(['5 root.ln.d 7']);
});

test('a table that two databases have needs the option database', async () => {
  const error = await failure(() => map({ path: 'iotdb', table: 'pumps' }));
  expect(error.text).toMatch(/"database" is required.*"plant", "yard"/s);
  expect(await lines(`SELECT rpm FROM ${await map({ path: 'iotdb', table: 'pumps', database: 'yard' })}`)).toEqual([
    '20',
  ]);
});

test('a database whose name starts with an underscore is no hidden folder', async () => {
  const files = { [sequence(1, '_plant')]: pumps([1, 'n', 'a', 1, 'x']), [`_old/${sequence(1)}`]: 'not read' };
  expect(await read(files)).toEqual(['1 n a 1 x']);
});

test('a database keeps its own table when another gains one of that name', async () => {
  const path = await folder({ [sequence(1)]: pumps([1, 'n', 'a', 10, 'x']) });
  await session.client.query(`CREATE SCHEMA own; IMPORT FOREIGN SCHEMA "${path}" FROM SERVER tsfile INTO own`);
  await putFiles(path, { [sequence(1, 'yard')]: pumps([2, 'n', 'a', 20, 'y']) });
  expect(await lines('SELECT rpm FROM own.pumps')).toEqual(['10']);
});

test("a database is not troubled by another's open and damaged files", async () => {
  const path = await folder({
    [sequence(1)]: pumps([1, 'n', 'a', 1, 'x']),
    [sequence(1, 'yard')]: pumps([1, 'n', 'a', 2, 'y']),
  });
  const [plant, yard] = [await map({ path, database: 'plant' }), await map({ path, database: 'yard' })];
  await putFiles(path, { [sequence(2, 'yard')]: '', [sequence(3, 'yard')]: 'damaged' });
  expect(await session.warnings(async () => expect(await contents(plant)).toEqual(['1 n a 1 x']))).toEqual([]);
  expect((await failure(() => contents(yard))).text).toMatch(/1003-3-0-0.tsfile": it is not a TsFile/);
  expect((await failure(() => map({ path, table: 'pumps' }))).code).toBe('42809');
});

test('unsequence beats sequence and then the higher version wins, column by column', async () => {
  const files = {
    [sequence(9)]: pumps([1, 'n', 'a', 1, 'first'], [2, 'n', 'a', 1, 'first']),
    [unsequence(10)]: pumps([1, 'n', 'a', 3, null]),
    [unsequence(2)]: pumps([1, 'n', 'a', 2, 'late'], [2, 'n', 'a', 2, null]),
  };
  expect(await read(files)).toEqual(['1 n a 3 late', '2 n a 2 first']);
});

test('the precision follows from the partitions, for each database', async () => {
  const time = 2800 * WEEK;
  const path = await folder({
    [sequence(1, 'micro', 2800)]: pumps([time * 1000, 'n', 'a', 1, null]),
    [sequence(1, 'milli', 2800)]: pumps([time, 'n', 'a', 1, null]),
  });
  for (const database of ['micro', 'milli']) {
    const table = await map({ path, database, time_type: undefined });
    expect(await lines(`SELECT time FROM ${table}`)).toEqual(['2023-08-31 00:00:00+00']);
  }
});

describe('deletions', () => {
  const file = () => pumps([1, 'n', 'a', 1, 'x'], [15, null, 'b', 2, 'y'], [3, 's', null, 3, 'z']);

  test.each([
    ['a time range', tableEntry(2, 15, 'pumps', all), ['1 n a 1 x']],
    ['a NULL tag', tableEntry(0, 99, 'pumps', segmentIs(2, null)), ['1 n a 1 x', '15 - b 2 y']],
    ['a tag that is not NULL', tableEntry(0, 99, 'pumps', segmentNotNull(1)), ['15 - b 2 y']],
    ['a list of devices', tableEntry(0, 99, 'pumps', deviceIn(['pumps', 's'], ['pumps', null, 'b'])), ['1 n a 1 x']],
    ['a dropped column', tableEntry(FIRST, LAST, 'pumps', all, ['rpm']), ['1 n a x', '3 s - z', '15 - b y']],
  ])('of %s', async (_, entry, expected) => {
    const table = await map({ path: await folder({ [sequence(1)]: file(), [`${sequence(1)}.mods2`]: entry }) });
    expect(await contents(table)).toEqual(expected);
    expect(await lines(`SELECT count(*) FROM ${table}`)).toEqual([String(expected.length)]);
  });

  test('in a shared file apply from the offset that the resource gives', async () => {
    const files = { [`${sequence(1)}.resource`]: SHARED.resource, 'sequence/plant/1/0/0-1.mods2': SHARED.mods };
    expect(await read({ [sequence(1)]: file(), ...files })).toEqual(['1 n a 1 x', '3 s - 3 z', '15 - b - y']);
  });

  test('apply to their own file alone, before the merge', async () => {
    const files = {
      [sequence(1)]: pumps([1, 'n', 'a', 1, 'old']),
      [unsequence(2)]: pumps([1, 'n', 'a', 2, 'new']),
      [`${unsequence(2)}.mods2`]: tableEntry(1, 1, 'pumps', all),
    };
    expect(await read(files)).toEqual(['1 n a 1 old']);
  });

  test.each(['', '/**/*.tsfile', `/${sequence(1)}`])('made later are seen by the next query on DIR%s', async (end) => {
    const path = await folder({ [sequence(1)]: treeFile({ 'root.plant.d': [['s INT32'], [1, 1], [2, 2], [3, 4]] }) });
    const table = await map({ path: path + end });
    const sum = async () => (await lines(`SELECT count(*), sum(s) FROM ${table}`))[0];
    expect(await sum()).toBe('3 7');
    appendFileSync(join(path, `${sequence(1)}.mods2`), treeEntry(1, 1, 'root.**'));
    expect(await sum()).toBe('2 6');
    appendFileSync(join(path, `${sequence(1)}.mods`), 'DELETION,root.plant.*.s,100000,3,3\n');
    expect(await sum()).toBe('1 2');
  });

  test('that cannot be interpreted are an error', async () => {
    const files = { [sequence(1)]: file(), [`${sequence(1)}.mods2`]: tableEntry(1, 2, 'pumps', bytes(77)) };
    expect((await failure(() => read(files))).text).toMatch(/0-0.tsfile.mods2".*predicate/s);
  });
});

test('an open file takes its tag names from a sealed neighbour, and the schema evolves', async () => {
  const files = {
    [sequence(1)]: tableFile('pumps', ['site'], ['rpm INT32'], [[1, 'n', 1]]),
    [sequence(2)]: pumps([2, 'n', 'a', 2, 'x']),
    [sequence(3)]: unsealed(tableFile('pumps', ['site', 'unit'], ['flow DOUBLE'], [[3, 's', 'b', 0.5]])),
  };
  const table = await map({ path: await folder(files) });
  expect(await lines(`SELECT time, site, unit, rpm, note, flow FROM ${table} ORDER BY 1`)).toEqual([
    '1 n - 1 - -',
    '2 n a 2 x -',
    '3 s b - - 0.5',
  ]);
});

describe('under compaction', () => {
  const part = (from: number, count: number) =>
    treeFile({ 'root.plant.d': [['s INT64'], ...Array.from({ length: count }, (_, i) => [from + i, 1])] });

  test('a cursor whose files go gives every row or an error', async () => {
    const size = 30_000;
    const names = Array.from({ length: 12 }, (_, i) => sequence(i + 1));
    const path = await folder(Object.fromEntries(names.map((name, i) => [name, part(i * size, size)])));
    const table = await map({ path });
    const client = await session.gateway.connect({ types: AS_TEXT });
    await client.query(`BEGIN; DECLARE c CURSOR FOR SELECT time, s FROM ${table}; FETCH 1 FROM c`);
    await putFiles(path, { 'sequence/plant/1/0/1001-1-1-0.tsfile': part(0, names.length * size) });
    for (const name of names) rmSync(join(path, name));
    const outcome = await client.query('MOVE ALL IN c').then(
      ({ rowCount }) => rowCount + 1,
      ({ code }) => code,
    );
    expect([names.length * size, '40001']).toContain(outcome);
    await client.end();
    expect(await lines(`SELECT count(*) FROM ${table}`)).toEqual([String(names.length * size)]);
  });

  test('no query is short while files are replaced', async () => {
    const [halves, whole] = [[await part(0, 50), await part(50, 50)], await part(0, 100)];
    const path = await folder({ [sequence(1)]: whole });
    const table = await map({ path });
    let current = [sequence(1)];
    let version = 1;
    const compact = () => {
      const targets = (current.length === 1 ? halves : [whole]).map((content) => {
        const name = sequence(++version);
        writeFileSync(join(path, name.replace('.tsfile', '.inner')), content);
        renameSync(join(path, name.replace('.tsfile', '.inner')), join(path, name));
        return name;
      });
      for (const name of current) rmSync(join(path, name));
      current = targets;
    };
    const timer = setInterval(compact, 5);
    const outcomes = new Set();
    try {
      for (let i = 0; i < SCALE * 60; i++) {
        const sql = `SELECT count(*), sum(s) FROM ${table} WHERE time % 1 = 0`;
        outcomes.add(await rows(sql).then(String, ({ code, message }) => (code === '40001' ? 'retry' : message)));
      }
    } finally {
      clearInterval(timer);
    }
    outcomes.add(String(await rows(`SELECT count(*), sum(s) FROM ${table}`)));
    outcomes.delete('retry');
    expect([...outcomes]).toEqual(['100,100']);
  });
});

test('a data directory takes no INSERT', async () => {
  const error = await failure(`INSERT INTO plant.pumps VALUES (now(), 'n', 'a', 1, 'x')`);
  expect(error.text).toMatch(/data directory/);
});
