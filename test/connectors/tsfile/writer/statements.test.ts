import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { rowsOf, runCli } from '../../../support/gateway.ts';
import { projectRoot } from '../../../support/shared.ts';
import { copyIn, linesOf, SERIES, startWritingGateway, type WritingGateway } from './support.ts';

let w: WritingGateway;
const run = (sql: string, values?: unknown[]) => w.client.query(sql, values);
const lines = (source: string) => linesOf(w.client, source);
const fails = (sql: string, code: string, more = {}) => expect(run(sql)).rejects.toMatchObject({ code, ...more });
const fixture = (name: string) => join(projectRoot, 'test/fixtures/tsfile', name, 'data.tsfile');

beforeAll(async () => {
  w = await startWritingGateway(undefined, { writeLimit: 12 });
  for (const name of ['table', 'tree']) cpSync(fixture(name), join(w.folder, `their_${name}/data.tsfile`));
});
afterAll(() => w.gateway.stop());

describe('statements', () => {
  test.each([
    ['table', 'their_table', {}],
    ['narrow', 'their_tree', { form: 'narrow' }],
    ['wide', 'their_tree', { form: 'wide' }],
    ['delta_object', 'their_tree', { form: 'delta_object' }],
    ['unfolded', 'their_tree', { delta_object_name: 'root.site.device' }],
  ])("the official writer's rows, read and written in the %s form, are the same", async (form, path, options) => {
    await w.create(`from_${form}`, '', { path, time_type: 'bigint', ...options });
    await w.create(`to_${form}`, `LIKE from_${form}`, options);
    const { rowCount } = await run(`INSERT INTO to_${form} TABLE from_${form}`);
    expect(rowCount).toBeGreaterThan(50);
    expect(await lines(`to_${form}`)).toEqual(await lines(`from_${form}`));

    await w.create(`found_${form}`, '', { path: `to_${form}`, ...options });
    const names = async (table) => (await run(`TABLE ${table} LIMIT 0`)).fields.map(({ name }) => name).sort();
    expect(await names(`found_${form}`)).toEqual(await names(`from_${form}`));
  });

  test('RETURNING, prepared statements, defaults and COPY all write', async () => {
    await w.create('ways', `${SERIES} DEFAULT 'usual'`);
    expect(await rowsOf(w.client, `INSERT INTO ways VALUES (1, 'd', 1, 'x') RETURNING a + 1, b`)).toEqual([['2', 'x']]);
    const text = 'INSERT INTO ways (time, a) VALUES ($1, $2)';
    for (const time of [2, 3]) await w.client.query({ name: 'prepared', text, values: [time, -time] });
    await run('INSERT INTO ways (time, b) SELECT * FROM unnest($1::bigint[], $2::text[])', [[4], ['é']]);
    expect(await copyIn(w.client, 'COPY ways (device, time) FROM STDIN CSV', 'd,5\n"",6')).toBe(2);
    expect(await lines('ways')).toEqual([
      ...['(1,d,1,x)', '(2,,-2,usual)', '(3,,-3,usual)', '(4,,,é)', '(5,d,,usual)', '(6,"",,usual)'],
    ]);
  });

  test('the same device and time overwrites column by column, and NULL erases nothing', async () => {
    await w.create('over');
    await run(`INSERT INTO over VALUES (2, 'd', 1, 'old'), (1, 'd', 1, 'old'), (2, 'd', 2, NULL), (2, 'e', 9, NULL)`);
    await run(`INSERT INTO over VALUES (1, 'd', NULL, 'new')`);
    expect(await lines('over')).toEqual(['(1,d,1,new)', '(2,d,2,old)', '(2,e,9,)']);
  });

  test('the options choose the compression and the encoding', async () => {
    await w.create('chosen', `time bigint, v float8 OPTIONS (encoding 'chimp')`, { compression: 'zstd' });
    await run('INSERT INTO chosen VALUES (1, 0.1)');
    expect((await runCli(['inspect', join(w.folder, 'chosen')])).stdout).toMatch(/CHIMP[\s\S]*ZSTD/);
    await w.create('lossy', `time bigint, v float8 OPTIONS (encoding 'RLE')`);
    await fails('INSERT INTO lossy VALUES (1, 0.125)', 'HV024');
  });

  test('a time is rounded down, unless one row would then overwrite another', async () => {
    await w.create('rounded', 'time timestamptz, device text, v integer');
    const [[now]] = await rowsOf(w.client, `INSERT INTO rounded VALUES (now(), 'now', 0) RETURNING time`);
    expect(await rowsOf(w.client, 'SELECT time FROM rounded')).toEqual([[now]]);
    const row = (fraction: string, device = 'd', v = 1) => `('1969-12-31 23:59:59.${fraction}Z', '${device}', ${v})`;
    await fails(`INSERT INTO rounded VALUES ${row('9991')}, ${row('5')}, ${row('9992')}`, '21000');
    await fails(`INSERT INTO rounded VALUES ${row('999')}, ${row('9992')}`, '21000');
    const farApart = `SELECT 'epoch'::timestamptz + n % 2500 * interval '1 s' + n / 2500 * interval '1 us', 'd', n`;
    await fails(`INSERT INTO rounded ${farApart} FROM generate_series(1, 2501) n`, '21000');
    await run(`INSERT INTO rounded VALUES ${row('9991')}, ${row('9991', 'd', 2)}, ${row('9992', 'e')}`);
    await run(
      `BEGIN; INSERT INTO rounded VALUES ${row('9993', 'e')}; INSERT INTO rounded VALUES ${row('9994', 'e', 3)}`,
    );
    await run('COMMIT');
    expect(await lines(`SELECT extract(epoch FROM time), device, v FROM rounded WHERE device <> 'now'`)).toEqual([
      ...['(-0.001000,d,2)', '(-0.001000,e,3)'],
    ]);
  });

  test.each(['us', 'ns'])('microseconds stay whole with precision %s', async (precision) => {
    await w.create(precision, 'time timestamptz, v integer', { precision });
    await run(`INSERT INTO ${precision} VALUES ('2024-01-01 00:00:00.000001Z', 1), ('2024-01-01 00:00:00.000002Z', 2)`);
    expect(await lines(`SELECT extract(microseconds FROM time), v FROM ${precision}`)).toEqual(['(1,1)', '(2,2)']);
  });
});

