import { beforeAll, describe, expect, test } from 'vitest';
import { runCli } from '../../../support/gateway.ts';
import { FIELDS } from '../samples.ts';

const TYPED =
  'b boolean, i integer, l bigint, f real, d double precision, t text, s text, ts timestamptz, dt date, bl bytea';
const VALUES = `true, -7, 9007199254740993, 0.1, 0.1, 'it''s', '北门', 1700000000123, '2024-02-29', X'00ff'`;
const PRINTED = "t|-7|9007199254740993|0.1|0.1|it's|北门|2023-11-14 22:13:20.123+00|2024-02-29|\\x00ff".split('|');

export function mapping(world) {
  if (world.hasTables) tableMapping(world);
  treeMapping(world);
  refusals(world);
}

function tableMapping(world) {
  describe('mapping the table model', () => {
    beforeAll(async () => {
      const fields = Object.entries(FIELDS).map(([name, type]) => `${name} ${type} FIELD`);
      await world.admin.table(
        'CREATE DATABASE shop',
        `CREATE TABLE shop.typed (model STRING ATTRIBUTE, ${fields}, site STRING TAG)`,
        `INSERT INTO shop.typed (time, site, model, ${Object.keys(FIELDS)}) VALUES (1, 'a', 'm', ${VALUES})`,
        "INSERT INTO shop.typed (time, site, i) VALUES (2, 'b', 1)",
        'CREATE TABLE shop.empty (v INT32 FIELD)',
      );
      await world.sql.map('typed', { database: 'shop', table: 'typed' });
    });

    test('columns come in the order of DESC, in all ten types', async () => {
      expect(await world.sql.columns('typed')).toBe(`time timestamptz, model text, ${TYPED}, site text`);
      expect(await world.sql.rows('SELECT * FROM typed ORDER BY time')).toEqual([
        ['1970-01-01 00:00:00.001+00', 'm', ...PRINTED, 'a'],
        ['1970-01-01 00:00:00.002+00', null, null, '1', ...Array(8).fill(null), 'b'],
      ]);
    });

    test('a column list chooses, reorders, renames and widens, in any letter case', async () => {
      await world.sql.run(`CREATE FOREIGN TABLE chosen ("I" bigint, place text OPTIONS (column_name 'site'), ts bigint,
        time bigint) SERVER main OPTIONS (database 'SHOP', table 'Typed', time_type 'bigint')`);
      expect(await world.sql.rows('SELECT * FROM chosen WHERE "I" < 0')).toEqual([['-7', 'a', '1700000000123', '1']]);
    });

    test('IMPORT FOREIGN SCHEMA maps all tables of a database, or some', async () => {
      await world.sql.run(`CREATE SCHEMA every; CREATE SCHEMA few;
        IMPORT FOREIGN SCHEMA shop FROM SERVER main INTO every;
        IMPORT FOREIGN SCHEMA shop LIMIT TO (empty) FROM SERVER main INTO few OPTIONS (time_type 'bigint')`);
      const tables = await world.sql.rows(`SELECT foreign_table_schema || '.' || foreign_table_name
        FROM information_schema.foreign_tables WHERE foreign_table_schema IN ('every', 'few') ORDER BY 1`);
      expect(tables.flat()).toEqual(['every.empty', 'every.typed', 'few.empty']);
      expect(await world.sql.columns('few.empty')).toBe('time bigint, v integer');
      expect(await world.sql.rows('SELECT count(*), max(v) FROM every.empty')).toEqual([['0', null]]);
    });

    test('a server may be given by host and port', async () => {
      await world.sql.createServer('by_host', { host: '127.0.0.1', port: world.port });
      await world.sql.map('by_host', { database: 'shop', table: 'typed' }, 'by_host');
      expect(await world.sql.value('SELECT count(*) FROM by_host')).toBe('2');
    });

    test('the query option runs the SQL of IoTDB', async () => {
      const query = 'SELECT site, first(i) AS v, count(*) AS v FROM typed GROUP BY site;';
      await world.sql.map('own', { database: 'shop', query });
      expect(await world.sql.columns('own')).toBe('site text, v integer, v_2 bigint');
      expect(await world.sql.rows('SELECT v_2, v FROM own WHERE site > $1', ['a'])).toEqual([['1', '1']]);
      expect(await world.sql.value('SELECT count(*) FROM own')).toBe('2');
      await world.sql.map('listed', { query: 'SHOW TABLES FROM shop' });
      expect(await world.sql.rows('SELECT "TableName" FROM listed ORDER BY 1')).toEqual([['empty'], ['typed']]);
    });

    test("Spark's view has raw times, and root as its default login", async () => {
      await world.sql.run(`CREATE TEMPORARY VIEW spark USING org.apache.iotdb.spark.table.db.IoTDBTableProvider
        OPTIONS ("iotdb.database"="shop", "iotdb.table"="typed", "iotdb.urls"="${world.urls}")`);
      expect(await world.sql.rows('SELECT time, site FROM spark WHERE time > 1')).toEqual([['2', 'b']]);
    });

    test('a table that changes at the source gives an error, and no wrong column', async () => {
      await world.admin.table('CREATE TABLE lab.changing (a INT32 FIELD)');
      await world.sql.map('changing', { database: 'lab', table: 'changing' });
      await world.admin.table('DROP TABLE lab.changing');
      expect(await world.sql.failure('SELECT * FROM changing')).toMatchObject({ code: '42P01' });
      await world.admin.table('CREATE TABLE lab.changing (z INT32 FIELD)');
      expect(await world.sql.failure('SELECT a FROM changing')).toMatchObject({ code: '42703' });
    });

    test('a table of information_schema can be read, also without naming a column', async () => {
      await world.sql.map('databases', { database: 'information_schema', table: 'databases' });
      const all = await world.admin.table('SELECT * FROM information_schema.databases');
      expect(await world.sql.rows('SELECT 1 FROM databases')).toHaveLength(all.length);
      const sql =
        "SELECT data_replication_factor, count(*) FROM databases WHERE database IN ('lab', 'shop') GROUP BY 1";
      expect(await world.sql.rows(sql)).toEqual([['1', '2']]);
    });
  });

  test('iotdb:// sources need no DDL', async () => {
    const source = `iotdb://root:root@${world.urls}/shop`;
    const { stdout } = await runCli(['query', '--format', 'csv', 'SELECT count(*) FROM typed', source]);
    expect(stdout).toBe('count\n2\n');
  });
}

