/** Tests that each error names the file or option, the cause and the remedy, and leaves the connection usable. */
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { runCli } from '../../../support/gateway.ts';
import { bytes, i32 } from '../format/bytes.ts';
import { fixtureBytes } from '../format/cases.ts';
import { putFiles, tableFile, treeFile, unsealed, useSession } from './session.ts';

const points = (...times) => treeFile({ 'root.a.b': [['v INT32'], ...times.map((time) => [time, 1])] });
const session = useSession(async (root) => {
  await putFiles(root, { 'good.tsfile': points(1), 'pumps.tsfile': tableFile('pumps', [], ['v INT32'], [[1, 1]]) });
  return {};
});
const { map, lines, rows, folder, failure } = session;
const error = (code: string, text: RegExp) => ({ code, text: expect.stringMatching(text) });

test.each([
  [{}, 'HV00J', /option "path" is required/],
  [{ path: '' }, 'HV00J', /"path"/],
  [{ path: 'nowhere' }, '58P01', /path "nowhere" does not exist.*Correct the path/s],
  [{ path: '*.tsfil' }, '58P01', /"\*.tsfil" matches no TsFile/],
  [{ pth: 'good.tsfile' }, 'HV00D', /option "pth".*path/s],
  [{ path: 'good.tsfile', form: 'wid' }, 'HV024', /"wid" for option "form".*narrow, wide, long, delta_object/s],
  [{ path: 'good.tsfile', precision: 'min' }, 'HV024', /"precision".*ms, us, ns/s],
  [{ path: 'good.tsfile', time_type: 'date' }, 'HV024', /"time_type".*timestamptz, bigint/s],
  [{ path: 'good.tsfile', delta_object_name: 'root.a.a' }, 'HV024', /"delta_object_name".*two columns/s],
  [{ path: 'good.tsfile', database: 'x' }, '3D000', /database "x".*IoTDB data directory/s],
  [{ path: 'pumps.tsfile', table: 'pump' }, '42P01', /table "pump" does not exist.*"pumps"/s],
  [{ path: 'pumps.tsfile', form: 'wide' }, 'HV00D', /no data of the tree model.*Leave out the option form/s],
  [{ path: '*.tsfile' }, 'HV00J', /option "table" is required.*"pumps", and devices of the tree/s],
])('the options %j are refused', async (options, code, text) => {
  expect(await failure(() => map(options))).toEqual(error(code, text));
});

