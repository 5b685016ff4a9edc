import { inspect } from 'node:util';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { seeded } from '../../../sql/suite/random.ts';
import { asSet, checkAggregate, checkPage, checkScan } from '../checks.ts';
import { contextOf, scan } from '../connector.ts';
import { requestsOver } from '../requests.ts';
import { FIELDS, rowsOfDevice, TIMES } from '../samples.ts';

const RUNS = Number(process.env.TSGATE_TEST_FUZZ_RUNS ?? 60);
/** Each seed has its own data and requests. TSGATE_TEST_SEEDS is their number, and TSGATE_TEST_SEED the first. */
const SEEDS = Array.from(
  { length: Number(process.env.TSGATE_TEST_SEEDS ?? 1) },
  (_, i) => Number(process.env.TSGATE_TEST_SEED ?? 7) + i,
);

/** A third of the rows goes into ordered files, a third into files that overlap those, and a third stays in memory. */
async function load({ admin, source }, table, rows) {
  for (const third of [0, 1, 2]) {
    if (third > 0) await admin.tree('FLUSH');
    await source.write(
      table,
      rows.filter((row, i) => (row[0] > 1000n ? i % 3 : row[0] < -1000n ? 0 : 2) === third),
    );
  }
}

/** Generates a device's rows. One device in four is idle: it has rows only early on, or only at the end. */
function historyOf(columns, seed, index, given) {
  const rows = rowsOfDevice(columns, 101 * seed + index, given);
  if ((seed + 3 * index) % 4 > 0) return rows;
  return rows.filter(([time]) => (index < 4 ? time < -1000n : time > TIMES.at(-10)));
}

/** Chooses a time range to delete, which may span partitions. */
function rangeOf(random) {
  const start = random.below(TIMES.length);
  const [from, to] = [TIMES[start], TIMES[Math.min(TIMES.length - 1, start + random.below(16))]];
  return { sql: `time >= ${from} AND time <= ${to}`, holds: ([time]) => time >= from && time <= to };
}

const FIELD_COLUMNS = Object.entries(FIELDS).map(([name, type]) => `${name} ${type} FIELD`);

async function tableModel(world, seed) {
  await world.admin.table(
    'CREATE DATABASE IF NOT EXISTS exact',
    `CREATE TABLE exact.t${seed} (site STRING TAG, device STRING TAG, model STRING ATTRIBUTE, ${FIELD_COLUMNS})`,
  );
  const table = await world.source.open({ database: 'exact', table: `t${seed}` });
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
    ['gone', 'a', 'a'],
  ];
  const rows = devices.flatMap(([site, device, model], i) =>
    historyOf(table.schema.columns, seed, i, { site, device, model }),
  );
  await load(world, table, rows);
  const random = seeded(seed);
  const [ofSite, ofAll] = [rangeOf(random), rangeOf(random)];
  for (const condition of ["site = 'gone'", `site = 'a' AND ${ofSite.sql}`, ofAll.sql])
    await world.admin.table(`DELETE FROM exact.t${seed} WHERE ${condition}`);
  const isDeleted = (row) => row[1] === 'gone' || (row[1] === 'a' && ofSite.holds(row)) || ofAll.holds(row);
  return { table, rows: rows.filter((row) => !isDeleted(row)) };
}

const TREE = [
  { path: 'a.d1', aligned: true },
  { path: 'a.d2', aligned: true },
  { path: 'a.d3' },
  { path: 'b.`a.b`' },
  { path: 'b.`it``s`', aligned: true, lacks: ['f', 's', 'l'] },
  { path: 'b', lacks: ['b', 'i', 'd', 't', 'ts', 'dt', 'bl'] },
  { path: 'c.`select`', lacks: ['b', 'i', 'l', 'f', 't', 's', 'ts', 'dt', 'bl'] },
  { path: 'c.gone', aligned: true },
];

const rootOf = (seed) => `root.exact.s${seed}`;

async function treeModel(world, seed) {
  const root = rootOf(seed);
  if (seed === SEEDS[0]) await world.admin.tree('CREATE DATABASE root.exact');
  for (const { path, aligned, lacks = [] } of [...TREE, { path: 'c.unused', aligned: true }]) {
    const fields = Object.entries(FIELDS).filter(([name]) => !lacks.includes(name));
    const each = fields.map(([name, type]) => `CREATE TIMESERIES ${root}.${path}.${name} ${type}`);
    const all = `CREATE ALIGNED TIMESERIES ${root}.${path} (${fields.map((field) => field.join(' '))})`;
    await world.admin.tree(...(aligned ? [all] : each));
  }
  const table = await world.source.open({ devices: `${root}.**` });
  const { columns } = table.schema;
  const hasValue = (row) => row.slice(2).some((value) => value !== null);
  const rows = TREE.flatMap(({ path, lacks = [] }, i) => {
    const given = {
      device_name: `${root}.${path.replace('`select`', 'select')}`,
      ...Object.fromEntries(lacks.map((n) => [n, null])),
    };
    return historyOf(columns, seed, i, given).filter(hasValue);
  });
  await load(world, table, rows);
  const random = seeded(seed);
  const deletions = [
    ['c.gone', '*', { sql: 'time < 9000000000000', holds: () => true }],
    ...['*', '*', 'i', 'd'].map((series) => [random.pick(TREE.slice(0, 4)).path, series, rangeOf(random)]),
  ];
  for (const [path, series, range] of deletions) {
    await world.admin.tree(`DELETE FROM ${root}.${path}.${series} WHERE ${range.sql}`);
    for (const row of rows.filter((one) => one[1] === `${root}.${path}` && range.holds(one))) {
      for (const [i, { name }] of columns.entries()) if (i > 1 && (series === '*' || series === name)) row[i] = null;
    }
  }
  return { table, rows: rows.filter(hasValue) };
}

/** Tests another mapping of the same tree-model data, using that mapping's unfiltered scan as the expected rows. */
async function mappingOf({ source }, options) {
  const table = await source.open(options);
  return { table, rows: await scan(table) };
}

const unfolded = (world, seed) =>
  mappingOf(world, { devices: `${rootOf(seed)}.**`, delta_object_name: 'root.db.seed.site.device' });

const wide = (world, seed) => mappingOf(world, { devices: `${rootOf(seed)}.b.*`, form: 'wide' });

async function view(world, seed) {
  await world.admin.table(
    `CREATE VIEW exact.v${seed} (site STRING TAG, device STRING TAG, ${FIELD_COLUMNS}) AS ${rootOf(seed)}.**`,
  );
  return mappingOf(world, { database: 'exact', table: `v${seed}` });
}

export function exactness(world) {
  const subjects = [
    ...(world.hasTables ? [{ name: 'table model', make: tableModel, share: 1 }] : []),
    { name: 'tree model', make: treeModel, share: 1 },
    { name: 'unfolded tree', make: unfolded, share: 1 / 4 },
    { name: 'wide tree', make: wide, share: 1 / 2 },
    ...(world.hasViews ? [{ name: 'view of a tree', make: view, share: 1 }] : []),
  ];
  const runs = SEEDS.flatMap((seed) => subjects.map((subject) => ({ ...subject, seed })));
  describe.each(runs)('pushdown on the $name, seed $seed', ({ make, share, seed }) => {
    let sample = { table: undefined, rows: [] };
    beforeAll(async () => {
      sample = await make(world, seed);
    });

    test('every row reads back as it was written', async () => {
      expect(sample.rows.length).toBeGreaterThan(20);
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
      for (const request of fc.sample(requests, { seed, numRuns: Math.ceil(RUNS * share) })) {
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
