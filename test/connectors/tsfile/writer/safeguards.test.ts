/** Tests that no write loses or alters rows in silence: by colliding keys, mixed units, restored backups or huge values. */
import { cpSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { compactFolder } from '../../../../connectors/tsfile/store/index.ts';
import { inLineage, joinLineages } from '../../../../connectors/tsfile/table/lineage.ts';
import { rankOf } from '../../../../connectors/tsfile/table/own-files.ts';
import { tableFile, useSession } from '../mapping/session.ts';
import { copyIn } from './support.ts';

const session = useSession();
const { lines, failure, warnings, folder } = session;
const map = (options, columns = '') => session.map({ time_type: undefined, ...options }, columns);

describe('colliding keys', () => {
  const SENSORS = 'time timestamptz, sensor_id integer, value double precision';
  const rows = (times: number, order: string) =>
    `SELECT to_timestamp(t), s, 1 FROM generate_series(1, ${times}) t, generate_series(1, 10) s ORDER BY ${order}`;

  test('CREATE names the key', async () => {
    const said = await warnings(() => map({ path: 'named' }, `${SENSORS}, site text`));
    expect(said).toEqual([expect.stringMatching(/takes \(time, site\) as its key/)]);
  });

  test.each([
    [100, 't, s', 900],
    [250, 's, t', 2250],
    [250, 'random()', 2250],
  ])('%s times in the order %s give one warning', async (times, order, lost) => {
    const table = await map({ path: await folder({}) }, SENSORS);
    const said = await warnings(() => lines(`INSERT INTO ${table} ${rows(times, order)}`));
    expect(said).toEqual([expect.stringMatching(`^${lost} rows were overwritten`)]);
    expect(session.client.notices[0]).toMatchObject({
      detail: expect.stringContaining('(time)'),
      hint: expect.any(String),
    });
  });

  test('COPY counts them, also among times too large for a double', async () => {
    const table = await map({ path: await folder({}) }, 'time bigint, v integer');
    const data = Array.from({ length: 5000 }, (_, i) => `${2n ** 62n + BigInt(i % 3000)}\t1\n`).join('');
    const said = await warnings(() => copyIn(session.client, `COPY ${table} FROM STDIN`, data));
    expect(said).toEqual([expect.stringMatching(/^2000 rows were/)]);
  });

  test('distinct keys, separate statements and failed statements give none', async () => {
    const table = await map({ path: await folder({}) }, 'time bigint, v integer');
    const said = await warnings(async () => {
      await lines(`INSERT INTO ${table} VALUES (2, 1), (1, 1), (1 + (1::bigint << 56), 1)`);
      await session.client.query(`INSERT INTO ${table} VALUES (1, 2); INSERT INTO ${table} VALUES (1, 3)`);
      await failure(`INSERT INTO ${table} SELECT 1, 1 / (1500 - i) FROM generate_series(1, 1500) i`);
    });
    expect(said).toEqual([]);
  });
});

describe('precision', () => {
  const COLUMNS = 'time timestamptz, v integer';

  test('is recorded, kept by compaction, and obeyed', async () => {
    const path = await folder({});
    await lines(
      `INSERT INTO ${await map({ path, precision: 'us' }, COLUMNS)} VALUES ('2024-01-01 00:00:00.000001Z', 1)`,
    );
    await lines(`INSERT INTO ${await map({ path })} VALUES ('2024-01-02 00:00:00.000002Z', 2)`);
    await compactFolder(path);
    expect(await lines(`SELECT time FROM ${await map({ path })} ORDER BY 1`)).toEqual([
      '2024-01-01 00:00:00.000001+00',
      '2024-01-02 00:00:00.000002+00',
    ]);
    expect(await failure(() => map({ path, precision: 'ms' }))).toMatchObject({
      text: expect.stringMatching(/contradicts.*'us'/s),
    });
  });

  test('is not recorded for a bigint time', async () => {
    const path = await folder({});
    await lines(`INSERT INTO ${await map({ path }, 'time bigint, v integer')} VALUES (1704067200, 1)`);
    expect(await lines(`SELECT time FROM ${await map({ path, precision: 's' })}`)).toEqual(['2024-01-01 00:00:00+00']);
    const guessed = await map({ path });
    expect(await warnings(() => lines(`TABLE ${guessed}`))).toEqual([expect.stringContaining('seem to be in seconds')]);
    expect(await failure(`INSERT INTO ${guessed} VALUES (now(), 1)`)).toMatchObject({ code: '55000' });
  });

  test('cannot be mixed within one transaction', async () => {
    const path = await folder({});
    const [coarse, fine] = [await map({ path }, COLUMNS), await map({ path, precision: 'us' }, COLUMNS)];
    const both = `INSERT INTO ${coarse} VALUES (now(), 1); INSERT INTO ${fine} VALUES (now(), 1)`;
    expect(await failure(both)).toMatchObject({ code: '42804' });
  });

  test('can be seconds', async () => {
    const table = await map({ path: await folder({}), precision: 's' }, 'time timestamptz(0), v integer');
    const wide = await map({ path: await folder({}), precision: 's' }, COLUMNS);
    await lines(`INSERT INTO ${table} SELECT to_timestamp(i * 45), i FROM generate_series(-2, 2) i`);
    expect(await lines(`SELECT v FROM ${table} WHERE time > '1970-01-01 00:00:44.5Z' ORDER BY 1`)).toEqual(['1', '2']);
    expect(await lines(`SELECT date_trunc('minute', time)::time, sum(v) FROM ${table} GROUP BY 1 ORDER BY 2`)).toEqual([
      '23:58:00 -2',
      '23:59:00 -1',
      '00:00:00 1',
      '00:01:00 2',
    ]);
    expect(await lines(`INSERT INTO ${wide} VALUES ('1969-12-31 23:59:59.7Z', 1) RETURNING time`)).toEqual([
      '1969-12-31 23:59:59+00',
    ]);
    expect(
      await failure(
        `INSERT INTO ${wide} VALUES ('2024-01-01 00:00:01.9Z', 1), ('2024-01-01Z', 1), ('2024-01-01 00:00:01.2Z', 1)`,
      ),
    ).toMatchObject({
      code: '21000',
      text: expect.stringContaining('00:00:01.900000Z and 2024-01-01T00:00:01.200000Z'),
    });
  });
});

test('a replaced file that comes back never wins', async () => {
  const [path, backup] = [await folder({}), await folder({})];
  const table = await map({ path }, 'time bigint, v integer');
  const copy = () => cpSync(path, backup, { recursive: true, force: false });
  for (const [time, v] of [
    [0, 0],
    [1, 111],
    [1, 222],
    [2, 0],
    [1, 333],
    [3, 0],
  ]) {
    await lines(`INSERT INTO ${table} VALUES (${time}, ${v})`);
    if (time === 1) copy();
    if (time > 0 && v !== 111) await compactFolder(path);
  }
  copy();
  const restored = await map({ path: backup });
  expect(await lines(`SELECT v FROM ${restored} ORDER BY time`)).toEqual(['0', '333', '0', '0']);
  expect(await compactFolder(backup)).toMatchObject({ filesAfter: 1 });
  expect(await lines(`SELECT v FROM ${restored} ORDER BY time`)).toEqual(['0', '333', '0', '0']);
});

test("a lineage takes in neither a file that stays nor another writer's late commit", () => {
  const id = (time: number, writer = 'a') => rankOf(time, writer.repeat(12));
  const lineage = joinLineages([id(10), id(30)], [joinLineages([id(11), id(15)], [], [])], [id(20)]);
  expect([10, 11, 15, 20, 30, 31].filter((time) => inLineage(lineage, id(time)))).toEqual([10, 11, 15, 30]);
  expect(inLineage(lineage, id(12, 'b'))).toBe(false);
});

test('a huge text can be read back, and one past the limit is refused', { timeout: 300_000 }, async () => {
  const table = await map({ path: await folder({}) }, `time bigint, note text OPTIONS (category 'field')`);
  await lines(`INSERT INTO ${table} VALUES (1, repeat('é', 35000000))`);
  expect(await failure(`INSERT INTO ${table} VALUES (2, repeat('x', 127 << 20))`)).toMatchObject({ code: '54000' });
  expect(await lines(`SELECT time, length(note) FROM ${table}`)).toEqual(['1 35000000']);
});

test('a file rewritten with the same size and modification time shows its new values', async () => {
  const path = await folder({
    'a.tsfile': tableFile('t', [], ['v INT32'], [[1, 111]]),
    _new: tableFile('t', [], ['v INT32'], [[1, 222]]),
  });
  const file = join(path, 'a.tsfile');
  utimesSync(file, 1000, 1000);
  const table = await map({ path });
  expect(await lines(`SELECT v FROM ${table}`)).toEqual(['111']);
  expect(statSync(join(path, '_new')).size).toBe(statSync(file).size);
  writeFileSync(file, readFileSync(join(path, '_new')));
  utimesSync(file, 1000, 1000);
  expect(await lines(`SELECT v FROM ${table}`)).toEqual(['222']);
});

test('file_column is a tag with the path below the folder', async () => {
  const file = (v: number) => tableFile('t', ['site', 'unit'], ['v INT32'], [[1, 'n', null, v]]);
  const path = await folder({ 'a.tsfile': file(1), 'b/c.tsfile': file(2) });
  const table = await map({ path, file_column: 'file' });
  expect(await lines(`SELECT file, site, unit, sum(v) FROM ${table} GROUP BY 1, 2, 3 ORDER BY 1`)).toEqual([
    'a.tsfile n - 1',
    'b/c.tsfile n - 2',
  ]);
  expect(await lines(`SELECT v FROM ${table} WHERE file = 'a.tsfile'`)).toEqual(['1']);
  expect(await failure(`INSERT INTO ${table} (time) VALUES (now())`)).toMatchObject({ code: '0A000' });
  expect(await failure(() => map({ path, file_column: 'site' }))).toMatchObject({ code: 'HV024' });
});
