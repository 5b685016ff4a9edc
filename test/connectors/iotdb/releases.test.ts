/** Tests what differs between IoTDB's releases, on a mock server that answers as 1.3 and 2.0.10 were seen to. */
import { expect, onTestFinished, test } from 'vitest';
import { FAULTS } from '../../../connectors/iotdb/faults.ts';
import { typed } from '../../support/requests.ts';
import { collect, connectTo, contextOf, scan } from './connector.ts';
import { OK, posingAs, resultOf, startStandIn } from './stand-in.ts';

const TABLE = { database: 'd', table: 't' };
const COLUMNS = ['time TIMESTAMP TIME', 'k STRING TAG', 'v DOUBLE FIELD', 'w INT32 FIELD'];
const NO_ROWS = { executeQueryStatementV2: () => ({ ...resultOf({ v: ['DOUBLE'] }), queryResult: [] }) };

async function sourceOf(script, described = COLUMNS) {
  const server = await startStandIn(script, described);
  const source = connectTo(server.urls);
  onTestFinished(() => Promise.all([source.close(), server.close()]));
  return source;
}

async function sentBy(table, request) {
  const context = contextOf();
  if (request.aggregates) await collect([], table.aggregate(typed(request, table.schema.columns)).run(context));
  else await scan(table, request, context);
  return context.statements.join('\n');
}

/** Opens a table on a mock of 2.0.10 that keeps the tablets that it is sent. */
async function writable(described, maxFrameBytes = undefined) {
  const tablets = [];
  const source = await sourceOf(
    { ...posingAs('2.0.10', maxFrameBytes), insertTablet: (t) => tablets.push(t) && OK },
    described,
  );
  const table = await source.open(TABLE);
  return { tablets, table, write: (rows) => source.write(table, rows) };
}

test.each([
  ['2.0.1-beta', undefined, '"v" + 0 < 1e+0'],
  ['2.0.10', undefined, '"v" < 1e+0'],
  ['UNKNOWN', undefined, '"v" + 0 < 1e+0'],
  ['2.0.7-SNAPSHOT', 200, '"v" < 1e+0'],
  ['2.0.7-SNAPSHOT', 550, '"v" + 0 < 1e+0'],
])('the release %s gets the workarounds that it needs (newest system table: %s)', async (release, code, condition) => {
  const { floatStatistics } = FAULTS;
  FAULTS.floatStatistics = { ...floatStatistics, fixedIn: '2.0.10' };
  onTestFinished(() => void Object.assign(FAULTS, { floatStatistics }));
  const source = await sourceOf({
    ...posingAs(release),
    executeQueryStatementV2: ({ statement }) =>
      statement.includes('table_disk_usage') ? { status: { code } } : NO_ROWS.executeQueryStatementV2(),
  });
  const filters = [{ kind: 'compare', column: 'v', op: '<', value: 1 }];
  expect(await sentBy(await source.open(TABLE), { columns: ['v'], filters })).toBe(
    `SELECT "v" FROM "d"."t" WHERE ${condition}`,
  );
});

test('every query of a view names all its fields, so that rows without the wanted ones stay', async () => {
  const open = async (isView) => (await sourceOf({ ...posingAs('2.0.10'), ...NO_ROWS, isView })).open(TABLE);
  const [view, table] = [await open(true), await open(false)];
  expect(await sentBy(view, { columns: ['v'] })).toBe('SELECT "v", "w" FROM "d"."t"');
  expect(await sentBy(table, { columns: ['v'] })).toBe('SELECT "v" FROM "d"."t"');
  const aggregates = [{ fn: 'count' }, { fn: 'sum', column: 'v' }];
  expect(await sentBy(view, { filters: [], groups: [], aggregates })).toContain('count("w")');
});

test('an attribute is sent once for a device, and never as NULL', async () => {
  const { tablets, write } = await writable([...COLUMNS, 'a STRING ATTRIBUTE', 'b STRING ATTRIBUTE']);
  await write(Array.from({ length: 60_000 }, (_, i) => [BigInt(i), 'k', 1, 1, i === 7 ? 'x'.repeat(400) : null, null]));
  expect(tablets).toMatchObject([
    { size: 1, measurements: ['k', 'v', 'w', 'a'] },
    { size: 59_999, measurements: ['k', 'v', 'w'] },
  ]);
});

