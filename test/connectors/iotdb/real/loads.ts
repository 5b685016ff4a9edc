/** Loads seeded data into a real server: over several time partitions and overlapping files, with idle devices and deletions. */
import { seeded } from '../../../sql/suite/random.ts';
import { scan } from '../connector.ts';
import { FIELDS, rowsOfDevice, TIMES } from '../samples.ts';

/** Each seed has its own data and requests. TSGATE_TEST_SEEDS is their number, and TSGATE_TEST_SEED the first. */
export const SEEDS = Array.from(
  { length: Number(process.env.TSGATE_TEST_SEEDS ?? 1) },
  (_, i) => Number(process.env.TSGATE_TEST_SEED ?? 7) + i,
);

/** A third of the rows goes into ordered files, a third into files that overlap those, and a third stays in memory. */
async function load({ admin, source }, table, rows, thirds = [0, 1, 2], isWanted = (_row) => true) {
  for (const third of thirds) {
    await source.write(
      table,
      rows.filter((row, i) => isWanted(row) && (row[0] > 1000n ? i % 3 : row[0] < -1000n ? 0 : 2) === third),
    );
    if (third < 2) await admin.tree('FLUSH');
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

export async function tableModel(world, seed) {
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
  // Rows are deleted only from files, because IoTDB corrupts a table whose rows are deleted in memory.
  await load(world, table, rows, [0, 1]);
  const random = seeded(seed);
  const [ofSite, ofAll] = [rangeOf(random), rangeOf(random)];
  for (const condition of ["site = 'gone'", `site = 'a' AND ${ofSite.sql}`, ofAll.sql])
    await world.admin.table(`DELETE FROM exact.t${seed} WHERE ${condition}`);
  const isDeleted = (row) => row[1] === 'gone' || (row[1] === 'a' && ofSite.holds(row)) || ofAll.holds(row);
  await load(world, table, rows, [2], (row) => !isDeleted(row));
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

export async function treeModel(world, seed) {
  const root = rootOf(seed);
  if ((await world.admin.tree('SHOW DATABASES root.exact')).length === 0)
    await world.admin.tree('CREATE DATABASE root.exact');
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

export const unfolded = (world, seed) =>
  mappingOf(world, { devices: `${rootOf(seed)}.**`, delta_object_name: 'root.db.seed.site.device' });

export const wide = (world, seed) => mappingOf(world, { devices: `${rootOf(seed)}.b.*`, form: 'wide' });

export async function view(world, seed) {
  await world.admin.table(
    'CREATE DATABASE IF NOT EXISTS exact',
    `CREATE VIEW exact.v${seed} (site STRING TAG, device STRING TAG, ${FIELD_COLUMNS}) AS ${rootOf(seed)}.**`,
  );
  return mappingOf(world, { database: 'exact', table: `v${seed}` });
}
