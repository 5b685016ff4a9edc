import { expect, test } from 'vitest';
import { IOTDB } from './connection.ts';
import { mappingOf, rewriteAlone } from './session.ts';

const SPARK = { time_type: 'bigint', overlap: 'keep' };

test.each([
  ['cn.edu.tsinghua.tsfile OPTIONS(path = "test.ts")', { ...SPARK, form: 'delta_object', path: 'test.ts' }],
  ['org.apache.iotdb.spark.tsfile OPTIONS(path "dir")', { ...SPARK, form: 'wide', path: 'dir' }],
  [
    `ORG.APACHE.IOTDB.SPARK.TSFILE.DefaultSource options('PATH' 'file:///d', \`Form\`="narrow_form", overlap 'merge')`,
    { time_type: 'bigint', overlap: 'merge', form: 'narrow', path: '/d' },
  ],
  [`cn.edu.tsinghua.tsfile LOCATION 'p' OPTIONS (table 't')`, { ...SPARK, path: 'p', table: 't' }],
  [`tsfile OPTIONS (path 'p', driver 'ignored')`, { path: 'p' }],
])('USING %s', async (clause, options) => {
  expect(await mappingOf(`CREATE TEMPORARY VIEW V USING ${clause}`)).toEqual({
    ...{ name: 'v', schema: 'pg_temp', noun: 'VIEW', ifExists: 'fail', wrapper: 'tsfile' },
    ...{ columns: [], options },
  });
});

test.each([
  [String.raw`'it\'s; \"x\"'`, `it's; "x"`],
  [String.raw`"a\\b\tc\q50\%"`, 'a\\b\tcq50\\%'],
  [String.raw`'\u5317\U0001F600\uD83D\uDE00\101'`, '北😀😀A'],
  [String.raw`r'C:\new\'`, 'C:\\new\\'],
  [`'it''s ""' "a""b"\n'c'`, `it's ""a"bc`],
  ["'`a` $$ -- /*'", '`a` $$ -- /*'],
  ['1.5', '1.5'],
  ['TRUE', 'true'],
])('the value %s', async (written, value) => {
  const { options } = await mappingOf(`CREATE TEMP VIEW v USING tsfile OPTIONS (path /* c */ ${written})`);
  expect(options).toEqual({ path: value });
});

test("IoTDB's provider has Spark's defaults and both spellings of the address", async () => {
  const view = (more) =>
    mappingOf(`CREATE TEMP VIEW c USING ${IOTDB} OPTIONS("iotdb.database"="d", iotdb.table="t"${more})`);
  const options = { database: 'd', table: 't', time_type: 'bigint', credentials: 'kept-1' };
  expect(await view('')).toMatchObject({
    wrapper: 'iotdb',
    options: { ...options, urls: '127.0.0.1:6667' },
    login: { user: 'root', password: 'root' },
  });
  for (const key of ['iotdb.url', 'iotdb.urls']) {
    const given = await view(`, "${key}"="a:1,b:2", "iotdb.username"="u", "iotdb.password"="p"`);
    expect([given.options, given.login]).toEqual([
      { ...options, urls: 'a:1,b:2' },
      { user: 'u', password: 'p' },
    ]);
  }
});

test.each([
  [
    'url "jdbc:TAOS-WS://h:1/?user=u&password=a=@b", dbtable "Test.`Meters`", driver "x", fetchSize 9',
    { url: 'ws://h:1', database: 'test', table: 'Meters' },
    { user: 'u', password: 'a=@b' },
  ],
  [
    'url "jdbc:TAOS-RS://[::1]/power?useSSL=true", query "select 1", user "u", password "p", queryTimeout 30',
    { url: 'wss://[::1]:6041', database: 'power', query: 'select 1', query_timeout: '30s' },
    { user: 'u', password: 'p' },
  ],
  [
    'url "jdbc:TAOS-WS://h", dbtable "(select * from d.t) x", queryTimeout 0',
    { url: 'ws://h:6041', query: 'SELECT * FROM (select * from d.t) x' },
    { user: 'root', password: 'taosdata' },
  ],
])('USING jdbc OPTIONS (%s)', async (written, options, login) => {
  const mapping = await mappingOf(`CREATE TEMP VIEW d USING jdbc OPTIONS (${written})`);
  expect([mapping.wrapper, mapping.options, mapping.login]).toEqual([
    'tdengine',
    { ...options, credentials: 'kept-1' },
    login,
  ]);
});

