import { cp, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { DELTA, IOTDB, WIDE } from './connection.ts';
import { setUp } from './setup.ts';

const { folder, connect } = await setUp();
const CARS = `USING ${WIDE} OPTIONS (path "~/cars")`;
const BY_DEVICE = ['1|root.car.a|1|1.5', '2|root.car.a||2.5', '2|root.car.b||20', '3|root.car.b||30'];

test.each([
  [`${DELTA} OPTIONS(path = "~/cars")`, 'time bigint, delta_object text, gear integer, speed real', BY_DEVICE],
  [
    `${WIDE} OPTIONS(path "~/cars", form "narrow_form")`,
    'time bigint, device_name text, gear integer, speed real',
    BY_DEVICE,
  ],
  [
    `${WIDE} OPTIONS(path "file://~/cars")`,
    'time bigint, root.car.a.gear integer, root.car.a.speed real, root.car.b.speed real',
    ['1|1|1.5|', '2||2.5|20', '3|||30'],
  ],
  [
    `${DELTA} OPTIONS(path "~/c*/*", delta_object_name "root.kind.name")`,
    'time bigint, kind text, name text, gear integer, speed real',
    BY_DEVICE.map((row) => row.replace('root.car.', 'car|')),
  ],
  [
    `tsfile OPTIONS(path "~/cars")`,
    'time timestamp with time zone, device_name text, gear integer, speed real',
    BY_DEVICE.map((row) => `1970-01-01 00:00:00.00${row.replace('|', '+00|')}`),
  ],
])('USING %s', async (clause, columns, rows) => {
  const db = await connect();
  await db.run("SET TIME ZONE 'UTC'");
  for (const values of [undefined, []]) {
    expect(await db.tags(`CREATE OR REPLACE TEMPORARY VIEW v USING ${clause}`, values)).toEqual(['CREATE']);
    expect(await db.columns('v')).toBe(columns);
    expect(await db.rows('SELECT * FROM v ORDER BY 1, 2, 3', values)).toEqual(rows);
  }
  expect(db.notices).toEqual([]);
});

test("Spark's providers keep every file's rows, and tsfile merges them", async () => {
  const [file] = (await readdir(join(folder, 'cars'))).filter((name) => name.endsWith('.tsfile'));
  for (const name of ['part-00000', 'part-00001']) await cp(join(folder, 'cars', file), join(folder, 'twice', name));
  const db = await connect();
  for (const [provider, count] of Object.entries({ [DELTA]: '8', [WIDE]: '6', tsfile: '4' })) {
    const view = `CREATE OR REPLACE TEMP VIEW v USING ${provider} OPTIONS (path "~/twice")`;
    expect(await db.rows(`${view}; SELECT count(*) FROM v`), provider).toEqual([count]);
  }
});

test('a filter on a backticked name is pushed down, and an error points into the text as written', async () => {
  const db = await connect();
  await db.run(`CREATE TEMP VIEW \`My cars\` ${CARS}`);
  expect(await db.rows('SELECT time FROM `My cars` WHERE `root.car.a.speed` > $1', [2])).toEqual(['2']);
  expect(await db.rows('SELECT rows FROM tsgate.scans ORDER BY id DESC LIMIT 1')).toEqual(['1']);
  const sql = 'SELECT 1 AS `a"``😀`, nothing FROM `My cars`';
  await expect(db.run(sql)).rejects.toMatchObject({ code: '42703', position: `${sql.indexOf('nothing')}` });
});

test('a temporary view belongs to its connection, and a permanent one to all', async () => {
  const [db, other] = [await connect(), await connect()];
  await db.run(`CREATE TEMP VIEW mine ${CARS}; CREATE VIEW ours ${CARS}`);
  await expect(other.run('TABLE mine')).rejects.toMatchObject({ code: '42P01' });
  await db.client.end();
  expect(await other.rows('SELECT count(*) FROM ours')).toEqual(['3']);
  expect(await other.tags('DROP VIEW ours')).toEqual(['DROP']);
  await expect(other.run('TABLE ours')).rejects.toMatchObject({ code: '42P01' });
});

test('a name that is taken is replaced, kept or refused, and ROLLBACK undoes it', async () => {
  const db = await connect();
  const narrow = `USING ${DELTA} OPTIONS (path "~/cars")`;
  const count = 'SELECT count(*) FROM v';
  await db.run(`CREATE TEMP VIEW v ${CARS}; CREATE TEMP TABLE heap (a int)`);
  await expect(db.run(`CREATE TEMP VIEW v ${narrow}`)).rejects.toMatchObject({ code: '42P07' });
  await expect(db.run(`CREATE OR REPLACE TEMP VIEW heap ${narrow}`)).rejects.toMatchObject({ code: '42809' });
  expect(await db.rows(`CREATE TEMP VIEW IF NOT EXISTS v ${narrow}; ${count}`)).toEqual(['3']);
  expect(await db.rows(`BEGIN; CREATE OR REPLACE TEMP VIEW v ${narrow}; ${count}`)).toEqual(['4']);
  expect(await db.rows(`ROLLBACK; ${count}`)).toEqual(['3']);
  await db.run('CREATE TEMP VIEW over_v AS SELECT * FROM v');
  await expect(db.run('DROP VIEW v')).rejects.toMatchObject({ code: '2BP01' });
  expect(await db.rows("DROP VIEW IF EXISTS v, absent, over_v; SELECT to_regclass('v') IS NULL")).toEqual(['t']);
});

test.each([
  [`USING ${WIDE} OPTIONS (path "~/absent")`, '58P01', /absent/],
  [`USING ${WIDE} OPTIONS (path "~/../outside")`, '42501', /outside/],
  [`USING ${WIDE} OPTIONS (pth "~/cars")`, 'HV00D', /"pth"/],
  [`USING ${WIDE} OPTIONS (path "~/cars", form "tall")`, 'HV024', /"form"/],
  [`USING ${WIDE}`, 'HV00J', /"path"/],
  ['USING parquet OPTIONS (path "~/cars")', '42704', /parquet/],
  ['USING tsfile OPTIONS (path', '42601', /syntax error/],
])('%s fails, and with it the transaction', async (clause, code, message) => {
  const db = await connect();
  for (const values of [undefined, []]) {
    await db.run('BEGIN');
    const failure = { code, message: expect.stringMatching(message) };
    await expect(db.run(`CREATE TEMP VIEW v ${clause}`, values)).rejects.toMatchObject(failure);
    await expect(db.run('SELECT 1', values)).rejects.toMatchObject({ code: '25P02' });
    expect(await db.rows("ROLLBACK; SELECT to_regclass('v') IS NULL")).toEqual(['t']);
  }
});

test('a role maps nothing without USAGE, and uses a permanent view as it is granted', async () => {
  const owner = await connect();
  await owner.run(`CREATE ROLE guest LOGIN PASSWORD 'guest'; CREATE VIEW granted ${CARS}`);
  const guest = await connect({ user: 'guest', password: 'guest' });
  const iotdb = `USING ${IOTDB} OPTIONS (iotdb.database "d", iotdb.table "t", iotdb.urls "no address")`;
  for (const sql of [
    `CREATE TEMP VIEW v ${CARS}`,
    `CREATE TEMP VIEW v ${iotdb}`,
    'IMPORT FOREIGN SCHEMA "~/cars" FROM SERVER tsfile INTO pg_temp',
    'TABLE granted',
    'COPY granted TO STDOUT',
    'INSERT INTO granted SELECT 9, 1, 1, 1',
    'DROP VIEW granted',
  ]) {
    await expect(guest.run(sql), sql).rejects.toMatchObject({ code: '42501' });
  }
  await owner.run('GRANT SELECT ON granted TO guest; GRANT USAGE ON FOREIGN SERVER tsfile TO guest');
  expect(await guest.rows(`CREATE TEMP VIEW v ${CARS}; SELECT count(*) FROM v JOIN granted USING (time)`)).toEqual([
    '3',
  ]);
});