test("requests are cut to the server's frame limit, and a row beyond it is refused before any is sent", async () => {
  const { tablets, write } = await writable(['time TIMESTAMP TIME', 's STRING FIELD'], 100_000);
  const rows = Array.from({ length: 900 }, (_, i) => [BigInt(i), 'x'.repeat(i === 500 ? 90_000 : 1000)]);
  await expect(write([...rows, [900n, 'x'.repeat(100_001)]])).rejects.toMatchObject({ code: '54000' });
  expect(tablets).toEqual([]);
  await write(rows);
  expect(Math.max(...tablets.map(({ values, timestamps }) => values.length + timestamps.length))).toBeLessThan(100_000);
  expect(tablets.reduce((sum, { size }) => sum + size, 0)).toBe(900);
});

test('a foreign table that maps no field writes one of NULLs', async () => {
  const { table } = await writable(COLUMNS);
  const target = await table.writeTarget(table.schema.columns.slice(0, 2), contextOf());
  expect(target.columns.map(({ name }) => name)).toEqual(['time', 'k', 'v']);
});

test('a system table, which has no time, can be read without naming a column', async () => {
  const script = { ...posingAs('2.0.10'), executeQueryStatementV2: () => resultOf({ database: ['STRING', 'a', 'b'] }) };
  const table = await (await sourceOf(script, ['database STRING TAG'])).open(TABLE);
  expect(await scan(table, { columns: [] })).toHaveLength(2);
  expect(await sentBy(table, { columns: [] })).toBe('SELECT "database" FROM "d"."t"');
});

test('1.3 has only the tree model, places columns by name, and matches patterns with REGEXP', async () => {
  const series = { 'root.d.a.s': ['TEXT'], 'root.d.a.v': ['INT32'] };
  const source = await sourceOf({
    ...posingAs('1.3.7-SNAPSHOT'),
    executeQueryStatementV2: ({ statement }) =>
      statement.startsWith('SELECT *')
        ? resultOf(series)
        : {
            ...resultOf({ c1: ['INT32', 5], c0: ['TEXT', 'a.bc!'], Device: ['TEXT', 'root.d.a'] }),
            columns: ['Device', 'c0', 'c1'],
            dataTypeList: ['TEXT', 'TEXT', 'INT32'],
            columnNameIndexMap: new Map(Object.entries({ c1: 0, c0: 1, Device: 2 })),
          },
  });
  await expect(source.open(TABLE)).rejects.toMatchObject({
    code: '0A000',
    message: expect.stringMatching(/no table model/),
  });
  const table = await source.open({ devices: 'root.d.*' });
  expect(await scan(table)).toEqual([[0n, 'root.d.a', 'a.bc!', 5]]);
  const pattern = ['a.', '%', 'b', '%', 'c', '_'].map((text) => ({
    kind: { '%': 'any', _: 'one' }[text] ?? 'text',
    text,
  }));
  expect(await sentBy(table, { filters: [{ kind: 'like', column: 's', pattern, negated: false }] })).toContain(
    String.raw`REGEXP '(?s)\Aa\x{2e}(?>.*?b).*c.\z'`,
  );
});

test('an aggregate of tree devices under a condition on a series asks for each device alone', async () => {
  const source = await sourceOf({
    executeQueryStatementV2: ({ statement }) => ({
      ...resultOf(
        statement.startsWith('SELECT *')
          ? { 'root.d.a.v': ['INT32'], 'root.d.b.v': ['INT32'] }
          : { Device: ['TEXT'], c0: ['INT64'] },
      ),
      queryResult: [],
    }),
  });
  const table = await source.open({ devices: 'root.d.*' });
  const sent = async (column, value) => {
    const filters = [{ kind: 'compare', column, op: '>', value }];
    return (await sentBy(table, { filters, groups: [], aggregates: [{ fn: 'count', column: 'v' }] })).split('\n');
  };
  expect(await sent('v', 1)).toHaveLength(2);
  expect(await sent('time', 1n)).toHaveLength(1);
});

test.each([
  [200, ['FLUSH "d"', 'DELETE FROM "d"."t"'], undefined],
  [803, ['FLUSH "d"'], '42501'],
])('rows are deleted only after a flush, here with the status %i', async (code, sent, failure) => {
  const statements = [];
  const source = await sourceOf({
    ...posingAs('2.0.10'),
    executeQueryStatementV2: ({ statement }) => statements.push(statement.trim()) && { status: { code } },
  });
  const table = await source.open(TABLE);
  const target = await table.changeTarget(table.schema.columns, contextOf());
  const outcome = await source.commit([{ kind: 'delete where', target, filters: [] }]).catch((error) => error.code);
  expect([statements, outcome]).toEqual([sent, failure]);
});
