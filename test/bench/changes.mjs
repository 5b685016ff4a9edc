/**
 * Measures deletions. Usage: node test/bench/changes.mjs [PART…], where the parts are `retention` and `pending` (by default
 * both). `write.mjs commits` measures one-row commits. ROWS sets the number of rows, which 100 devices share.
 */
import { strictEqual } from 'node:assert';
import { mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { compactFolder } from '#dist/connectors/tsfile/store/index.js';
import { writeMeters } from './run/meters.mjs';
import { readQueries } from './run/queries.mjs';
import { figure, geometricMean, printTable, timed } from './run/report.mjs';
import { startGateway, using } from './run/servers.mjs';

const ROWS = Number(process.env.ROWS ?? 10_000_000);
const DELETIONS = 1000;
const ROUNDS = 9;
const work = mkdtempSync(join(tmpdir(), 'tsgate-bench-'));
process.once('exit', () => rmSync(work, { recursive: true, force: true }));

const megabytesIn = (folder) =>
  readdirSync(folder).reduce((sum, file) => sum + statSync(join(folder, file)).size, 0) / 1e6;
/** The time of each device's row with this number, as `writeMeters` spaces them. */
const timeOf = (row) => `'${new Date(Date.UTC(2024, 0, 1) + 10_000 * row).toISOString()}'`;

/** Deletes the oldest nine tenths of a folder that tsgate wrote, and compacts it. */
async function retention(gateway) {
  const folder = join(work, '_own');
  await gateway.query(`CREATE FOREIGN TABLE own (LIKE meters) SERVER tsfile OPTIONS (path '${folder}')`);
  for (let part = 0; part < 4; part++) {
    const [from, to] = [part, part + 1].map((quarter) => timeOf((quarter * ROWS) / 400));
    await gateway.query(`INSERT INTO own SELECT * FROM meters WHERE time >= ${from} AND time < ${to}`);
  }
  const before = megabytesIn(folder);
  let deleted;
  const deletion = await timed(async () => {
    deleted = await gateway.client.query(`DELETE FROM own WHERE time < ${timeOf((0.9 * ROWS) / 100)}`);
    return deleted;
  });
  strictEqual(deleted.rowCount, 0.9 * ROWS);
  await compactFolder(folder);
  strictEqual(Number((await gateway.query('SELECT count(*) FROM own')).rows[0][0]), ROWS / 10);
  printTable(
    `Deleting ${deleted.rowCount.toLocaleString('en')} of ${ROWS.toLocaleString('en')} rows by time`,
    ['DELETE with its commit, ms', 'Size before, MB', 'Size after compaction, MB'],
    [[deletion.ms, before, megabytesIn(folder)].map(figure)],
    '',
  );
}

/** Times the ten queries with and without small deletions. They stay pending, because another writer's files never change. */
async function pending(gateway) {
  const folder = join(work, '_pending');
  await writeMeters(folder, { devices: 100, rows: ROWS, files: 4 });
  await gateway.query(`CREATE FOREIGN TABLE pending () SERVER tsfile OPTIONS (path '${folder}')`);
  for (let n = 0; n < DELETIONS; n++) {
    const row = (n * 7919) % (ROWS / 100 - 6);
    const device = `meter_${String(n % 100).padStart(5, '0')}`;
    await gateway.query(
      `DELETE FROM pending WHERE device = '${device}' AND time >= ${timeOf(row)} AND time < ${timeOf(row + 6)}`,
    );
  }
  const rows = [];
  for (const { name, sql } of readQueries('meters.sql')) {
    const best = { meters: Infinity, pending: Infinity };
    for (let round = 0; round < ROUNDS; round++) {
      for (const table in best) {
        best[table] = Math.min(best[table], (await gateway.query(sql.replace('FROM meters', `FROM ${table}`))).ms);
      }
    }
    rows.push([name, best.meters, best.pending, best.pending / best.meters]);
  }
  const ratios = rows.map((row) => row[3]);
  printTable(
    `The ten queries with ${DELETIONS.toLocaleString('en')} deletions of a minute each`,
    ['Query', 'Without, ms', 'With, ms', 'Ratio'],
    rows.map(([name, ...figures]) => [`\`${name}\``, ...figures.map(figure)]),
    `Geometric mean: ${figure(geometricMean(ratios))}; greatest: ${figure(Math.max(...ratios))}.`,
  );
}

// The gateway serves `work`, and leaves out its folders because their names start with an underscore.
await writeMeters(join(work, '_meters'), { devices: 100, rows: ROWS, files: 4 });
for (const part of process.argv.length > 2 ? process.argv.slice(2) : ['retention', 'pending']) {
  await using(startGateway(work), async (gateway) => {
    await gateway.query(`CREATE FOREIGN TABLE meters () SERVER tsfile OPTIONS (path '${work}/_meters')`);
    await { retention, pending }[part](gateway);
  });
}
