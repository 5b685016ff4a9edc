/**
 * Measures writing. Usage: node test/bench/write.mjs [PART…], where the parts are `library`, `copy` and `commits` (the
 * default), `insert` and `pandas`. Needs Linux, Java 17 and Maven, and for `pandas` what .ci/setup/clients.sh installs.
 * ROWS sets the rows of each of the 100 devices.
 */
import { deepStrictEqual } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { appendFileSync, createReadStream, mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import { from as copyFrom } from 'pg-copy-streams';
import { openTsFile, writeTsFile } from '#dist/connectors/tsfile/library.js';
import { startGateway, startPostgres, using } from './run/servers.mjs';

const parts = process.argv.length > 2 ? process.argv.slice(2) : ['library', 'copy', 'commits'];
const ROWS = Number(process.env.ROWS ?? 100_000);
const work = mkdtempSync(join(tmpdir(), 'tsgate-bench-'));
process.once('exit', () => rmSync(work, { recursive: true, force: true }));

const FIELDS = Object.entries({ current: 'FLOAT', voltage: 'INT32', phase: 'DOUBLE', ok: 'BOOLEAN' });
const COLUMNS = 'time timestamptz, site text, device text, current real, voltage integer, phase float8, ok boolean';
const filesIn = (name) => readdirSync(join(work, name)).map((file) => join(work, name, file));
const megabytesIn = (name) => filesIn(name).reduce((sum, file) => sum + statSync(file).size, 0) / 1e6;

function report(what, ours, peer, theirs, unit) {
  const show = (figure) => `${figure.toPrecision(3)} ${unit}`;
  console.log(`| ${what} | ${show(ours)} | ${peer}: ${show(theirs)} | ${(ours / theirs).toFixed(2)} |`);
}

async function seconds(run) {
  const start = performance.now();
  await run();
  return (performance.now() - start) / 1000;
}

/**
 * Runs `use` with a new gateway, so that peak memory is its own, and a plain PostgreSQL. Both have a table `meters`.
 */
function withServers(use) {
  const folder = mkdtempSync(join(work, 'tables-'));
  const create = (name) => `CREATE FOREIGN TABLE ${name} (${COLUMNS}) SERVER tsfile OPTIONS (path '${folder}/${name}')`;
  return using(startGateway(folder), (gateway) =>
    using(startPostgres(mkdtempSync(join(work, 'postgres-'))), async (postgres) => {
      await gateway.query(`${create('meters')}; ${create('whole')}`);
      await postgres.query(`CREATE TABLE meters (${COLUMNS})`);
      await use(gateway, postgres);
    }),
  );
}

/** Times the same load on plain PostgreSQL and on the gateway, and returns the gateway's peak memory. */
async function compare(what, gateway, postgres, load) {
  const theirs = await seconds(() => load(postgres.client));
  report(what, await seconds(() => load(gateway.client)), 'heap table without indexes', theirs, 's');
  const memory = gateway.peak();
  await expectSameRows(gateway, postgres);
  return memory;
}

async function expectSameRows(gateway, postgres) {
  const digest = `SELECT device, count(*), date_trunc('second', max(time)), sum(voltage), count(ok), min(current),
    max(phase) FROM meters GROUP BY 1 ORDER BY 1`;
  const rowsOf = async ({ client }) => (await client.query({ text: digest, rowMode: 'array' })).rows;
  deepStrictEqual(await rowsOf(gateway), await rowsOf(postgres));
}

/** The official writer's seconds, and the batches of each file that it wrote. */
async function officialSet() {
  const command = ['meters', join(work, 'official'), '100', String(ROWS), '4'];
  const { seconds } = JSON.parse(
    execFileSync(fileURLToPath(new URL('../support/official/run', import.meta.url)), command),
  );
  const files = [];
  for (const path of filesIn('official')) {
    const reader = await openTsFile(path);
    const batches = [];
    for await (const batch of reader.batches({ measurements: FIELDS.map(([name]) => name) })) batches.push(batch);
    await reader.close();
    files.push(batches);
  }
  return { seconds, files };
}

const fieldsOf = ({ measurements, vectors }) =>
  FIELDS.map(([name]) => vectors[measurements.findIndex((measurement) => measurement.name === name)]);

async function library(official) {
  const fill = (batches) => async (writer) => {
    const fields = FIELDS.map(([name, type]) => ({ name, type }));
    const table = writer.table({ name: 'meters', tags: ['site', 'device'], fields });
    const devices = new Map();
    for (const batch of batches) {
      const { device, times } = batch;
      if (!devices.has(device)) devices.set(device, table.device(device.tags));
      const vectors = [{ kind: 'fixed', values: times, valid: null }, ...fieldsOf(batch)];
      await devices.get(device).write({ length: times.length, vectors });
    }
  };
  const ours = await seconds(async () => {
    for (const [i, batches] of official.files.entries())
      await writeTsFile(join(work, `ours/${i}.tsfile`), fill(batches));
  });
  report('Library: write four files', ours, 'official Java writer', official.seconds, 's');
  report('Library: their size', megabytesIn('ours'), 'official Java writer', megabytesIn('official'), 'MB');
}

/** Writes the rows as CSV with the devices interleaved row by row, as in a log. */
function writeCsv(path, { files }) {
  for (const batches of files) {
    const cursors = new Map();
    for (const batch of batches) cursors.set(batch.device, [...(cursors.get(batch.device) ?? []), batch]);
    for (let devices = [...cursors.values()].map(linesOf), text = ''; ; text = '') {
      for (let turn = 0; turn < 100; turn++) for (const lines of devices) text += lines.next().value ?? '';
      if (text === '') break;
      appendFileSync(path, text);
    }
  }
}

function* linesOf(batches) {
  for (const batch of batches) {
    const [current, voltage, phase, ok] = fieldsOf(batch).map(
      ({ values, valid }) =>
        (row, show) =>
          valid?.[row] === 0 ? '' : show(values[row]),
    );
    const [thousandths, letter] = [(value) => Math.round(value * 1000) / 1000, (value) => 'ft'[value]];
    const tags = batch.device.tags.join();
    for (let row = 0; row < batch.times.length; row++) {
      const time = new Date(Number(batch.times[row])).toISOString();
      yield `${time},${tags},${current(row, thousandths)},${voltage(row, Number)},${phase(row, Number)},${ok(row, letter)}\n`;
    }
  }
}

function copy(official) {
  const csv = join(work, 'meters.csv');
  writeCsv(csv, official);
  return withServers(async (gateway, postgres) => {
    const load = (client) => pipeline(createReadStream(csv), client.query(copyFrom('COPY meters FROM STDIN CSV')));
    const memory = await compare('`COPY … FROM` of CSV, with its commit', gateway, postgres, load);
    report("The gateway's peak memory in it", memory, 'limit', 600, 'MB');
  });
}

/** Multiplying by a number that shares no factor with the count shuffles the rows. The times need rounding. */
function insert() {
  const sql = `INSERT INTO meters SELECT '2024-01-01Z'::timestamptz + n / 100 * interval '1.000001 s', 'site_' || n % 10,
    'meter_' || n % 100, n % 977, n % 251, n / 7.0, n % 9 > 0
    FROM (SELECT generate_series(1, ${100 * ROWS}) * 7368787::bigint % ${100 * ROWS} AS n) shuffled`;
  return withServers(async (gateway, postgres) => {
    const memory = await compare('`INSERT … SELECT` in no order', gateway, postgres, (client) => client.query(sql));
    report("The gateway's peak memory in it", memory, 'limit', 600, 'MB');
  });
}

function commits() {
  const sql = `INSERT INTO meters VALUES ($1, 'site', $2, 1.5, $3, 0.25, true)`;
  const row = (n) => [new Date(n * 1000), `meter_${n % 10}`, n];
  return withServers(async (gateway, postgres) => {
    await compare('5,000 one-row commits', gateway, postgres, async (client) => {
      for (let n = 0; n < 5000; n++) await client.query(sql, row(n));
    });
    await gateway.query('INSERT INTO whole TABLE meters');
    const times = { meters: [], whole: [] };
    for (let round = 0; round < 21; round++) {
      for (const table in times) times[table].push(1000 * (await seconds(() => gateway.query(`TABLE ${table}`))));
    }
    const [ours, one] = Object.values(times).map((all) => all.sort((a, b) => a - b)[10]);
    report('A scan after them', ours, 'the same rows in one file', one, 'ms');
  });
}

/** Loads a hundredth of the rows, since pandas sends one INSERT for each. Python's start is not timed. */
function pandas() {
  const python = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'tsgate/clients/python/bin/python');
  const args = [fileURLToPath(new URL('to_sql.py', import.meta.url)), String(ROWS)];
  const load = ({ host, port, user, password }) => {
    const env = { PGHOST: host, PGPORT: port, PGUSER: user, PGPASSWORD: password };
    return Number(execFileSync(python, args, { env }));
  };
  return withServers(async (gateway, postgres) => {
    const what = `pandas' \`to_sql\` of ${ROWS.toLocaleString('en')} rows`;
    report(what, load(gateway.client), 'heap table without indexes', load(postgres.client), 's');
    await expectSameRows(gateway, postgres);
  });
}

console.log(
  `| Work (${(100 * ROWS).toLocaleString('en')} rows) | tsgate | Beside | Ratio |\n| --- | ---: | --- | ---: |`,
);
const official = parts.includes('library') || parts.includes('copy') ? await officialSet() : undefined;
for (const part of parts) await { library, copy, insert, commits, pandas }[part](official);