describe('transactions', () => {
  const many = (table: string, count: number) =>
    `INSERT INTO ${table} SELECT 100 + n, 'many', n, repeat('x', 1000) FROM generate_series(1, ${count}) n`;

  test('nothing is written before COMMIT, and nothing that was rolled back', async () => {
    await w.create('undone');
    const other = await w.connect();
    await run(`BEGIN; ${many('undone', 6000)}; ROLLBACK`);
    await run(`BEGIN; INSERT INTO undone VALUES (1, 'd', 1); SAVEPOINT s; ${many('undone', 6000)}`);
    expect(await lines('SELECT count(*), max(a) FROM undone')).toEqual(['(6001,6000)']);
    await run(`ROLLBACK TO s; INSERT INTO undone VALUES (2, 'd', 2); RELEASE s`);
    await run(`DO $$ BEGIN INSERT INTO undone VALUES (3, 'd', 3); PERFORM 1 / 0; EXCEPTION WHEN OTHERS THEN END $$`);
    expect([w.filesOf('undone'), await linesOf(other, 'undone')]).toEqual([[], []]);
    await run('COMMIT');
    expect(await linesOf(other, 'undone')).toEqual(['(1,d,1,)', '(2,d,2,)']);
    expect(w.filesOf('undone')).toHaveLength(1);
  });

  test('a statement does not read its own rows, and a later one does, through any table of the folder', async () => {
    await w.create('doubled');
    await w.create('alias', SERIES, { path: 'doubled' });
    await run(`BEGIN; INSERT INTO doubled SELECT n, 'd', n FROM generate_series(1, 12000) n`);
    await run('INSERT INTO doubled SELECT time + 12000, device, a FROM doubled');
    await run('INSERT INTO alias SELECT time + 24000, device, a FROM doubled WHERE time <= 10');
    expect(await lines('SELECT count(*), max(time) FROM doubled')).toEqual(['(24010,24010)']);
    await run('COMMIT');
    expect(await lines('SELECT count(*), max(time) FROM alias')).toEqual(['(24010,24010)']);
  });

  test('a table that shows the folder in another way warns that it lacks the uncommitted rows', async () => {
    await w.create('narrow_view', 'time bigint, device_name text, v integer', { path: 'views' });
    await run(`INSERT INTO narrow_view VALUES (1, 'root.d', 1)`);
    await w.create('wide_view', '', { path: 'views', form: 'wide' });
    await w.create('glob_view', '', { path: 'views/*.tsfile' });
    await run(`BEGIN; INSERT INTO narrow_view VALUES (2, 'root.d', 2)`);
    w.client.notices.length = 0;
    await run('TABLE narrow_view; TABLE wide_view; TABLE glob_view; COMMIT; TABLE wide_view');
    expect(w.client.notices.map(({ message }) => /"(\w+)" may lack/.exec(message)[1])).toEqual([
      'wide_view',
      'glob_view',
    ]);
  });

  test('two tables of one folder are committed in one file', async () => {
    for (const table of ['left_one', 'right_one']) await w.create(table, SERIES, { path: 'pair', table });
    await run(`INSERT INTO left_one VALUES (1, 'd', 1); INSERT INTO right_one VALUES (1, 'd', 2)`);
    expect(await lines('TABLE left_one UNION ALL TABLE right_one')).toEqual(['(1,d,1,)', '(1,d,2,)']);
    expect(w.filesOf('pair')).toHaveLength(1);
  });

  test('--write-limit bounds what a transaction holds', async () => {
    await w.create('bounded');
    await fails(many('bounded', 13_000), '54000');
    expect(w.filesOf('bounded')).toEqual([]);
  });
});

