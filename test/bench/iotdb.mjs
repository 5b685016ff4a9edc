/**
 * Measures the IoTDB connector beside the official Java client, on a server of its own. Usage: node test/bench/iotdb.mjs.
 * Needs Linux, Java 17 and Maven. PORT is the first of the seven ports that it takes, and ROWS sets the rows of each device.
 */
import { deepStrictEqual } from 'node:assert';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { from as copyFrom } from 'pg-copy-streams';
import { startIotdb, startPeer } from './iotdb/servers.mjs';
import { drain } from './run/drain.mjs';
import { figure, printTable, progress, timed } from './run/report.mjs';
import { startGateway, using } from './run/servers.mjs';

const [DEVICES, ROWS_PER_DEVICE] = [100, Number(process.env.ROWS ?? 20_000)];
const ROWS = DEVICES * ROWS_PER_DEVICE;
const port = process.env.PORT ?? '16667';
const work = mkdtempSync(join(tmpdir(), 'tsgate-bench-'));
const lake = join(work, 'lake');

/** The rows that Peer.java writes, a buffer for each device. */
function csvOf(devices) {
  return Array.from({ length: devices }, (_, d) => {
    const lines = Array.from({ length: ROWS_PER_DEVICE }, (_, n) => {
      const fields = [((n * 7 + d) % 300) / 10, 215 + ((n + d) % 11), ((n * 13) % 1000) / 1000, n % 9 > 0];
      return `${new Date(1_704_067_200_000 + 10_000 * n).toISOString()},site_${d % 10},meter_${d},${fields}\n`;
    });
    return Buffer.from(lines.join(''));
  });
}

async function withGateway(use) {
  return using(startGateway(lake), async (gateway) => {
    await gateway.query(`CREATE SERVER plant FOREIGN DATA WRAPPER iotdb OPTIONS (urls '127.0.0.1:${port}');
      CREATE USER MAPPING FOR CURRENT_USER SERVER plant OPTIONS (user 'root', password 'root');
      IMPORT FOREIGN SCHEMA bench FROM SERVER plant INTO public; SET TIME ZONE 'UTC'`);
    return use(gateway);
  });
}

const load = ({ client }, table, csv) =>
  timed(() => pipeline(csv, client.query(copyFrom(`COPY ${table} FROM STDIN CSV`))));

/**
 * Returns the best time of each function. The functions run in alternation, so that each meets an equally warm server.
 */
async function race(rounds, ...works) {
  const best = works.map(() => Infinity);
  for (let round = 0; round < rounds; round++) {
    for (const [i, run] of works.entries()) best[i] = Math.min(best[i], (await run(round)).ms);
  }
  return best;
}

async function counted(rows, running) {
  const result = await running;
  deepStrictEqual(result.rows.length ?? result.rows, rows);
  return result;
}

const WRITES = 3;
const HOURS = Math.ceil(ROWS_PER_DEVICE / 360);
const MEASURES = 'avg(current), max(voltage), count(*)';

async function speed(gateway, peer, csv) {
  const table = [];
  const add = (what, [ours, ...theirs]) => {
    progress(what);
    table.push([what, figure(ours), figure(Math.min(...theirs)), (ours / Math.min(...theirs)).toFixed(2)]);
  };
  const flushed = (writing) => writing.finally(() => peer.ask('run FLUSH'));
  add(
    'Bulk write (`COPY … FROM`; tablets)',
    await race(
      WRITES,
      (round) => flushed(load(gateway, `ours_${round}`, csv)),
      (round) => flushed(peer.ask(`write theirs_${round} ${DEVICES} ${ROWS_PER_DEVICE}`)),
    ),
  );
  const digest = async (name) =>
    (
      await gateway.query(
        `SELECT device, count(*), max(time), sum(current::float8), sum(voltage), max(phase) FROM ${name} GROUP BY 1 ORDER BY 1`,
      )
    ).rows;
  deepStrictEqual(await digest('ours_0'), await digest('theirs_0'));

  const all = 'SELECT * FROM ours_0';
  add(
    'Full read',
    await race(
      4,
      () => counted(ROWS, drain(gateway, all)),
      () => counted(ROWS, peer.ask(`read ${all}`)),
    ),
  );

  for (const [tag, groups] of [
    ['site', 10 * HOURS],
    ['device', DEVICES * HOURS],
  ]) {
    const hourly = (hour, more = '') => `SELECT ${hour}, ${tag}, ${MEASURES} FROM ours_0 GROUP BY 1, 2${more}`;
    // IoTDB may be faster when grouping by every tag, which gives the same groups as the device alone, so try both.
    const theirs = (tag === 'device' ? ['', ', site'] : ['']).map((more) => hourly('date_bin(1h, time)', more));
    const times = await race(
      12,
      () => counted(groups, gateway.query(hourly("date_trunc('hour', time)"))),
      ...theirs.map((sql) => () => counted(groups, peer.ask(`read ${sql}`))),
    );
    add(`Hourly aggregate by ${tag}`, times);
  }
  const head = [`${figure(ROWS)} rows`, 'tsgate (ms)', 'Java client (ms)', 'Ratio'];
  printTable('Beside the official client', head, table);
}