test.each([
  [{ path: 'good.tsfile', devices: 'root.a' }, /"devices" .* matches no device/],
  [{ path: '*.tsfil' }, /tsfil" .* does not exist yet/],
  [{ path: 'nowhere' }, /nowhere" .* does not exist yet/],
])('with a column list, %j gives no rows and a warning', async (options, warning) => {
  const table = await map(options, 'time bigint, device_name text');
  const warnings = await session.warnings(async () => expect(await rows(`SELECT * FROM ${table}`)).toEqual([]));
  expect(warnings).toEqual([expect.stringMatching(warning)]);
});

test('a path that is removed later is an error, and not an empty table', async () => {
  const path = await folder({ 'a.tsfile': points(1) });
  const tables = [await map({ path }), await map({ path: join(path, 'a.tsfile') }, 'time bigint, v integer')];
  rmSync(path, { recursive: true });
  for (const table of tables) {
    expect(await failure(`SELECT count(*) FROM ${table}`)).toEqual(error('58P01', /folder\d+.* does not exist/));
  }
});

describe('in a folder', () => {
  const encrypted = () => {
    const file = fixtureBytes('tree');
    file.write('2', file.lastIndexOf('encryptLevel') + 'encryptLevel'.length + 1);
    return file;
  };

  test.each([
    ['no TsFile', 'time,v\n1,2\n', '42809', /bad.tsfile": it is not a TsFile.*Move the file/s],
    ['damaged', bytes('TsFile', 4, 2, i32(99), 'TsFile'), 'XX001', /bad.tsfile".*damaged.*Restore/s],
    ['encrypted', encrypted(), '0A000', /bad.tsfile".*encrypted.*without encryption/s],
    ['of a later version', 'TsFile\x05 and so on', '0A000', /bad.tsfile".*version 5.*newer tsgate/s],
    ['of format 000001', 'TsFile000001 and so on', '0A000', /bad.tsfile".*version 000001/s],
  ])('a .tsfile that is %s fails every query until it is gone', async (_, content, code, text) => {
    const path = await folder({ 'a.tsfile': points(1) });
    const table = await map({ path });
    await putFiles(path, { 'deep/bad.tsfile': content });
    expect(await failure(`SELECT count(*) FROM ${table}`)).toEqual(error(code, text));
    expect(await failure(`SELECT * FROM ${table} LIMIT 1`)).toEqual(error(code, text));
    rmSync(join(path, 'deep/bad.tsfile'));
    expect(await lines(`SELECT count(*) FROM ${table}`)).toEqual(['1']);
  });

  test('a damaged page fails the query that reads it', async () => {
    const file = await points(...Array.from({ length: 500 }, (_, i) => i * i));
    const table = await map({ path: await folder({ 'bad.tsfile': file.fill(0xff, 40, 60) }) });
    expect(await failure(`SELECT * FROM ${table}`)).toEqual(error('XX001', /bad.tsfile": page 1 of the chunk/));
  });

  test('other names count by their magic, unless they are hidden or work files', async () => {
    const path = await folder({
      'part-00000': points(1),
      'UPPER.TSFILE': points(2),
      'old.ts': points(3),
      _copy: points(4),
      '.part-00000.crc': points(5),
      '_temporary/0/part-00001': points(6),
      '.hidden.tsfile': points(7),
      '1-1-0-0.inner': points(8),
      'README.md': 'These are TsFiles.',
      'notes.txt': 'TsFile is the format of these.',
      _SUCCESS: '',
    });
    expect(await lines(`SELECT time FROM ${await map({ path })} ORDER BY 1`)).toEqual(['1', '2', '3']);
  });

  test('an empty file adds no rows, and an unsealed one its whole chunk groups, with a warning', async () => {
    const path = await folder({ 'a.tsfile': points(1), 'empty.tsfile': '', 'open.tsfile': unsealed(points(2, 3)) });
    const table = await map({ path });
    const count = async (expected) => expect(await lines(`SELECT count(*) FROM ${table}`)).toEqual([expected]);
    const warnings = await session.warnings(() => count('3'));
    expect(warnings.filter((text) => /open.tsfile" is not sealed/.test(text))).toHaveLength(1);
    await putFiles(path, { 'empty.tsfile': points(9), 'open.tsfile': points(2, 3, 4) });
    expect(await session.warnings(() => count('5'))).toEqual([]);
  });
});

test('over 1,600 columns, each way out works', async () => {
  const fields = Array.from({ length: 900 }, (_, i) => `s${i} INT32`);
  const device = [fields, [1, ...fields.keys()]];
  const path = await folder({ 'a.tsfile': treeFile({ 'root.a.x': device, 'root.a.y': device }) });
  expect(await failure(() => map({ path, form: 'wide' }))).toEqual(
    error('54011', /1801 columns.*1600.*"devices".*narrow form.*column list/s),
  );
  expect((await rows(`SELECT * FROM ${await map({ path, form: 'wide', devices: 'root.a.x' })}`))[0]).toHaveLength(901);
  expect(await lines(`SELECT sum(s899) FROM ${await map({ path })}`)).toEqual(['1798']);
  expect(await lines(`SELECT * FROM ${await map({ path, form: 'wide' }, '"root.a.y.s7" integer')}`)).toEqual(['7']);
});

test('a time that timestamptz cannot hold points to bigint and precision', async () => {
  const path = await folder({ 'a.tsfile': points(1, 1_700_000_000_000_000_000n) });
  const table = await map({ path, time_type: undefined });
  for (const sql of [`SELECT * FROM ${table}`, `SELECT max(time) FROM ${table}`, `COPY ${table} TO STDOUT`]) {
    expect(await failure(sql)).toEqual(error('22008', /1700000000000000000.*bigint.*precision/s));
  }
  expect(await lines(`SELECT max(time) FROM ${await map({ path, time_type: undefined, precision: 'ns' })}`)).toEqual([
    '2023-11-14 22:13:20+00',
  ]);
});

test.each([
  ['is not UTF-8', [0x61, 0xff], '22021'],
  ['holds a zero byte', [0x61, 0, 0x62], '22021'],
])('text that %s points to bytea', async (_, content, code) => {
  const path = await folder({ 'a.tsfile': treeFile({ 'root.a.b': [['note TEXT'], [1, Uint8Array.from(content)]] }) });
  const table = await map({ path });
  for (const select of ['note', 'max(note)', 'DISTINCT note', 'length(note)']) {
    expect(await failure(`SELECT ${select} FROM ${table}`)).toEqual(error(code, /"note".*bytea/s));
  }
  await rows(`ALTER FOREIGN TABLE ${table} ALTER note TYPE bytea`);
  expect(await lines(`SELECT note FROM ${table}`)).toEqual([`\\x${Buffer.from(content).toString('hex')}`]);
});

test('inspect exits with 1 on damage, and names the file', async () => {
  const path = await folder({ 'a.tsfile': points(1), 'bad.tsfile': 'time,v\n' });
  expect(await runCli(['inspect', path])).toMatchObject({ code: 1, stdout: expect.stringContaining('bad.tsfile') });
  expect(await runCli(['inspect', join(path, 'a.tsfile')])).toMatchObject({ code: 0, stderr: '' });
});
