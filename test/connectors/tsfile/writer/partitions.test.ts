/** Tests the options `partition_by` and `partition_folders`. */
import { cpSync, readdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { compactFolder } from '../../../../connectors/tsfile/store/index.ts';
import { changeSuite } from '../../../sql/changes/index.ts';
import { rowsOf } from '../../../support/gateway.ts';
import { putFiles, tableFile } from '../mapping/session.ts';
import { linesOf, startWritingGateway, type WritingGateway } from './support.ts';

const COLUMNS = `time timestamptz, device text OPTIONS (category 'tag'), a integer`;
const DAY = 86_400_000;
const JANUARY = Date.UTC(2024, 0, 1);

let w: WritingGateway;
beforeAll(async () => {
  w = await startWritingGateway();
  await w.client.query(`SET timezone = 'UTC'`);
});
afterAll(async () => expect((await w.gateway.stop()).stderr).not.toMatch(/could not compact|internal error/));

const run = (sql: string) => w.client.query(sql);
const lines = (sql: string) => linesOf(w.client, sql);
const onDay = (day: number) => `time >= '2024-01-0${day}' AND time < '2024-01-0${day + 1}'`;
const fileOf = (day: number, value: number, field = 'a INT32') =>
  tableFile('t', ['device'], [field], [[JANUARY + (day - 1) * DAY, 'x', value]]);
/** Puts a damaged file in a folder, so that any query that lists the folder fails. */
const spoil = (folder: string) => putFiles(join(w.folder, folder), { 'bad.tsfile': Buffer.alloc(100, 7) });

let latest = '';
changeSuite('a TsFile folder with a folder for each day', {
  client: () => w.client,
  create(table, columns) {
    latest = join(w.folder, table.split('.')[0]);
    const list = columns.replace('device text', `device text OPTIONS (category 'tag')`);
    return run(`CREATE FOREIGN TABLE ${table} (${list}) SERVER tsfile OPTIONS (path '${latest}', partition_by 'day')`);
  },
  disturb: async () => compactFolder(await putFiles(latest, {})),
});

describe('partition_by', () => {
  test.each([
    ['day', ['day=1969-12-31', 'day=2024-01-28', 'day=2024-01-29', 'day=2024-02-01', 'day=other']],
    ['week', ['week=1969-12-29', 'week=2024-01-22', 'week=2024-01-29', 'week=other']],
    ['month', ['month=1969-12', 'month=2024-01', 'month=2024-02', 'month=other']],
  ])('writes a folder for each %s, and answers as a heap table does', async (by, folders) => {
    const [table, heap] = [`by_${by}`, `heap_${by}`];
    const times = ['1969-12-31 23:59:59.999', '2024-01-28 23:59:59.999', '2024-01-29', '2024-02-01', '12000-01-01'];
    await w.create(table, COLUMNS, { partition_by: by });
    await run(`CREATE TABLE ${heap} AS SELECT time, 'x' AS device, a::integer
      FROM unnest('{${times}}'::timestamptz[]) WITH ORDINALITY AS given (time, a)`);
    await run(`INSERT INTO ${table} TABLE ${heap}`);
    expect(w.filesOf(table)).toEqual(folders);
    const conditions = times.flatMap((time) => ['<', '<=', '=', '>=', '>'].map((op) => `time ${op} '${time}'`));
    for (const condition of [...conditions, 'true', `time = '2000-01-01'`, `time = '2024-02-01' OR a = 1`]) {
      for (const list of ['*', 'count(*), max(time)']) {
        const from = (name: string) => lines(`SELECT ${list} FROM ${name} WHERE ${condition}`);
        expect(await from(table), condition).toEqual(await from(heap));
      }
    }
  });

  test('reads, inserts and compacts without touching other days, and sees new files at once', async () => {
    await w.create('touched', COLUMNS, { partition_by: 'day' });
    await run(`INSERT INTO touched VALUES ('2024-01-01', 'x', 1), ('2024-01-02', 'x', 2), ('2024-01-03', 'x', 3)`);
    await spoil('touched/day=2024-01-01');
    for (let a = 10; a < 30; a++) {
      await run(`INSERT INTO touched VALUES ('2024-01-02', 'x', ${a}), ('2024-01-05', 'x', ${a})`);
      expect(await lines(`SELECT a FROM touched WHERE time >= '2024-01-02'`)).toEqual([`(${a})`, `(${a})`, '(3)']);
    }
    await expect.poll(() => w.filesOf('touched/day=2024-01-02').length, { timeout: 30_000 }).toBeLessThan(10);
    await expect(run('TABLE touched')).rejects.toThrow(/bad\.tsfile/);
  });

  test('finds columns and wider types that only older folders have', async () => {
    await putFiles(join(w.folder, 'evolved'), {
      '2024-01-01/f.tsfile': fileOf(1, 5, 'old INT32'),
      'date=2024-01-02/f.tsfile': fileOf(2, 2 ** 40, 'a INT64'),
      'day=2024-01-03/f.tsfile': fileOf(3, 3),
      'late.tsfile': fileOf(4, 4),
    });
    await w.create('evolved', '', { partition_by: 'day' });
    const on = (day: number) => lines(`SELECT old, a FROM evolved WHERE ${onDay(day)}`);
    expect([await on(1), await on(2), await on(3), await on(4), await on(5)]).toEqual([
      ['(5,)'],
      [`(,${2 ** 40})`],
      ['(,3)'],
      ['(,4)'],
      [],
    ]);
  });

  test('fails, and then names the column, if an older folder has a wider type than the declared one', async () => {
    await putFiles(join(w.folder, 'narrowed'), {
      'day=2024-01-01/f.tsfile': fileOf(1, 2 ** 40, 'a INT64'),
      'day=2024-01-02/f.tsfile': fileOf(2, 2),
    });
    await w.create('narrowed', COLUMNS, { partition_by: 'day' });
    await expect(run('TABLE narrowed')).rejects.toMatchObject({ code: '40001' });
    await expect(run('TABLE narrowed')).rejects.toThrow(/column "a"/);
  });

  test('keeps a column that the table does not declare when it updates a row', async () => {
    await putFiles(join(w.folder, 'partial'), {
      'day=2024-01-01/f.tsfile': tableFile('t', ['device'], ['a INT32', 'old INT32'], [[JANUARY, 'x', 1, 7]]),
      'day=2024-01-02/f.tsfile': fileOf(2, 2),
    });
    await w.create('partial', COLUMNS, { partition_by: 'day' });
    await run("UPDATE partial SET a = a + 10, time = time + (a - 1) * interval '3 days'");
    await w.create('entire', '', { path: 'partial' });
    const rows = () => lines('SELECT time::date, a, old FROM entire');
    expect(await rows()).toEqual(['(2024-01-01,11,7)', '(2024-01-05,12,)']);
    await run('UPDATE partial SET a = 20 WHERE a = 11');
    await run(
      `INSERT INTO partial VALUES ('2024-01-01', 'x', 1) ON CONFLICT (time, device) DO UPDATE SET a = partial.a + 1`,
    );
    expect(await rows()).toEqual(['(2024-01-01,21,7)', '(2024-01-05,12,)']);
  });

  test("reports a file outside its folder's period", async () => {
    await putFiles(join(w.folder, 'astray'), {
      'day=2024-01-01/f.tsfile': fileOf(2, 1),
      'day=2024-01-03/f.tsfile': fileOf(3, 1),
    });
    const error = { code: '23514', detail: expect.stringContaining('day=2024-01-02') };
    await expect(w.create('astray', '', { partition_by: 'day' })).rejects.toMatchObject(error);
    await w.create('astray', COLUMNS, { partition_by: 'day' });
    await expect(run(`SELECT * FROM astray WHERE ${onDay(1)}`)).rejects.toMatchObject(error);
  });

  test('refuses a write that rows from before the option would hide', async () => {
    await w.create('altered', COLUMNS);
    await run(`INSERT INTO altered VALUES ('2024-01-01', 'x', 1)`);
    await run(`ALTER FOREIGN TABLE altered OPTIONS (ADD partition_by 'day')`);
    await expect(run(`INSERT INTO altered VALUES ('2024-01-01', 'x', 2)`)).rejects.toMatchObject({ code: '55000' });
    await run(`INSERT INTO altered VALUES ('2024-01-02', 'x', 3)`);
    expect(await lines('SELECT a FROM altered')).toEqual(['(1)', '(3)']);
  });
});

test('changes that span periods give the rows of a heap table, before and after compaction', async () => {
  await w.create('spanning', `${COLUMNS}, PRIMARY KEY (device, time)`, { partition_by: 'day' });
  await run('CREATE TABLE spanning_heap (time timestamptz, device text, a integer, PRIMARY KEY (device, time))');
  const rows = (step: number) =>
    `SELECT timestamptz '2024-01-01' + i * interval '5 hours', 'd' || i % 2, i * ${step} FROM generate_series(0, 30, ${step}) i`;
  for (const statement of [
    `INSERT INTO @ ${rows(2)}`,
    `INSERT INTO @ ${rows(3)} ON CONFLICT DO NOTHING`,
    `DELETE FROM @ WHERE time BETWEEN '2024-01-02 12:00' AND '2024-01-04 12:00' AND device = 'd0'`,
    'UPDATE @ SET a = NULL WHERE a % 4 = 0',
    `UPDATE @ SET time = time + interval '49 hours 1 minute' WHERE device = 'd1'`,
    `INSERT INTO @ ${rows(1)} ON CONFLICT (device, time) DO UPDATE SET a = @.a + excluded.a`,
    `DELETE FROM @ WHERE time < '2024-01-03' OR a > 60`,
    'TRUNCATE @',
    `INSERT INTO @ ${rows(5)}`,
  ]) {
    for (const table of ['spanning', 'spanning_heap']) await run(statement.replaceAll('@', table));
    for (const _ of ['before', 'after']) {
      for (const condition of [onDay(2), onDay(4), `time > '2024-01-05'`, 'true']) {
        const from = (table: string) => lines(`SELECT * FROM ${table} WHERE ${condition}`);
        expect(await from('spanning'), statement).toEqual(await from('spanning_heap'));
      }
      if (statement.startsWith('DELETE')) await compactFolder(join(w.folder, 'spanning'));
    }
  }
});

test("partition_by 'week' skips IoTDB's time partitions, and refuses another interval", async () => {
  const at = (kind: string, partition: number, version: number) =>
    `${kind}/plant/1/${partition}/1700000000000-${version}-0-0.tsfile`;
  // Partition 2817 ends on Wednesday, 3 January 2024.
  await putFiles(join(w.folder, 'iotdb'), {
    [at('sequence', 2817, 1)]: fileOf(3, 1),
    [at('sequence', 2818, 1)]: fileOf(4, 2),
    [at('unsequence', 2818, 2)]: fileOf(4, 3),
  });
  await w.create('iotdb', COLUMNS, { partition_by: 'week' });
  expect(await lines(`SELECT a FROM iotdb WHERE ${onDay(3)}`)).toEqual(['(1)']);
  await putFiles(join(w.folder, 'iotdb'), { [at('sequence', 2817, 2)]: Buffer.alloc(100, 7) });
  expect(await lines(`SELECT a FROM iotdb WHERE ${onDay(4)}`)).toEqual(['(3)']);
  await expect(run('TABLE iotdb')).rejects.toThrow(/2817/);
  await putFiles(join(w.folder, 'daily'), { [at('sequence', 19_723, 1)]: fileOf(1, 1) });
  await expect(w.create('daily', COLUMNS, { partition_by: 'week' })).rejects.toMatchObject({ code: '23514' });
});

describe('a commit that spans periods', () => {
  const both = (table: string, a: number) =>
    `INSERT INTO ${table} VALUES ('2024-01-01', 'x', ${a}), ('2024-01-02', 'x', ${a})`;

  test('is ignored by queries and compaction if its writer stopped halfway', async () => {
    await w.create('halfway', COLUMNS, { partition_by: 'day' });
    await run(both('halfway', 1));
    await run(both('halfway', 2));
    const path = join(w.folder, 'stopped');
    cpSync(join(w.folder, 'halfway'), path, { recursive: true });
    const name = readdirSync(join(path, 'day=2024-01-02')).sort()[1];
    rmSync(join(path, 'day=2024-01-02', name));
    const marker = join(path, name.replace(/^tsgate-(.*)\.tsfile$/, '.tsgate-pending-$1'));
    writeFileSync(marker, '');
    utimesSync(marker, 1000, 1000);
    await compactFolder(join(path, 'day=2024-01-01'));
    await compactFolder(path);
    await w.create('stopped', '', { partition_by: 'day' });
    w.client.notices.length = 0;
    expect(await lines(`SELECT a FROM stopped WHERE ${onDay(1)}`)).toEqual(['(1)']);
    expect(w.client.notices.map(({ message }) => message)).toEqual([expect.stringContaining('unfinished commit')]);
    expect(await lines('SELECT a FROM stopped')).toEqual(['(1)', '(1)']);
  });

  test('leaves nothing if one of its files cannot be written', async () => {
    await w.create('blocked', COLUMNS, { partition_by: 'day' });
    await putFiles(join(w.folder, 'blocked'), { 'day=2024-01-02': 'a file in the place of the folder' });
    await expect(run(both('blocked', 1))).rejects.toThrow();
    expect(w.filesOf('blocked')).toEqual(['day=2024-01-02']);
  });

  test('is never seen in part by a concurrent reader', async () => {
    await w.create('raced', COLUMNS, { partition_by: 'day' });
    await run(both('raced', 0));
    const writer = await w.connect();
    let committed = 0;
    const writing = (async () => {
      for (let a = 1; a <= 60; a++) committed = await writer.query(both('raced', a)).then(() => a);
    })();
    while (committed < 60) {
      const least = committed;
      const [[low, high]] = await Promise.race([
        rowsOf(w.client, 'SELECT min(a), max(a) FROM raced'),
        writing.then(() => [[60, 60]]),
      ]);
      expect(low).toBe(high);
      expect(Number(low)).toBeGreaterThanOrEqual(least);
    }
  });

  test.each(['READ COMMITTED', 'REPEATABLE READ'])(
    'is not seen by the later scan of a statement at %s',
    async (level) => {
      const table = level.toLowerCase().replace(' ', '_');
      await w.create(table, COLUMNS, { partition_by: 'day' });
      await run(both(table, 1));
      const other = await w.connect();
      await other.query('SELECT pg_advisory_lock(1)');
      await run(`BEGIN ISOLATION LEVEL ${level}`);
      const reading = rowsOf(
        w.client,
        `SELECT (SELECT max(a) FROM ${table} WHERE ${onDay(1)}), pg_advisory_xact_lock(1), (SELECT max(a) FROM ${table} WHERE ${onDay(2)})`,
      );
      const waiting = `SELECT 1 FROM pg_locks WHERE locktype = 'advisory' AND NOT granted`;
      await expect.poll(() => rowsOf(other, waiting), { timeout: 30_000 }).toHaveLength(1);
      await other.query(both(table, 2));
      await other.query('SELECT pg_advisory_unlock(1)');
      expect(await reading.finally(() => run('COMMIT'))).toEqual([['1', '', '1']]);
    },
  );
});

describe('partition_folders', () => {
  test('gives tags, by which queries skip folders', async () => {
    await putFiles(join(w.folder, 'hive'), {
      'site=a%2Fb/line=1/day=2024-01-01/f.tsfile': fileOf(1, 1),
      'site=a%2Fb/line=1/day=2024-01-01/g.tsfile': fileOf(1, 2),
      'site=north/line=1/day=2024-01-01/f.tsfile': fileOf(1, 3),
      'site=north/line=2/day=2024-01-02/f.tsfile': fileOf(2, 4),
      'site=__HIVE_DEFAULT_PARTITION__/f.tsfile': fileOf(1, 5),
    });
    await w.create('hive', '', { partition_folders: 'true', partition_by: 'day', overlap: 'merge' });
    const where = (condition: string) => lines(`SELECT a, site, line FROM hive WHERE ${condition}`);
    expect(await where('true')).toEqual(['(2,a/b,1)', '(3,north,1)', '(4,north,2)', '(5,,)']);
    expect(await where(`site = 'a/b' OR a = 4`)).toEqual(['(2,a/b,1)', '(4,north,2)']);
    expect(await where(`site = 'none'`)).toEqual([]);
    await spoil('hive/site=north/line=1/day=2024-01-01');
    expect(await where(`site <> 'north'`)).toEqual(['(2,a/b,1)']);
    expect(await where('site IS NULL')).toEqual(['(5,,)']);
    expect(await where(`line IN ('2', '3')`)).toEqual(['(4,north,2)']);
    expect(await where(onDay(2))).toEqual(['(4,north,2)']);
    await expect(where(`site LIKE 'n%'`)).rejects.toThrow(/bad\.tsfile/);
    await expect(run(`INSERT INTO hive (time, a) VALUES (now(), 1)`)).rejects.toMatchObject({ code: '0A000' });
  });

  test('refuses a key that is a column of the files', async () => {
    await putFiles(join(w.folder, 'clash'), { 'device=y/f.tsfile': fileOf(1, 1) });
    await expect(w.create('clash', '', { partition_folders: 'true' })).rejects.toThrow(
      /both a folder's key and a column/,
    );
  });
});
