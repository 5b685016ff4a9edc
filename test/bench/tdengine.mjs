/**
 * The gateway against TDengine's own Python client, on the server that TSGATE_TEST_TDENGINE_URL names. Both sides are read
 * into Python tuples. Usage: node test/bench/tdengine.mjs. Needs python3 and pip. ROWS sets the rows of each of 100 tables.
 */
import { execFileSync, spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { figure, printTable, progress } from './run/report.mjs';
import { startGateway, using } from './run/servers.mjs';

const PACKAGES = ['taos-ws-py==0.7.0', 'psycopg[binary]==3.3.10'];
const ROWS = Number(process.env.ROWS ?? 20_000);
const TOPIC_ROWS = Math.min(100_000, 100 * ROWS);
const DATABASE = 'tsgate_bench';
if (!process.env.TSGATE_TEST_TDENGINE_URL)
  throw new Error('set TSGATE_TEST_TDENGINE_URL to tdengine://user:password@host:port');
const source = new URL(`/${DATABASE}`, process.env.TSGATE_TEST_TDENGINE_URL);

function startPython() {
  const library = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'tsgate', 'tdengine-peer');
  if (!existsSync(library)) {
    execFileSync('python3', ['-m', 'pip', 'install', '--quiet', '--target', library, ...PACKAGES], {
      stdio: [0, 2, 2],
    });
  }
  const child = spawn('python3', [fileURLToPath(new URL('tdengine_peer.py', import.meta.url))], {
    env: { ...process.env, PYTHONPATH: library },
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const replies = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return {
    connect: (driver, address) => async (sql) => {
      child.stdin.write(`${JSON.stringify([driver, address, sql])}\n`);
      const { done, value } = await replies.next();
      if (done) throw new Error(`${driver} failed on: ${sql}`);
      return JSON.parse(value);
    },
    stop: () => child.stdin.end(),
  };
}

/**
 * Times the gateway and the official client in alternation, so that other load affects both alike. Returns the cells of
 * a table row, from each side's best run.
 */
async function race(name, rounds, ours, theirs) {
  progress(name);
  const best = [Infinity, Infinity];
  for (let round = 0; round < rounds; round++) {
    const results = [];
    for (const run of [ours, ...theirs]) results.push(await run());
    if (results.some(({ rows }) => rows !== results[0].rows)) throw new Error(`${name}: ${JSON.stringify(results)}`);
    for (const [i, { ms }] of results.entries()) best[Math.min(i, 1)] = Math.min(best[Math.min(i, 1)], ms);
  }
  return [name, ...best.map(figure), (best[0] / best[1]).toFixed(2)];
}

async function measure(gateway, python, direct) {
  const { host, port, user, password, database } = gateway.client;
  const viaGateway = python.connect('psycopg', `postgresql://${user}:${password}@${host}:${port}/${database}`);
  const meters = `${DATABASE}.meters`;

  progress('writing');
  const written = await gateway.query(`INSERT INTO meters
    SELECT 'd' || d, date_trunc('day', now() - interval '30 days') + i * interval '10 s', 5 + (i * 7 + d) % 200 / 10.0,
      215 + (i + d) % 11, i % 360 / 360.0, d % 7, 'Street ' || d % 10
    FROM generate_series(0, 99) AS d, generate_series(0, ${ROWS - 1}) AS i`);
  await direct(`FLUSH DATABASE ${DATABASE}`);

  const measures = 'avg(current), max(voltage), count(*)';
  const byHand = [
    `SELECT location, _wstart, ${measures} FROM ${meters} PARTITION BY location INTERVAL(1h)`,
    `SELECT location, timetruncate(ts, 1h), ${measures} FROM ${meters} GROUP BY location, timetruncate(ts, 1h)`,
    `SELECT location, hour, sum(s) / sum(k), max(m), sum(n) FROM (SELECT location, _wstart AS hour, sum(current) s,
      count(current) k, max(voltage) m, count(*) n FROM ${meters} PARTITION BY tbname, location INTERVAL(1h))
      GROUP BY location, hour`,
  ];
  const rows = [
    await race(
      'Hourly aggregate by location',
      15,
      () => viaGateway(`SELECT location, date_trunc('hour', ts), ${measures} FROM meters GROUP BY 1, 2`),
      byHand.map((sql) => () => direct(sql)),
    ),
    await race('Full read', 3, () => viaGateway('SELECT * FROM meters'), [
      () => direct(`SELECT tbname, * FROM ${meters}`),
    ]),
  ];

  progress('consuming');
  await gateway.query(`DO $$ BEGIN
    EXECUTE format('CREATE FOREIGN TABLE feed () SERVER %I OPTIONS (topic %L, max_poll_time %L)',
      (SELECT foreign_server_name FROM information_schema.foreign_tables WHERE foreign_table_name = 'meters'), '${DATABASE}', '1min');
    END $$; CREATE TABLE archive AS SELECT * FROM feed LIMIT 1`);
  const consumed = await gateway.query('INSERT INTO archive SELECT * FROM feed');
  if (consumed.rowCount < TOPIC_ROWS - 1) throw new Error(`the topic gave ${consumed.rowCount} rows`);

  const rate = ({ rowCount, ms }) => `${figure(Math.round(rowCount / ms) * 1000)} rows a second`;
  printTable(
    `TDengine, ${figure(100 * ROWS)} rows`,
    ['Work', 'tsgate and psycopg (ms)', 'taos-ws-py (ms)', 'Ratio'],
    rows,
    `INSERT … SELECT into TDengine: ${rate(written)}. From a topic into a table: ${rate(consumed)}.`,
  );
}

await using(startPython(), async (python) => {
  const scheme = source.searchParams.get('ssl') === 'true' ? 'wss' : 'ws';
  const direct = python.connect('taosws', `${scheme}://${source.username}:${source.password}@${source.host}`);
  const drop = async () => {
    await direct(`DROP TOPIC IF EXISTS FORCE ${DATABASE}`);
    await direct(`DROP DATABASE IF EXISTS ${DATABASE}`);
  };
  await drop();
  await direct(`CREATE DATABASE ${DATABASE}`);
  await direct(`CREATE STABLE ${DATABASE}.meters (ts TIMESTAMP, current FLOAT, voltage INT, phase FLOAT)
    TAGS (groupid INT, location VARCHAR(24))`);
  await direct(`CREATE TOPIC ${DATABASE} AS STABLE ${DATABASE}.meters`);
  await using(startGateway(source.href), (gateway) => measure(gateway, python, direct)).finally(drop);
});
