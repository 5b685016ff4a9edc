import { inspect } from 'node:util';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { asSet, checkAggregate, checkPage, checkScan } from '../checks.ts';
import { contextOf, scan } from '../connector.ts';
import { requestsOver } from '../requests.ts';
import { FIELDS, rowsOfDevice } from '../samples.ts';

const RUNS = Number(process.env.TSGATE_TEST_FUZZ_RUNS ?? 60);
const SEED = Number(process.env.TSGATE_TEST_SEED ?? 1);

/** A third of the rows goes into ordered files, a third into files that overlap those, and a third stays in memory. */
async function load({ admin, source }, table, rows) {
  for (const third of [0, 1, 2]) {
    if (third > 0) await admin.tree('FLUSH');
    await source.write(
      table,
      rows.filter((row, i) => (row[0] > 1000n ? i % 3 : row[0] < -1000n ? 0 : 2) === third),
    );
  }
  return { table, rows };
}

async function tableModel(world) {
  const fields = Object.entries(FIELDS).map(([name, type]) => `${name} ${type} FIELD`);
  await world.admin.table(
    'CREATE DATABASE exact',
    `CREATE TABLE exact.t (site STRING TAG, device STRING TAG, model STRING ATTRIBUTE, ${fields})`,
  );
  const table = await world.source.open({ database: 'exact', table: 't' });
  const devices = [
    ['a', 'a', 'ab'],
    ['a', '😀', null],
    ['a', null, ''],
    [null, 'null', "it's"],
    [null, null, '😀'],
    ['', '￮', '￮'],
    ["it's", 'a.b', 'a'],
    ['a\\', '50%', 'a'],
    ['*', '`t`', 'A'],
    ['a*', '*', '*'],
  ];
  const rows = devices.flatMap(([site, device, model], i) =>
    rowsOfDevice(table.schema.columns, i, { site, device, model }),
  );
  return load(world, table, rows);
}

const TREE = [
  { path: 'root.exact.a.d1', aligned: true },
  { path: 'root.exact.a.d2', aligned: true },
  { path: 'root.exact.a.d3' },
  { path: 'root.exact.b.`a.b`' },
  { path: 'root.exact.b.`it``s`', aligned: true, lacks: ['f', 's', 'l'] },
  { path: 'root.exact.b', lacks: ['b', 'i', 'd', 't', 'ts', 'dt', 'bl'] },
  { path: 'root.exact.c.`select`', lacks: ['b', 'i', 'l', 'f', 't', 's', 'ts', 'dt', 'bl'] },
];

async function treeModel(world) {
  await world.admin.tree('CREATE DATABASE root.exact');
  for (const { path, aligned, lacks = [] } of TREE) {
    const fields = Object.entries(FIELDS).filter(([name]) => !lacks.includes(name));
    const each = fields.map(([name, type]) => `CREATE TIMESERIES ${path}.${name} ${type}`);
    const all = `CREATE ALIGNED TIMESERIES ${path} (${fields.map((field) => field.join(' '))})`;
    await world.admin.tree(...(aligned ? [all] : each));
  }
  const table = await world.source.open({ devices: 'root.exact.**' });
  const rows = TREE.flatMap(({ path, lacks = [] }, i) => {
    const given = {
      device_name: path.replace('`select`', 'select'),
      ...Object.fromEntries(lacks.map((n) => [n, null])),
    };
    return rowsOfDevice(table.schema.columns, i, given).filter((row) => row.slice(2).some((value) => value !== null));
  });
  return load(world, table, rows);
}

/** Tests another mapping of the same tree-model data, using that mapping's unfiltered scan as the expected rows. */
function formOf(options) {
  return async ({ source }) => {
    const table = await source.open(options);
    return { table, rows: await scan(table) };
  };
}

export function exactness(world) {
  describe.each([
    ['table model', tableModel, 1],
    ['tree model', treeModel, 1],
    ['unfolded tree', formOf({ devices: 'root.exact.**', delta_object_name: 'root.db.site.device' }), 1 / 4],
    ['wide tree', formOf({ devices: 'root.exact.b.*', form: 'wide' }), 1 / 2],
  ])('pushdown on the %s', (_, make, share) => {
    let sample = { table: undefined, rows: [] };
    beforeAll(async () => {
      sample = await make(world);
    });

    test('every row reads back as it was written', async () => {
      expect(sample.rows.length).toBeGreaterThan(30);
      expect(asSet(await scan(sample.table))).toEqual(asSet(sample.rows));
    });

    test('a field that is NULL in all of an overlapping page moves no row to another bucket', async () => {
      const { table, rows } = sample;
      for (const { name } of table.schema.columns.filter(({ category }) => category === 'field').slice(0, 3)) {
        const aggregates = [{ fn: 'count' }, { fn: 'count', column: name }];
        await checkAggregate(
          table,
          rows,
          { filters: [], groups: [{ column: 'time', bucket: 7n }], aggregates },
          contextOf(),
        );
      }
    });

    test('the max of a TIMESTAMP field is not that of the time', async () => {
      const { table, rows } = sample;
      const column = table.schema.columns.findLast(({ type }) => type === 'timestamp').name;
      const groups = [{ column: 'time', bucket: 604_800_000n }];
      await checkAggregate(table, rows, { filters: [], groups, aggregates: [{ fn: 'max', column }] }, contextOf());
    });

    test.each([
      ['scan', checkScan],
      ['limitClause', checkPage],
      ['aggregate', checkAggregate],
    ])('a random %s is exact', { timeout: RUNS * 2000 }, async (kind, check) => {
      const { table, rows } = sample;
      const requests = fc.noBias(requestsOver(table.schema.columns, rows)[kind]);
      const failures = [];
      let sent = 0;
      for (const request of fc.sample(requests, { seed: SEED, numRuns: Math.ceil(RUNS * share) })) {
        const context = contextOf();
        await check(table, rows, request, context).catch(({ message, actual, expected }) => {
          const only = (some, others) => some?.filter?.((line) => !others.includes?.(line)).slice(0, 3);
          const lines = { extra: only(actual, expected), missing: only(expected, actual) };
          const report = { message, ...lines, sql: context.statements.slice(0, 3), request: structuredClone(request) };
          failures.push(inspect(report, { depth: 9, breakLength: Infinity, compact: true }));
        });
        sent += context.statements.length;
      }
      expect(failures.join('\n')).toBe('');
      expect(sent).toBeGreaterThan((RUNS * share) / 4);
    });
  });
}
