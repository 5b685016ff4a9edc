import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { from as copyFrom } from 'pg-copy-streams';
import { describe, expect, test } from 'vitest';
import { asSet } from '../checks.ts';
import { scan } from '../connector.ts';
import { FIELDS, rowsOfDevice } from '../samples.ts';

export function writing(world) {
  if (world.hasTables) tableWriting(world);
  treeWriting(world);
}

function tableWriting(world) {
  /** Creates an IoTDB table and its foreign table. Returns a function that reads the rows directly from IoTDB. */
  async function create(name, columns = 'device STRING TAG, v INT32 FIELD, note STRING FIELD', more = '') {
    await world.admin.table(`CREATE TABLE lab.${name} (${columns}) ${more}`);
    await world.sql.map(name, { database: 'lab', table: name, time_type: 'bigint' });
    return async (list = '*') =>
      (await world.admin.table(`SELECT ${list} FROM lab.${name} ORDER BY time`)).map(Object.values).join(' ');
  }

  describe('writing to the table model', () => {
    test('INSERT takes VALUES, a column list and SELECT, and so does COPY', async () => {
      const stored = await create('forms');
      await world.sql.run(`INSERT INTO forms VALUES (1, 'a', 1, 'x'), (2, NULL, NULL, '');
        INSERT INTO forms (note, time, device) VALUES ('y', 3, 'b');
        INSERT INTO forms SELECT time + 3, 'c', v, note FROM forms WHERE time = 1`);
      await pipeline(
        Readable.from(['5,d,5,"a ""b"""\n6,d,,\n']),
        world.sql.client.query(copyFrom('COPY forms FROM STDIN CSV')),
      );
      expect(await stored()).toBe('1,a,1,x 2,,, 3,b,,y 4,c,1,x 5,d,5,a "b" 6,d,,');
    });

    test('all ten types and attributes arrive as IoTDB reads its own literals', async () => {
      const fields = Object.entries(FIELDS).map(([name, type]) => `${name} ${type} FIELD`);
      await create('ten', `k STRING TAG, a STRING ATTRIBUTE, ${fields}`);
      await world.admin.table(`INSERT INTO lab.ten (time, k, a, ${Object.keys(FIELDS)}) VALUES
        (1, 'k', 'é', true, -7, 9007199254740993, 0.1, 0.1, 't', '😀', 5, '2024-02-29', X'00ff')`);
      await world.sql.run(`INSERT INTO ten VALUES
        (1, 'other', 'é', true, -7, 9007199254740993, 0.1, 0.1, 't', '😀', 5, '2024-02-29', '\\x00ff')`);
      const [theirs, ours] = await world.admin.table('SELECT * FROM lab.ten ORDER BY k');
      expect(ours).toEqual({ ...theirs, k: 'other' });
    });

    test("Spark's view takes double-quoted strings, and matches SELECT by name", async () => {
      const stored = await create('sparked');
      await world.sql.run(`CREATE TEMPORARY VIEW into_spark USING org.apache.iotdb.spark.table.db.IoTDBTableProvider
        OPTIONS ("iotdb.database"="lab", "iotdb.table"="sparked", "iotdb.url"="${world.urls}")`);
      await world.sql.run('INSERT INTO into_spark VALUES (1, "a", 1, "x")');
      await world.sql.run('INSERT INTO into_spark (time, note, device) VALUES (2, "y", "b")');
      await world.sql.run("INSERT INTO into_spark SELECT 'z' AS note, 3 AS v, 'c' AS device, 3 AS time");
      expect(await stored()).toBe('1,a,1,x 2,b,,y 3,c,3,z');
    });

    test('rows go out at COMMIT, and until then only their transaction sees them', async () => {
      const stored = await create('held');
      await world.sql.run("INSERT INTO held VALUES (1, 'a', 1, 'old')");
      await world.sql.run(`BEGIN; INSERT INTO held VALUES (1, 'a', 2, NULL), (2, 'a', 3, NULL);
        SAVEPOINT s; INSERT INTO held VALUES (3, 'a', 4, NULL); ROLLBACK TO s`);
      expect((await world.sql.rows('SELECT * FROM held ORDER BY time')).join(' ')).toBe('1,a,2,old 2,a,3,');
      expect(await stored()).toBe('1,a,1,old');
      await world.sql.run("COMMIT; BEGIN; INSERT INTO held VALUES (9, 'a', 9, NULL); ROLLBACK");
      expect(await stored()).toBe('1,a,2,old 2,a,3,');
    });

    test('a column list may leave out and reorder tags, or have only the time', async () => {
      const [tagged, bare] = [
        await create('tagged', 'a STRING TAG, b STRING TAG, c STRING TAG, v INT32 FIELD'),
        await create('bare', 'v INT32 FIELD'),
      ];
      const options = (table) => `SERVER main OPTIONS (database 'lab', table '${table}', time_type 'bigint')`;
      await world.sql.run(`CREATE FOREIGN TABLE reordered (c text, time bigint, a text) ${options('tagged')};
        CREATE FOREIGN TABLE times (time bigint) ${options('bare')};
        INSERT INTO reordered VALUES ('c', 1, 'a'); INSERT INTO times VALUES (1)`);
      expect([await tagged(), await bare()]).toEqual(['1,a,,c,', '1,']);
    });

    test('a device keeps the last attribute that is not NULL', async () => {
      const stored = await create('described', 'k STRING TAG, a STRING ATTRIBUTE, v INT32 FIELD');
      await world.sql.run(
        "INSERT INTO described VALUES (3, 'p', 'old', 1), (2, 'p', 'new', 1), (1, 'p', NULL, 1), (4, 'q', 'q', 1), (5, 'q', NULL, 1)",
      );
      await world.sql.run("INSERT INTO described VALUES (6, 'q', NULL, 1)");
      expect(await stored('a')).toBe('new new new q q q');
    });

    // An attribute that was sent as NULL was erased, for all the device's rows.
    test.each(['attributed', 'attri-buted'])(
      'an INSERT into %s keeps the attributes that it leaves out',
      async (table) => {
        await world.admin.table(
          `CREATE TABLE lab."${table}" (k STRING TAG, a STRING ATTRIBUTE, b STRING ATTRIBUTE, v INT32 FIELD)`,
        );
        await world.sql.map(`"${table}"`, { database: 'lab', table, time_type: 'bigint' });
        for (const rows of [
          "VALUES (1, 'p', 'a1', 'b1', 1), (1, 'q', 'a2', 'b2', 1), (1, 'r', 'a3', 'b3', 1)",
          "(time, k, v) VALUES (2, 'p', 2), (2, 'q', 2)",
          "(time, k, b) VALUES (3, 'p', 'b4')",
          "VALUES (4, 'p', 'a5', NULL, 4), (4, 'q', NULL, '', 4), (4, 'r', NULL, NULL, 4), (4, 'p', NULL, NULL, 5)",
          "(time, k, v) SELECT 10 + n, 'q', n FROM generate_series(1, 500) n",
        ])
          await world.sql.run(`INSERT INTO "${table}" ${rows}`);
        expect(await world.sql.rows(`SELECT k, a, b, v FROM "${table}" WHERE time = 4 ORDER BY k`)).toEqual([
          ['p', 'a5', 'b4', '5'],
          ['q', 'a2', '', '4'],
          ['r', 'a3', 'b3', '4'],
        ]);
      },
    );

    // The attribute was copied into every row, which made a request of 25 MB.
    test('one long attribute among many rows is stored', async () => {
      await create('lengthy', 'k STRING TAG, a STRING ATTRIBUTE, v INT32 FIELD');
      await world.sql.run(`INSERT INTO lengthy
        SELECT n, 'k', CASE WHEN n = 7 THEN repeat('x', 400) END, n FROM generate_series(1, 60000) n`);
      expect(await world.sql.rows('SELECT length(a), count(*) FROM lengthy GROUP BY 1')).toEqual([['400', '60000']]);
    });

    // IoTDB would store a binary insert for "my-table" in a new table named "root.ble".
    test.each(['my-table', 'привет', 'timestamp', '123', 'a b'])(
      'rows for the table "%s" go nowhere else',
      async (table) => {
        const fields = Object.entries(FIELDS).map(([name, type]) => `${name} ${type} FIELD`);
        await world.admin.table(`CREATE TABLE lab."${table}" (k STRING TAG, ${fields})`);
        const before = await world.admin.table('SHOW TABLES FROM lab');
        const opened = await world.source.open({ database: 'lab', table });
        const all = ["it's", null].flatMap((k, i) =>
          rowsOfDevice(opened.schema.columns, 4 * (table.length + i), { k }),
        );
        await expect(world.source.write(opened, all)).rejects.toMatchObject({ code: '22003' });
        const rows = all.filter((row) => !row.includes(Infinity) && !row.includes(-Infinity));
        await world.source.write(opened, rows);
        expect(asSet(await scan(opened))).toEqual(asSet(rows));
        expect(await world.admin.table('SHOW TABLES FROM lab')).toEqual(before);
      },
    );

    test('many rows in no order, some of one key, end as the last of each', async () => {
      const stored = await create('many');
      await world.sql.run(`INSERT INTO many SELECT n * 7919 % 70000, 'd' || n % 70000 % 3, n, nullif(n % 5, 0)
        FROM generate_series(0, 99999) n`);
      const [sums] = await world.sql.rows(`SELECT count(*), sum(v) FROM (SELECT max(n) v
        FROM generate_series(0, 99999) n WHERE n * 7919 % 70000 >= 100 GROUP BY n % 70000) latest`);
      expect(await world.sql.rows('SELECT count(*), sum(v) FROM many WHERE time >= 100')).toEqual([sums]);
      expect((await stored('v')).split(' ')).toHaveLength(70_000);
    });

    test('a table or column that is gone by COMMIT is not created, and no row is sent', async () => {
      const stored = await create('kept');
      await create('doomed');
      const both = "BEGIN; INSERT INTO kept VALUES (1, 'a', 1, 'x'); INSERT INTO doomed VALUES (1, 'a', 1, 'x')";
      await world.sql.run(both);
      await world.admin.table('DROP TABLE lab.doomed');
      expect(await world.sql.failure('COMMIT')).toMatchObject({ code: '42P01' });
      await world.admin.table('CREATE TABLE lab.doomed (device STRING TAG, v INT32 FIELD)');
      expect(await world.sql.failure(both)).toMatchObject({ code: '42703' });
      await world.sql.run('ROLLBACK');
      expect(await world.admin.table('DESC lab.doomed')).toHaveLength(3);
      expect(await stored()).toBe('');
    });

    test('a value that IoTDB would refuse fails its INSERT, with no row stored', async () => {
      const stored = await create('dated', 'day DATE FIELD');
      for (const [row, code] of [
        ["2, '0999-01-01'", '22008'],
        ['20000000000000, NULL', '22008'],
        ['NULL, NULL', '23502'],
      ]) {
        expect(await world.sql.failure(`INSERT INTO dated VALUES (1, '2024-01-01'), (${row})`)).toMatchObject({ code });
      }
      expect(await stored()).toBe('');
    });

    test('a commit that fails midway says how many rows were stored', async () => {
      const stored = await create('first');
      await create('brief', 'v INT32 FIELD', 'WITH (TTL=3600000)');
      await world.sql.run(
        "BEGIN; INSERT INTO first VALUES (1, 'a', 1, 'x'), (2, 'a', 2, 'y'); INSERT INTO brief VALUES (1, 1)",
      );
      expect(await world.sql.failure('COMMIT')).toMatchObject({
        code: '23514',
        message: expect.stringMatching(/TTL.*\(2 of 3 rows were stored\)/),
      });
      expect(await stored('v')).toBe('1 2');
    });

    test('a row past the TTL fails the commit, also among rows that are not', async () => {
      await create('mixed', 'k STRING TAG, v INT32 FIELD', 'WITH (TTL=3600000)');
      const error = await world.sql.failure(
        `INSERT INTO mixed VALUES (1, 'a', 1), (${Date.now()}, 'a', 2), (${Date.now()}, 'b', 2)`,
      );
      expect(error.code).toBe('23514');
    });
  });
}

