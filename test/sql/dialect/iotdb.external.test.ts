/** The statements of Spark's IoTDB connectors, against a real IoTDB. */
import { afterAll, beforeAll, expect, test } from 'vitest';
import { administer } from '../../connectors/iotdb/admin.ts';
import { freePorts, startIotdb } from '../../connectors/iotdb/server.ts';
import { IOTDB, WIDE } from './connection.ts';
import { setUp } from './setup.ts';

const { connect } = await setUp();
const port = await freePorts();
const admin = administer(port);
const started = startIotdb(port);
afterAll(async () => {
  admin.close();
  await (await started)();
});
beforeAll(async () => {
  await started;
  await admin.table(
    'CREATE DATABASE factory',
    ...['pumps', 'spares'].map(
      (name) =>
        `CREATE TABLE factory.${name} (name STRING TAG, model STRING ATTRIBUTE, flow FLOAT FIELD, ok BOOLEAN FIELD)`,
    ),
  );
  await admin.tree(
    ...['a', 'b'].map((name) => `CREATE ALIGNED TIMESERIES root.car.${name} (speed FLOAT, gear INT32)`),
    'INSERT INTO root.ln.wt01 (time, speed) VALUES (1, 1.5), (2, 2.5)',
  );
});

const using = (table: string, urls = 'urls', password = 'root') => `USING ${IOTDB} OPTIONS(
  "iotdb.database"="factory", "iotdb.table"="${table}", "iotdb.username"="root", "iotdb.password"="${password}",
  "iotdb.${urls}"="127.0.0.1:${port}")`;

test('a view of a table is read, takes VALUES and SELECT, and is copied to files', async () => {
  const db = await connect();
  await db.run(`CREATE TEMPORARY VIEW pumps ${using('pumps')}`);
  await db.run(`CREATE TEMPORARY VIEW spares ${using('spares', 'url')}`, []);
  expect(await db.columns('pumps')).toBe('time bigint, name text, model text, flow real, ok boolean');
  await db.run(`INSERT INTO pumps VALUES ("1", "it's", "A", "1.5", "true"), (2, "北", "B", 2.5f, false)`);
  await db.run('INSERT INTO spares SELECT ok, flow, model, name, time FROM pumps WHERE `flow` > $1', [2]);
  expect(await db.rows('TABLE pumps ORDER BY time')).toEqual(["1|it's|A|1.5|t", '2|北|B|2.5|f']);
  expect(await admin.table('SELECT name, model, flow FROM factory.spares')).toEqual([
    { name: '北', model: 'B', flow: 2.5 },
  ]);

  await db.run(`CREATE TEMP TABLE files USING tsfile OPTIONS (path "~/pumps", table "pumps") AS TABLE pumps`);
  expect(await db.rows('TABLE files ORDER BY time')).toEqual(await db.rows('TABLE pumps ORDER BY time'));
});

test('a permanent view is there for the next connection', async () => {
  await (await connect()).run(
    `CREATE TABLE kept ${using('spares')}; INSERT INTO kept VALUES (9, "kept", "C", 1, true)`,
  );
  expect(await (await connect()).rows('SELECT name FROM kept WHERE time = 9')).toEqual(['kept']);
});

test("the tree model's connector reads the result of a statement", async () => {
  const db = await connect();
  await db.run(`CREATE TEMPORARY VIEW v USING org.apache.iotdb.spark.db
    OPTIONS (url "jdbc:iotdb://127.0.0.1:${port}/", sql "select ** from root.ln")`);
  expect(await db.rows('SELECT time, `root.ln.wt01.speed` FROM v WHERE `root.ln.wt01.speed` > 2')).toEqual(['2|2.5']);
});

test('files are loaded into the tree model', async () => {
  const db = await connect();
  await db.run(`CREATE TEMP VIEW cars USING ${WIDE} OPTIONS (path "~/cars", form "narrow_form");
    CREATE TEMP VIEW loaded USING iotdb
      OPTIONS (urls "127.0.0.1:${port}", user "root", password "root", devices "root.car.**", time_type "bigint");
    INSERT INTO loaded SELECT * FROM cars`);
  expect(await admin.tree('SELECT max_value(speed) AS top FROM root.car.b')).toEqual([{ top: 30 }]);
  expect(await db.rows('SELECT time, device_name, gear, speed FROM loaded ORDER BY 1, 2')).toEqual(
    await db.rows('TABLE cars ORDER BY 1, 2'),
  );
});

test.each([
  [using('absent'), /absent/],
  [using('pumps', 'urls', 'mistyped'), /authenticat|log in|login/i],
])('a wrong table or password fails the CREATE (%#)', async (clause, message) => {
  await expect((await connect()).run(`CREATE TEMPORARY VIEW v ${clause}`)).rejects.toThrow(message);
});
