/** Measures scaling: the data grows tenfold in each of three dimensions in turn. */
import { readQueries } from './queries.mjs';
import { fastest, figure, printTable } from './report.mjs';
import { startGateway, using } from './servers.mjs';

const SIZES = [
  ['10 million rows', { devices: 100, rows: 1e7, files: 4 }],
  ['100 million rows', { devices: 100, rows: 1e8, files: 40 }],
  ['10,000 devices', { devices: 1e4, rows: 1e6, files: 1 }],
  ['100,000 devices', { devices: 1e5, rows: 1e7, files: 1 }],
  ['1,000 files', { devices: 10, rows: 1e6, files: 1000 }],
  ['10,000 files', { devices: 10, rows: 1e7, files: 10_000 }],
];
const NAMES = ['count', 'newest_rows', 'latest_per_device', 'hourly_by_site', 'totals_by_device', 'filtered_count'];
const QUERIES = [
  {
    name: 'look-up',
    sql: `SELECT * FROM meters WHERE device = 'meter_00007' AND time < '2024-01-01T00:10:00Z' ORDER BY time`,
  },
  ...readQueries('meters.sql').filter(({ name }) => NAMES.includes(name)),
];

async function measure(folder, size) {
  const start = performance.now();
  return using(startGateway(folder), async (gateway) => {
    const figures = [performance.now() - start];
    for (const { name, sql } of QUERIES) {
      const { ms, rows } = await fastest(2, () => gateway.query(sql));
      const counted = name === 'count' ? Number(rows[0][0]) === size.rows : true;
      if (!counted || (name.endsWith('_device') && rows.length !== size.devices)) throw new Error(`${name} is wrong`);
      figures.push(ms);
    }
    return [...figures, gateway.peak()];
  });
}

export async function scale(data) {
  const columns = [];
  for (const [, size] of SIZES) columns.push(await measure(await data.sized(size), size));
  const names = ['Start', ...QUERIES.map(({ name }) => `\`${name}\``), 'Peak memory, MB'];
  const rows = names.map((name, row) => [name, ...columns.map((column) => figure(column[row]))]);
  printTable('Growth, in ms', ['Work', ...SIZES.map(([name]) => name)], rows);
}