test("the connector for IoTDB's tree model maps a query", async () => {
  const mapping = await mappingOf(`CREATE TEMP VIEW v USING org.apache.iotdb.spark.db
    OPTIONS (url "jdbc:iotdb://h:6668/", sql "select ** from root", numPartition 1, lowerBound 0, user "u")`);
  expect([mapping.wrapper, mapping.options, mapping.login]).toEqual([
    'iotdb',
    { urls: 'h:6668', query: 'select ** from root', sql_dialect: 'tree', time_type: 'bigint', credentials: 'kept-1' },
    { user: 'u', password: 'root' },
  ]);
});

test("a column list has Spark's types", async () => {
  const { columns, ...view } = await mappingOf(`CREATE TABLE IF NOT EXISTS lake.\`A b\` (time LONG NOT NULL,
    \`d.s\` FLOAT COMMENT 'it\\'s', site STRING OPTIONS (category 'tag'), x DOUBLE, y VARCHAR(8)) USING tsfile LOCATION 'p'`);
  expect(view).toMatchObject({ schema: 'lake', name: 'A b', noun: 'TABLE', ifExists: 'keep' });
  expect(columns.map(({ name, type }) => `${name} ${type}`).join()).toBe(
    'time int8,d.s float4,site text,x float8,y text',
  );
  expect(columns[2].options).toEqual({ category: 'tag' });
});

test.each([
  ['USING parquet', '42704', /provider "parquet"/],
  ['(a MAP<int,int>) USING tsfile', '42704', /type "map"/],
  ['USING tsfile OPTIONS (password "s3cret" path)', '42601', /expected "," or "\)"/],
  ['USING tsfile OPTIONS (password s3cret)', '42601', /expected a quoted string/],
  ['USING tsfile OPTIONS (password "s3cret)', '42601', /unterminated/],
  ['USING tsfile OPTIONS (password "s3cret", PASSWORD "s3cret")', '42710', /"password" is given twice/],
  [String.raw`USING tsfile OPTIONS (path "s3cret\0")`, '22021', /escape/],
  ['USING tsfile OPTIONS (path "p") AS SELECT 1', '42601', /AS/],
  ['USING iotdb OPTIONS (server "s", password "s3cret")', 'HV00D', /user or password/],
  ['USING tdengine OPTIONS (url "ws://u:s3cret@h")', 'HV024', /"url"/],
  [`USING ${IOTDB} OPTIONS ("iotdb.table" "t")`, 'HV00J', /"iotdb.database" is required/],
  [`USING ${IOTDB} OPTIONS (iotdb.table "t", iotdb.database "d", iotdb.pasword "s3cret")`, 'HV00D', /"iotdb.pasword"/],
  ['USING org.apache.iotdb.spark.db OPTIONS (url "jdbc:iotdb://u:s3cret@h", sql "q")', 'HV024', /"url"/],
  ['USING org.apache.iotdb.spark.db OPTIONS (url "jdbc:iotdb://h", sql "q", upperBound 9)', 'HV024', /"upperbound"/],
  ['USING jdbc OPTIONS (url "jdbc:mysql://h/?password=s3cret", dbtable "t")', 'HV024', /"url"/],
  ['USING jdbc OPTIONS (url "jdbc:TAOS-WS://u:s3cret@h/", dbtable "t")', 'HV024', /"url"/],
  ['USING jdbc OPTIONS (url "jdbc:TAOS-WS://h/?password=s3cret")', 'HV00J', /"dbtable"/],
  ['USING jdbc OPTIONS (url "jdbc:TAOS-WS://h", dbtable "t", query "q")', 'HV024', /"dbtable"/],
])('%s is refused, with no password in the error', async (rest, code, message) => {
  const error = await rewriteAlone(`CREATE TEMP VIEW v ${rest}`).catch((thrown) => thrown);
  expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
  expect(JSON.stringify([error.message, error])).not.toContain('s3cret');
});

test("a syntax error's position counts characters", async () => {
  const sql = `SELECT '😀'; CREATE TEMP VIEW v USING tsfile OPTIONS (path ?)`;
  await expect(rewriteAlone(sql)).rejects.toMatchObject({ position: [...sql].indexOf('?') + 1 });
});
