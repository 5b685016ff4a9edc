import { text } from 'node:stream/consumers';
import { to as copyTo } from 'pg-copy-streams';
import { expect, test } from 'vitest';
import { setUp } from './setup.ts';

const { connect } = await setUp();
const PLANT = `~/${'a long path, '.repeat(6)}it's`;
const db = await connect();
for (const table of ['pumps', 'valves', 'fans']) {
  const path = `${PLANT}/${table}`.replace("'", "''");
  await db.run(`
    CREATE FOREIGN TABLE pg_temp.t (time timestamptz, name text OPTIONS (category 'tag'), "the flow" real)
      SERVER tsfile OPTIONS (path '${path}', table '${table}');
    INSERT INTO t VALUES ('epoch', E'${table}\\t"1"', 1.5), ('epoch', '北', NULL)`);
  await db.run('DROP FOREIGN TABLE t');
}

const freshSchema = 'DROP SCHEMA IF EXISTS lake CASCADE; CREATE SCHEMA lake';
const listed = "SELECT relname FROM pg_class WHERE relnamespace = 'lake'::regnamespace ORDER BY 1";

test.each([
  ['', ['fans', 'pumps', 'valves']],
  ['LIMIT TO (Pumps, `fans`)', ['fans', 'pumps']],
  ['EXCEPT (pumps)', ['fans', 'valves']],
])('IMPORT FOREIGN SCHEMA of a folder %s', async (choice, tables) => {
  for (const values of [undefined, []]) {
    await db.run(freshSchema);
    const sql = `IMPORT FOREIGN SCHEMA "${PLANT}" ${choice} FROM SERVER tsfile INTO lake`;
    expect(await db.tags(sql, values)).toEqual(['IMPORT']);
    expect(await db.rows(listed)).toEqual(tables);
    expect(await db.rows('SELECT name, "the flow" FROM lake.fans ORDER BY 1')).toEqual(['fans\t"1"|1.5', '北|']);
  }
});

test('its options go to every table, and a name that the source lacks gives a warning', async () => {
  await db.run(`${freshSchema}; IMPORT FOREIGN SCHEMA '~/cars' EXCEPT (vans) FROM SERVER tsfile INTO lake
    OPTIONS (form 'delta_object', time_type 'bigint', devices 'root.car.b')`);
  expect(await db.rows('SELECT time, delta_object, speed FROM lake.cars ORDER BY 1')).toEqual([
    '2|root.car.b|20',
    '3|root.car.b|30',
  ]);
  expect(db.notices.at(-1)).toMatch(/has no table "vans"/);
});

test.each([
  ['"~/absent" FROM SERVER tsfile INTO lake', '58P01'],
  ['"~/../outside" FROM SERVER tsfile INTO lake', '42501'],
  ['"~/cars" FROM SERVER absent INTO lake', '42704'],
  ['"~/cars" FROM SERVER tsfile INTO absent', '3F000'],
  [`"~/cars" FROM SERVER tsfile INTO lake OPTIONS (from 'wide')`, 'HV00D'],
  ['"~/cars" FROM SERVER tsfile', '42601'],
  [`"${PLANT}" FROM SERVER tsfile INTO lake`, '42P07'],
])('IMPORT FOREIGN SCHEMA %s fails and imports nothing', async (rest, code) => {
  await db.run(`${freshSchema}; CREATE TABLE lake.valves ()`);
  await expect(db.run(`IMPORT FOREIGN SCHEMA ${rest}`)).rejects.toMatchObject({ code });
  expect(await db.rows(listed)).toEqual(['valves']);
});

test.each([
  'TO STDOUT',
  '("the flow", NAME) TO STDOUT (FORMAT csv, HEADER, FORCE_QUOTE (name))',
  "(`the flow`)TO STDOUT WITH NULL 'none'",
  'TO STDOUT (FORMAT binary)',
])('COPY t %s gives what a heap table does', async (rest) => {
  await db.run(`${freshSchema}; IMPORT FOREIGN SCHEMA "${PLANT}" FROM SERVER tsfile INTO lake;
    CREATE TABLE lake.heap AS TABLE lake.pumps`);
  const copy = (table) => text(db.client.query(copyTo(`COPY lake.${table} ${rest}`)));
  expect(await copy('pumps')).toBe(await copy('heap'));
});

test('COPY finds a table that its own message makes', async () => {
  const sql = `${freshSchema}; IMPORT FOREIGN SCHEMA "~/cars" FROM SERVER tsfile INTO lake; COPY lake.cars TO STDOUT`;
  expect((await db.tags(sql)).at(-1)).toBe('COPY 4');
  await expect(db.run('COPY lake.cars (absent) TO STDOUT')).rejects.toMatchObject({ code: '42703' });
});

test('tsgate.create_views gives views that follow the grants on their tables', async () => {
  await db.run(`${freshSchema}; IMPORT FOREIGN SCHEMA "${PLANT}" LIMIT TO (fans) FROM SERVER tsfile INTO lake;
    CALL tsgate.create_views('lake', 'Lake views'); CALL tsgate.create_views('lake', 'Lake views');
    CREATE ROLE guest LOGIN PASSWORD 'guest'; GRANT USAGE ON SCHEMA lake, "Lake views" TO guest;
    GRANT SELECT ON "Lake views".fans TO guest`);
  const guest = await connect({ user: 'guest', password: 'guest' });
  const count = 'SELECT count(*) FROM "Lake views".fans';
  await expect(guest.run(count)).rejects.toMatchObject({ code: '42501' });
  await db.run('GRANT SELECT ON lake.fans TO guest');
  expect(await guest.rows(count)).toEqual(['2']);
  expect(await guest.rows('SELECT rows_sent FROM tsgate.scans ORDER BY id DESC LIMIT 1')).toEqual(['1']);
});
