import { beforeEach, describe, expect, test } from 'vitest';
import { DELTA } from './connection.ts';
import { setUp } from './setup.ts';

const db = await (await setUp()).connect();
await db.run(`CREATE TEMP TABLE vans USING ${DELTA} LOCATION '~/vans'
  AS SELECT 7::int8 AS time, 'root.van.a' AS delta_object, 9.5::real AS speed, true AS loaded`);

describe.each([
  ['simple', undefined],
  ['extended', []],
])('by the %s protocol', (_, values) => {
  const run = (sql) => db.run(sql, values);
  const rows = (sql) => db.rows(sql, values);

  beforeEach(async () => {
    await db.run(`DROP SCHEMA IF EXISTS lake CASCADE; CREATE SCHEMA lake; SET search_path = lake;
      CREATE FOREIGN TABLE t () SERVER tsfile OPTIONS (path '~/cars', time_type 'bigint')`);
  });

  test('a renamed column reads what it read, even under the name of another', async () => {
    await run('ALTER FOREIGN TABLE t RENAME gear TO g');
    await run('ALTER TABLE t RENAME `speed` TO gear');
    await run('ALTER FOREIGN TABLE t RENAME TO u');
    expect(await rows('SELECT time, g, gear FROM u WHERE gear < 25 ORDER BY gear')).toEqual([
      '1|1|1.5',
      '2||2.5',
      '2||20',
    ]);
    expect(await rows('SELECT max(gear), max(g) FROM u')).toEqual(['30|1']);
  });

  test('columns are dropped, added and widened', async () => {
    await run('ALTER FOREIGN TABLE t DROP gear, ALTER speed TYPE float8');
    await run("ALTER FOREIGN TABLE t ADD g bigint OPTIONS (column_name 'gear')");
    expect(await db.columns('t')).toBe('time bigint, device_name text, speed double precision, g bigint');
    expect(await rows('SELECT * FROM t WHERE g = 1')).toEqual(['1|root.car.a|1.5|1']);
  });

  test('a column that a written folder lacks is added with a warning, in case it was mistyped', async () => {
    await run('ALTER FOREIGN TABLE t ADD sped real');
    expect(db.notices.at(-1)).toMatch(/has no column "sped" yet/);
    expect(await rows('SELECT count(*), count(sped) FROM t')).toEqual(['4|0']);
  });

  test('a prepared statement follows a change of options, and ROLLBACK undoes it', async () => {
    const fastest = async () => (await db.client.query({ name: 'fastest', text: 'SELECT max(speed) FROM t' })).rows;
    expect(await fastest()).toEqual([{ max: 30 }]);
    await run('BEGIN');
    await run("ALTER FOREIGN TABLE t OPTIONS (ADD devices 'root.car.a')");
    expect(await fastest()).toEqual([{ max: 2.5 }]);
    await run('ROLLBACK');
    expect(await fastest()).toEqual([{ max: 30 }]);
  });

  test('a new path keeps the columns until they are refreshed', async () => {
    await run("ALTER FOREIGN TABLE t OPTIONS (SET path '~/vans')");
    expect(await rows('TABLE t')).toEqual(['7|root.van.a||9.5']);
    await run("SELECT tsgate.refresh_columns('t', prune => true)");
    expect(await rows('TABLE t')).toEqual(['7|root.van.a|9.5|t']);
  });

  test.each([
    ['ALTER speed TYPE integer', /"speed" cannot be read as integer/],
    ["OPTIONS (SET path '~/absent')", /absent/],
    ["OPTIONS (SET path '~/../outside')", /outside/],
    ['OPTIONS (DROP path)', /"path" is required/],
    ["OPTIONS (ADD devics 'root.**')", /"devics"/],
  ])('ALTER FOREIGN TABLE t %s is refused and changes nothing', async (action, message) => {
    await expect(run(`ALTER FOREIGN TABLE t ${action}`)).rejects.toThrow(message);
    expect(await rows('SELECT * FROM t WHERE gear = 1')).toEqual(['1|root.car.a|1|1.5']);
  });

  test("a Spark view is renamed and dropped by Spark's statements, and its files stay", async () => {
    await run(`CREATE VIEW v USING ${DELTA} OPTIONS (path "~/cars")`);
    await run('ALTER VIEW v RENAME TO `new name`');
    expect(await rows('SELECT count(*) FROM `new name`')).toEqual(['4']);
    expect(await db.tags('DROP TABLE `new name`', values)).toEqual(['DROP']);
    expect(await rows('SELECT count(*) FROM t')).toEqual(['4']);
    await expect(run('DROP VIEW t')).rejects.toMatchObject({ code: '42809' });
    await run('DROP FOREIGN TABLE t');
    expect(await rows("SELECT relname FROM pg_class WHERE relnamespace = 'lake'::regnamespace")).toEqual([]);
  });
});