describe('refusals', () => {
  beforeAll(async () => {
    await w.create('refusing');
    await run('CREATE TABLE heap (id integer PRIMARY KEY)');
  });

  test.each([
    [`INSERT INTO refusing VALUES (1, 'd', 1), (NULL, 'd', 2)`, '23502'],
    ['WITH w AS (INSERT INTO refusing SELECT 1 ON CONFLICT ON CONSTRAINT c DO NOTHING) SELECT', '42704'],
  ])('%s', async (sql, code) => {
    await fails(sql, code);
    expect(w.filesOf('refusing')).toEqual([]);
  });

  test('ON CONFLICT still works on a heap table beside a foreign one', async () => {
    const sql = 'WITH w AS (INSERT INTO refusing SELECT 1 WHERE false) INSERT INTO heap VALUES (1), (1)';
    expect((await run(`${sql} ON CONFLICT (id) DO NOTHING`)).rowCount).toBe(1);
  });

  test('a glob, a file and a data directory are refused with the way out', async () => {
    const region = 'iotdb/data/datanode/data/sequence/plant/1/0';
    mkdirSync(join(w.folder, region), { recursive: true });
    cpSync(fixture('table'), join(w.folder, region, '1700000000000-1-0-0.tsfile'));
    for (const [i, path] of ['their_table/*.tsfile', 'their_table/data.tsfile', 'iotdb/data', region].entries()) {
      await w.create(`place_${i}`, '', { path, time_type: 'bigint' });
      await fails(`INSERT INTO place_${i} (time) VALUES (1)`, '0A000', { hint: expect.stringMatching(/folder/) });
    }
    await w.create('inside', SERIES, { path: 'iotdb/data/datanode/data/sequence/plant/1/7' });
    await fails('INSERT INTO inside (time) VALUES (1)', '0A000');
  });

  test('a folder that cannot be made gives a clear error', async () => {
    await w.create('blocked', SERIES, { path: 'obstacle/blocked' });
    writeFileSync(join(w.folder, 'obstacle'), '');
    await expect(run('INSERT INTO blocked VALUES (1)')).rejects.toThrow(/obstacle/);
  });

  test('--read-only refuses INSERT and COPY', async () => {
    const { gateway, client, create, filesOf } = await startWritingGateway(w.folder, { readOnly: true });
    await create('frozen');
    await expect(client.query('INSERT INTO frozen VALUES (1)')).rejects.toMatchObject({ code: '25006' });
    const copied = copyIn(client, 'COPY frozen (time) FROM STDIN', '1\n'.repeat(400_000));
    await expect(copied).rejects.toMatchObject({ code: '25006' });
    expect(filesOf('frozen')).toEqual([]);
    await gateway.stop();
  });
});

test("someone else's file is overwritten by our rows, but never changed or merged", async () => {
  cpSync(fixture('tree'), join(w.folder, 'mixed/data.tsfile'));
  // This file is named like one of tsgate's but lacks the footer record, so compaction must leave it alone.
  const lookAlike = 'tsgate-000000000000001-000000000000.tsfile';
  cpSync(fixture('tree'), join(w.folder, 'mixed', lookAlike));
  await w.create('mixed', '', { time_type: 'bigint' });
  const column = (await run('TABLE mixed LIMIT 0')).fields.find(({ dataTypeID }) => dataTypeID === 23).name;
  const first = `FROM mixed WHERE "${column}" IS NOT NULL ORDER BY time, device_name LIMIT 1`;
  const count = await lines('SELECT count(*) FROM mixed');
  for (let n = 1; n <= 3; n++) {
    await run(`INSERT INTO mixed (time, device_name, "${column}") SELECT time, device_name, ${n} ${first}`);
  }
  const { code, stderr } = await runCli(['compact', join(w.folder, 'mixed')]);
  expect([code, stderr]).toEqual([0, expect.stringContaining('100%')]);
  expect(w.filesOf('mixed')).toEqual(['data.tsfile', lookAlike, expect.stringMatching(/^tsgate-merged/)]);
  for (const name of ['data.tsfile', lookAlike]) {
    expect(readFileSync(join(w.folder, 'mixed', name)).equals(readFileSync(fixture('tree')))).toBe(true);
  }
  expect(await lines(`SELECT "${column}" ${first}`)).toEqual(['(3)']);
  expect(await lines('SELECT count(*) FROM mixed')).toEqual(count);
});