/** Last week's readings are in TsFiles, this week's in IoTDB, and the owners in PostgreSQL. */
async function threeSources(gateway) {
  await gateway.query(`CREATE TABLE owners AS SELECT 'meter_' || d AS device, 'owner_' || d % 7 AS owner FROM generate_series(0, ${DEVICES - 1}) d;
    ANALYZE owners;
    CREATE FOREIGN TABLE archive (time timestamptz, device text OPTIONS (category 'tag'), voltage integer)
      SERVER tsfile OPTIONS (path '${lake}', table 'archive');
    INSERT INTO archive SELECT time - interval '7 days', device, voltage - 1 FROM ours_0`);
  const means = (table) => `(SELECT device, avg(voltage) AS volts FROM ${table} GROUP BY 1)`;
  const sql = `SELECT owner, round(avg(live.volts - old.volts)) FROM ${means('ours_0')} live
    JOIN ${means('archive')} old USING (device) JOIN owners USING (device) GROUP BY 1`;
  const { rows } = await gateway.query(sql);
  deepStrictEqual(
    rows.map(([, rise]) => rise),
    Array(7).fill('1'),
  );
  const [ms] = await race(5, () => gateway.query(sql));
  const title = 'A join of an IoTDB table, a TsFile folder and a local table';
  printTable(
    title,
    ['Query', 'Time (ms)'],
    [[`Change of mean voltage by owner, ${figure(ROWS)} rows on each side`, figure(ms)]],
  );
}

/** Measures peak memory. Each figure comes from a new gateway that did nothing else. */
async function memory(csv) {
  const peak = (use) => withGateway((gateway) => use(gateway).then(() => figure(gateway.peak())));
  const [writes, reads] = [['Bulk write'], ['Full read']];
  for (const [table, part] of [
    ['tenth', csv.slice(0, DEVICES / 10)],
    ['whole', csv],
  ]) {
    writes.push(await peak((gateway) => load(gateway, table, part)));
    reads.push(await peak((gateway) => counted(part.length * ROWS_PER_DEVICE, drain(gateway, `TABLE ${table}`))));
  }
  printTable(
    "The gateway's peak memory (MB)",
    ['Work', `${figure(ROWS / 10)} rows`, `${figure(ROWS)} rows`],
    [reads, writes],
  );
}

mkdirSync(lake);
const stopIotdb = startIotdb(join(work, 'iotdb'), port);
const peer = startPeer(`127.0.0.1:${port}`);
try {
  await peer.ask('run CREATE DATABASE bench');
  const rounds = Array.from({ length: WRITES }, (_, round) => [`ours_${round}`, `theirs_${round}`]);
  for (const table of [...rounds.flat(), 'tenth', 'whole']) {
    await peer.ask(`run CREATE TABLE ${table} (site STRING TAG, device STRING TAG,
      current FLOAT FIELD, voltage INT32 FIELD, phase DOUBLE FIELD, ok BOOLEAN FIELD)`);
  }
  const csv = csvOf(DEVICES);
  await withGateway(async (gateway) => {
    await speed(gateway, peer, csv);
    await threeSources(gateway);
  });
  await memory(csv);
} finally {
  await peer.stop();
  stopIotdb();
  rmSync(work, { recursive: true, force: true });
}