function treeMapping(world) {
  describe('mapping the tree model', () => {
    const devices = 'root.tree.farm.**';
    beforeAll(() =>
      world.admin.tree(
        'CREATE ALIGNED TIMESERIES root.tree.farm.n.d1 (Speed INT32, note TEXT)',
        'CREATE TIMESERIES root.tree.farm.s.d2.Speed INT64',
        "INSERT INTO root.tree.farm.n.d1 (time, Speed, note) ALIGNED VALUES (1, 10, 'x'), (2, null, 'y')",
        'INSERT INTO root.tree.farm.s.d2 (time, Speed) VALUES (2, 20), (3, 30)',
      ),
    );

    const narrow =
      '1,root.tree.farm.n.d1,10,x 2,root.tree.farm.n.d1,,y 2,root.tree.farm.s.d2,20, 3,root.tree.farm.s.d2,30,';
    test.each([
      ['narrow', {}, 'device_name text, Speed bigint, note text', narrow],
      ['delta_object', { form: 'delta_object' }, 'delta_object text, Speed bigint, note text', narrow],
      [
        'unfolded',
        { delta_object_name: 'root.db.farm.site.device' },
        'db text, farm text, site text, device text, Speed bigint, note text',
        narrow.replaceAll('root.', '').replaceAll('.', ','),
      ],
      [
        'wide',
        { form: 'wide' },
        'root.tree.farm.n.d1.Speed integer, root.tree.farm.n.d1.note text, root.tree.farm.s.d2.Speed bigint',
        '1,10,x, 2,,y,20 3,,,30',
      ],
    ])('the %s form', async (name, options, columns, rows) => {
      await world.sql.map(name, { devices, time_type: 'bigint', ...options });
      expect(await world.sql.columns(name)).toBe(`time bigint, ${columns}`);
      expect((await world.sql.rows(`SELECT * FROM ${name}`)).sort().join(' ')).toBe(rows);
    });

    test('a pattern chooses devices, and later ones appear', async () => {
      await world.sql.map('later', { devices: 'root.tree.farm.*.d*1' });
      expect(await world.sql.value('SELECT count(*) FROM later')).toBe('2');
      await world.admin.tree(
        'CREATE TIMESERIES root.tree.farm.w.d31.Speed INT32',
        'INSERT INTO root.tree.farm.w.d31 (time, Speed) VALUES (9, 1)',
      );
      expect(await world.sql.rows('SELECT count(*), sum("Speed") FROM later')).toEqual([['3', '11']]);
    });

    test('IMPORT FOREIGN SCHEMA takes a path', async () => {
      await world.sql.run('IMPORT FOREIGN SCHEMA "root.tree.farm.s" FROM SERVER main INTO public');
      expect(await world.sql.value('SELECT sum("Speed") FROM s')).toBe('50');
    });

    test("the query option takes the tree model's SQL", async () => {
      await world.sql.map('own_tree', { query: 'SELECT Speed AS v FROM root.tree.farm.s.d2', time_type: 'bigint' });
      expect((await world.sql.rows('SELECT time, v FROM own_tree')).join(' ')).toBe('2,20 3,30');
      await world.sql.map('latest', { query: 'SELECT LAST Speed FROM root.tree.farm.s.d2' });
      expect(await world.sql.value('SELECT "Value" FROM latest')).toBe('30');
    });

    test('an iotdb:// source may name a path', async () => {
      const source = `old=iotdb://${world.urls}/root.tree.farm.n`;
      const { stdout } = await runCli(['query', '--format', 'csv', 'SELECT count(*) FROM old.n', source]);
      expect(stdout).toBe('count\n2\n');
    });
  });
}

function refusals(world) {
  const ofTables = [
    [{ database: 'nowhere', table: 't' }, '3D000', /no such database/],
    [{ database: 'lab', table: 'nothing' }, '42P01', /no such table/],
    [{ database: 'nowhere', query: 'SELECT * FROM t' }, '3D000', /no such database/],
  ];
  test.each([
    ...(world.hasTables ? ofTables : [[{ database: 'lab', table: 't' }, '0A000', /has no table model/]]),
    [{ devices: 'root.nowhere.**' }, '3D000', /no database/],
    [{ devices: 'root.tree.nothing.**' }, '42P01', /no device/],
    [{ devices: 'tree.**' }, 'HV024', /"devices"/],
    [{ table: 'typed' }, 'HV00J', /"database"/],
    [{ database: 'shop' }, 'HV00J', /exactly one/],
    [{ database: 'shop', table: 'typed', form: 'wide' }, 'HV00D', /"form" cannot be used/],
    [{ database: 'shop', query: 'SELECT FROM' }, '42601', /could not parse/],
  ])('the options %j are refused', async (options, code, message) => {
    await expect(world.sql.map('refused', options)).rejects.toMatchObject({
      code,
      message: expect.stringMatching(message),
    });
  });
}