function treeWriting(world) {
  describe('writing to the tree model', () => {
    const stored = async () =>
      (await world.admin.tree('SELECT a.v, a.note, b.v FROM root.tree.sink')).map(Object.values).join(' ');

    test('each form writes to aligned and other devices', async () => {
      await world.admin.tree(
        'CREATE ALIGNED TIMESERIES root.tree.sink.a (v INT32, note TEXT)',
        'CREATE TIMESERIES root.tree.sink.b.v INT64',
      );
      const options = { devices: 'root.tree.sink.*', time_type: 'bigint' };
      await world.sql.map('sink', options);
      await world.sql.map('sink_wide', { ...options, form: 'wide' });
      await world.sql.map('sink_levels', { ...options, delta_object_name: 'root.db.kind.device' });
      await world.sql.run(`INSERT INTO sink VALUES (2, 'root.tree.sink.a', NULL, 2), (1, 'root.tree.sink.a', 'x', 1);
        INSERT INTO sink_wide VALUES (3, 'y', 3, 30);
        INSERT INTO sink_levels VALUES (4, 'tree', 'sink', 'b', NULL, 40)`);
      expect(await stored()).toBe('1,1,x, 2,2,, 3,3,y,30 4,,,40');
    });

    test.each([
      ["'root.tree.sink.c', NULL, 1", '42704'],
      ["'root.tree.sink.b', 'x', 1", '42703'],
      ["'root.tree.sink.a', NULL, 4294967297", '22003'],
      ["'root.tree.sink.a', NULL, NULL", '23502'],
    ])('the row (%s) is refused, and creates nothing', async (row, code) => {
      const before = await stored();
      const error = await world.sql.failure(`INSERT INTO sink VALUES (8, 'root.tree.sink.a', 'z', 8), (9, ${row})`);
      expect(error.code).toBe(code);
      expect(await stored()).toBe(before);
      expect(await world.admin.tree('SHOW TIMESERIES root.tree.sink.**')).toHaveLength(3);
    });

    test('a failure for one of several devices fails the commit', async () => {
      await world.admin.tree('SET TTL TO root.tree.sink.b 3600000');
      const insert =
        "INSERT INTO sink (time, device_name, v) VALUES (5, 'root.tree.sink.a', 5), (5, 'root.tree.sink.b', 5)";
      expect(await world.sql.failure(insert)).toMatchObject({ code: '23514' });
    });
  });
}
