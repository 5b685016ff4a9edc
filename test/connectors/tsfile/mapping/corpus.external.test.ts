/** Reads files from the official writers, and data directories from a real IoTDB, through a PostgreSQL client. */
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { openTsFile } from '../../../../connectors/tsfile/library.ts';
import { runCli } from '../../../support/gateway.ts';
import { sharedPath } from '../../../support/shared.ts';
import { casesIn } from '../format/cases.ts';
import { literal, quoted, useSession } from './session.ts';

const FILES = sharedPath('tsfile/files');
const DIRECTORIES = sharedPath('tsfile/datadirs');
const session = useSession(async () => ({ allow: [FILES], sources: [DIRECTORIES] }));
const { map, lines, rows, failure } = session;

/** Checks that queries answered from statistics or with pruning equal the same queries on a heap copy of the table. */
async function expectPushdownsAgree(table: string) {
  const columns = (await session.columns(table)).filter(({ type }) => type !== 'bytea' && type !== 'boolean');
  const names = columns.slice(0, 100).map(({ name }) => quoted(name));
  const summary = (from) => `SELECT count(*), ${names.map((c) => `count(${c}), min(${c}), max(${c})`)} FROM ${from}`;
  // Negative zero equals zero, so min and max may return either, and the two are treated as the same answer.
  const answer = async (sql) => (await rows(sql)).flat().map((cell) => (cell === '-0' ? '0' : cell));
  await rows(`CREATE TEMP TABLE heap AS SELECT * FROM ${table}`);
  try {
    expect(await answer(summary(table))).toEqual(await answer(summary('heap')));
    const sample = names.filter((_, i) => i % Math.ceil(names.length / 6) === 0);
    const [bounds] = await rows(`SELECT ${sample.map((c) => `min(${c}), max(${c})`)} FROM heap`);
    const filters = bounds.flatMap((bound, i) =>
      bound === null ? [] : `${sample[i >> 1]} ${i % 2 ? '>=' : '<='} ${literal(bound)}`,
    );
    const counts = (from) => `SELECT ${filters.map((filter) => `(SELECT count(*) FROM ${from} WHERE ${filter})`)}`;
    expect(await rows(counts(table))).toEqual(await rows(counts('heap')));
  } finally {
    await rows('DROP TABLE heap');
  }
}

const withRows = (root: string) => casesIn(root).filter(({ refuse, name }) => !refuse && name !== 'wide-device');

test.each([...withRows(FILES), ...withRows(DIRECTORIES)])(
  '$name gives its rows',
  async ({ folder, tables, model, timeEncoding }) => {
    expect(tables.length).toBeGreaterThan(0);
    for (const name of tables) {
      const table = await map({
        path: folder,
        table: model === 'tree' ? undefined : name,
        time_encoding: timeEncoding,
      });
      await session.expectCsv(table, join(folder, `expected.${name}.csv`));
      await expectPushdownsAgree(table);
    }
  },
);

test.each([
  ['future-version', '0A000', /data.tsfile": format version \d+ is not supported/],
  ['not-a-tsfile', '42809', /data.tsfile": it is not a TsFile/],
  ['unsealed-table', '55000', /data.tsfile": the tags of table "\w+" have no names/],
  ['time-encoding-plain', 'XX001', /data.tsfile".*set the option "time_encoding"/s],
])('%s is refused', async (name, code, text) => {
  const reading = async () => rows(`SELECT * FROM ${await map({ path: join(FILES, name) })}`);
  expect(await failure(reading)).toEqual({ code, text: expect.stringMatching(text) });
});

test.each(['zero-bytes', 'header-only'])('%s has no rows yet', async (name) => {
  const table = await map({ path: join(FILES, name) });
  const warnings = await session.warnings(async () => expect(await rows(`SELECT * FROM ${table}`)).toEqual([]));
  expect(warnings[0]).toMatch(/is not sealed/);
});

test('wide-device gives its rows through column lists', async () => {
  const path = join(FILES, 'wide-device');
  expect((await failure(() => map({ path }))).code).toBe('54011');
  const file = await openTsFile(join(path, 'data.tsfile'));
  const series = (await Promise.all(file.devices.map((device) => file.series(device)))).flat();
  await file.close();
  const types = {
    INT32: 'integer',
    INT64: 'bigint',
    FLOAT: 'real',
    DOUBLE: 'float8',
    BOOLEAN: 'boolean',
    TEXT: 'text',
  };
  const columns = [...new Set(series.map(({ name, type }) => `${name} ${types[type]}`))];
  for (const half of [columns.slice(0, 1000), columns.slice(1000)]) {
    const table = await map({ path }, `time bigint, device_name text, ${half}`);
    await session.expectCsv(table, join(path, 'expected.narrow.csv'), 'some columns');
  }
});

test('extreme times need bigint', async () => {
  const table = await map({ path: join(FILES, 'extreme-times'), time_type: 'timestamptz' });
  expect(await failure(`SELECT * FROM ${table}`)).toEqual({ code: '22008', text: expect.stringMatching(/bigint/) });
});

describe.each(['seed-turbine', 'seed-turbine-0.4'])('%s', (name) => {
  test("in the first connector's unfolded form", async () => {
    await rows(`CREATE OR REPLACE TEMPORARY VIEW v USING cn.edu.tsinghua.tsfile
      OPTIONS(path = "${FILES}/${name}", delta_object_name = "root.device.turbine")`);
    const found = await lines("SELECT * FROM v WHERE turbine = 'turbine1' AND device = 'car' AND time < 10 ORDER BY 1");
    expect(found).toHaveLength(8);
    expect(found.slice(0, 2)).toEqual(['1 car turbine1 1.2 20 -', '2 car turbine1 - 20 50']);
  });
});

test("seed-wide in the Spark connector's wide form", async () => {
  await rows(`CREATE TEMPORARY VIEW w USING org.apache.iotdb.spark.tsfile OPTIONS(path "${FILES}/seed-wide")`);
  expect(await lines('SELECT * FROM w WHERE `root.ln.wf01.wt01.temperature` > 2.15 ORDER BY 1')).toEqual([
    '1 t 2.2 - t',
    '2 - 2.2 aaa f',
  ]);
});

describe('with no DDL', () => {
  test('each database is a schema, on the search path', async () => {
    const tables = await lines(
      'SELECT foreign_table_schema, foreign_table_name FROM information_schema.foreign_tables',
    );
    expect(tables).toEqual(expect.arrayContaining(['plant_plain pumps', 'plant_deletes pumps', 'plant_ns meters']));
    expect(await lines('SELECT count(*) > 0 FROM "root.plant_v3"')).toEqual(['t']);
  });

  test.each([
    ['table-ns', 'plant_ns.meters', 1000n],
    ['tree-us', '"root.plant_us"', 1n],
  ])("%s has its server's precision", async (name, table, perMicrosecond) => {
    const [[raw]] = await rows(`SELECT max(time) FROM ${await map({ path: join(DIRECTORIES, name) })}`);
    expect(await lines(`SELECT (extract(epoch FROM max(time)) * 1e6)::bigint FROM ${table}`)).toEqual([
      String(BigInt(raw) / perMicrosecond),
    ]);
  });
});

test('inspect describes an old file, and exits with 1 on a foreign one', async () => {
  const [old, foreign] = await Promise.all(
    ['old-0.4-enums', 'not-a-tsfile'].map((name) => runCli(['inspect', join(FILES, name)])),
  );
  expect(old).toMatchObject({ code: 0, stdout: expect.stringContaining('0.4.0') });
  expect(foreign).toMatchObject({ code: 1, stdout: expect.stringContaining('not a TsFile') });
});
