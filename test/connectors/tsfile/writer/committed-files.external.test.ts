/** Tests that the official readers and a real IoTDB correctly read the files that the gateway commits and merges. */
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { rowsOf, runCli } from '../../../support/gateway.ts';
import { administer } from '../../iotdb/admin.ts';
import { freePorts, startIotdb } from '../../iotdb/server.ts';
import { printedLines, readWithJava, readWithPython } from './other-readers.ts';
import { linesOf, startWritingGateway, type WritingGateway } from './support.ts';

const FIELDS =
  'a_ok boolean, b_int integer, c_long bigint, d_real real, e_double float8, f_day date, g_at bigint, h_text text, i_raw bytea';
const TYPES = ['BOOLEAN', 'INT32', 'INT64', 'FLOAT', 'DOUBLE', 'DATE', 'INT64', 'STRING', 'BLOB'];
const VALUES = `n % 3 = 0, nullif(n % 97, 5) - 40, n * 1099511627776, n / 7.0, nullif(n % 11, 0) * pi(),
  date '2024-02-01' + n % 60, -n, nullif('北门 ' || n % 13, '北门 0'), convert_to('raw' || n, 'UTF8')`;

let w: WritingGateway;
let port: number;
let iotdb: ReturnType<typeof startIotdb>;
const fileOf = (table: string) => join(w.folder, table, w.filesOf(table)[0]);

beforeAll(async () => {
  port = await freePorts();
  iotdb = startIotdb(port);
  w = await startWritingGateway();
  const tag = `text OPTIONS (category 'tag')`;
  await w.create('pumps', `time bigint, site ${tag}, device ${tag}, ${FIELDS}`);
  await w.create('tree', `time bigint, device_name text, ${FIELDS}`);
  await w.create('single', `time bigint, site ${tag}, device ${tag}, ${FIELDS}`);
  const insert = (table: string, tags: string, series: string) =>
    w.client.query(`INSERT INTO ${table} SELECT 1700000000000 + n / 2 * 1000, ${tags}, ${VALUES} FROM ${series} n`);
  const tags = `nullif('site' || n % 2, 'site0'), 'pump' || n % 2`;
  for (const series of ['generate_series(21000, 1, -1)', 'generate_series(20000, 22000, 3)']) {
    await insert('pumps', tags, series);
    await insert('tree', `'root.plant.pump' || n % 2`, series);
  }
  await insert('single', tags, 'generate_series(1, 100)');
  expect((await runCli(['compact', w.folder])).stdout).toContain('merged 5 files into 3');
  await iotdb;
});
afterAll(() => Promise.all([w?.gateway.stop(), iotdb.then((stop) => stop())]));

test.each([
  ['pumps', 2],
  ['single', 2],
  ['tree', 1],
])('the official readers read %s', async (table, tags) => {
  const types = ['INT64', ...Array(tags).fill('STRING'), ...TYPES];
  const expected = printedLines(types, await rowsOf(w.client, `TABLE ${table}`));
  for (const command of ['dump', 'query'] as const) {
    expect(await readWithJava(command, fileOf(table), types)).toEqual(expected);
  }
  if (table !== 'tree') expect(await readWithPython(fileOf(table), types)).toEqual(expected);
});

test("Java's query API shows the rows of a table that has no field", async () => {
  await w.create('events', 'time bigint, kind text');
  for (const time of [1, 2]) await w.client.query(`INSERT INTO events VALUES (${time}, 'start')`);
  for (const step of ['committed', 'merged']) {
    if (step === 'merged') await runCli(['compact', join(w.folder, 'events')]);
    const rows = await readWithJava('query', fileOf('events'), []);
    expect(rows).toEqual(['["1","start","t"]', '["2","start","t"]'].slice(0, step === 'merged' ? 2 : 1));
  }
  await w.create('inferred', '', { path: 'events', time_type: 'bigint' });
  expect(await linesOf(w.client, 'inferred')).toEqual(['(1,start)', '(2,start)']);
});

test('IoTDB loads the files and answers from them', async () => {
  const admin = administer(port);
  const load = (table: string) => `LOAD '${fileOf(table)}' WITH ('database-name'='factory', 'on-success'='none')`;
  await admin.table('CREATE DATABASE factory', load('pumps'), load('single'));
  await admin.tree(`LOAD '${fileOf('tree')}' onSuccess=none`);
  await admin.close();
  await w.client.query(`CREATE SERVER plant FOREIGN DATA WRAPPER iotdb OPTIONS (urls '127.0.0.1:${port}');
    CREATE USER MAPPING FOR CURRENT_USER SERVER plant OPTIONS (user 'root', password 'root')`);
  for (const table of ['pumps', 'single', 'tree']) {
    const options = table === 'tree' ? `devices 'root.plant.*'` : `database 'factory', table '${table}'`;
    await w.client.query(`CREATE FOREIGN TABLE loaded_${table} (LIKE ${table}) SERVER plant OPTIONS (${options})`);
    // IoTDB answers the second query from our files' statistics, and uses the statistics to skip pages for the third.
    for (const query of [
      'TABLE %',
      'SELECT count(*), count(h_text), min(b_int), max(c_long), max(time) FROM %',
      'SELECT time FROM % WHERE c_long > 21500 * 1099511627776',
    ]) {
      const [loaded, written] = [`loaded_${table}`, table].map((name) => query.replace('%', name));
      expect(await linesOf(w.client, loaded)).toEqual(await linesOf(w.client, written));
    }
  }
});
