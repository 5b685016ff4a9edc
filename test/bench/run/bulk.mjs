/** Measures full-table reads, and how much they slow another client's queries. */
import { setTimeout as sleep } from 'node:timers/promises';
import { MAIN_SET } from './data.mjs';
import { drain } from './drain.mjs';
import { readQueries } from './queries.mjs';
import { fastest, figure, printTable, quantile } from './report.mjs';
import { startGateway, using } from './servers.mjs';

const STATEMENTS = ['SELECT * FROM meters', 'COPY meters TO STDOUT', 'COPY meters TO STDOUT (FORMAT csv)'];
const SCANS = [
  'SELECT * FROM meters',
  'SELECT voltage, count(*), avg(current), avg(phase) FROM meters GROUP BY 1',
  'SELECT max(length(device || phase)) FROM meters',
];
const SLOW_BYTES_PER_MS = 60_000;
const LOOK_UPS = 100;

async function drainAll(server, runs) {
  const results = [];
  for (const sql of STATEMENTS) results.push(await fastest(runs, () => drain(server, sql)));
  return Object.assign(results, { peak: server.peak?.() });
}

/** Reads a result as a slow client would: it waits two seconds, and then reads 60 MB per second. */
export async function drainSlowly(gateway) {
  const start = performance.now() + 2000;
  const { rows } = await drain(gateway, STATEMENTS[0], (bytes) => {
    const ahead = start + bytes / SLOW_BYTES_PER_MS - performance.now();
    return ahead > 5 ? sleep(ahead) : undefined;
  });
  return { rows, peak: gateway.peak() };
}

export async function bulk(data) {
  const heap = await using(data.heap(), (server) => drainAll(server, 1));
  const ours = await using(startGateway(await data.tsfiles()), (server) => drainAll(server, 1));
  const slow = await using(startGateway(await data.tsfiles()), drainSlowly);
  const rows = STATEMENTS.map((sql, i) => {
    if (ours[i].rows !== MAIN_SET.rows || ours[i].bytes !== heap[i].bytes) {
      throw new Error(
        `${sql} gives ${ours[i].rows} rows of ${ours[i].bytes} bytes, and the heap ${heap[i].bytes} bytes`,
      );
    }
    return [`\`${sql}\``, ...[ours[i].ms / 1000, heap[i].ms / 1000, heap[i].ms / ours[i].ms].map(figure)];
  });
  const note = `Peak memory: ${figure(ours.peak)} MB, and ${figure(slow.peak)} MB for a slow client. The sizes agree.`;
  printTable(
    'Reading 10 million rows',
    ['Statement', 'tsgate, s', 'Heap table, s', 'Speed against the heap'],
    rows,
    note,
  );
}

/** Runs short queries as a dashboard would, each for a different device and with a pause between them. */
async function lookUps(gateway) {
  const { sql } = readQueries('meters.sql').find(({ name }) => name === 'one_device_hour');
  const times = [];
  for (let n = 0; n < LOOK_UPS; n++) {
    const device = String(n % MAIN_SET.devices).padStart(5, '0');
    times.push((await gateway.query(sql.replace('00042', device))).ms);
    await sleep(10);
  }
  return times;
}

export async function concurrent(data) {
  await using(startGateway(await data.tsfiles()), async (gateway) => {
    for (let round = 0; round < 2; round++) await lookUps(gateway);
    const idle = await lookUps(gateway);
    const row = (name, times) => {
      const median = quantile(times, 0.5);
      return [name, ...[median, quantile(times, 0.95), median / quantile(idle, 0.5)].map(figure)];
    };
    const rows = [row('Nothing', idle)];
    for (const sql of SCANS) {
      let wanted = true;
      const scanning = (async () => {
        while (wanted) await drain(gateway, sql);
      })();
      await sleep(200);
      rows.push(row(`\`${sql}\``, await lookUps(gateway)));
      wanted = false;
      await scanning;
    }
    const head = ['Another client runs', 'Median, ms', '95th percentile, ms', 'Median against idle'];
    printTable('A one-device look-up', head, rows);
  });
}
