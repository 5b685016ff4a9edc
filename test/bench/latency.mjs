/**
 * Measures how long one client's `SELECT 1` waits beside another's heavy statement:
 * node test/bench/latency.mjs [--scales 1,10] [--only WORD] [--memory MB]. Needs Linux and a built tree.
 *
 * On a busy machine the wait also holds other programs' work. So the report gives the CPU time of the gateway's longest turn
 * of the event loop too, which is the least that a client can have waited on an idle machine.
 */
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import pg from 'pg';

const LIMIT_MS = 50;
const DEVICES = 100;
const ROWS_PER_DEVICE = 20_000;
const defaults = { scales: '1,10', only: '', memory: '4096' };
const options = Object.fromEntries(Object.entries(defaults).map(([name, v]) => [name, { type: 'string', default: v }]));
const { values, positionals } = parseArgs({ options, allowPositionals: true });

const list = (length, item, separator = ', ') => Array.from({ length }, (_, i) => item(i)).join(separator);
const instant = (second) => `'${new Date(1000 * second).toISOString()}'`;
const STATEMENTS = {
  pairs: [1000, (n) => `SELECT count(*) FROM t1 WHERE (device, n) IN (${list(n, (i) => `('d${i % DEVICES}', ${i})`)})`],
  ranges: [
    900,
    (n) =>
      `SELECT count(*) FROM t1 WHERE ${list(n, (i) => `time >= ${instant(2 * i)} AND time < ${instant(2 * i + 1)}`, ' OR ')}`,
  ],
  values: [1_500_000, (n) => `SELECT count(*) FROM t1 WHERE n = ANY (ARRAY(SELECT 3 * generate_series(1, ${n})))`],
  groups: [
    2_000_000,
    (_, scale) => `SELECT count(*), sum(s) FROM (SELECT sum(n) AS s FROM t${scale} GROUP BY device, time) g`,
  ],
};

async function writeTable(folder, scale) {
  const { batchOf } = await import('#dist/columnar/index.js');
  const { writeTsFile } = await import('tsgate/tsfile');
  const rows = batchOf(
    ['timestamp', 'int32'],
    Array.from({ length: ROWS_PER_DEVICE }, (_, i) => [BigInt(1000 * i), i]),
  );
  await writeTsFile(join(folder, `t${scale}.tsfile`), async (writer) => {
    const table = writer.table({ name: `t${scale}`, tags: ['device'], fields: [{ name: 'n', type: 'INT32' }] });
    for (let device = 0; device < scale * DEVICES; device++) await table.device([`d${device}`]).end(rows);
  });
}

/** Runs the gateway, and answers each message with the CPU time of the longest turn since the last message. */
async function serve(folder) {
  const { startGateway } = await import('tsgate');
  const gateway = await startGateway({ sources: [folder], port: 0, memory: Number(values.memory), logLevel: 'error' });
  const threadMs = () => Number.parseInt(readFileSync('/proc/thread-self/schedstat', 'latin1'), 10) / 1e6;
  let [last, longest] = [threadMs(), 0];
  setInterval(() => {
    const now = threadMs();
    [last, longest] = [now, Math.max(longest, now - last)];
  }, 2).unref();
  process.on('message', () => {
    process.send(longest);
    longest = 0;
  });
  process.on('disconnect', () => gateway.close());
  const { host, port, user, password, database } = gateway;
  process.send({ host, port, user, password, database });
}

async function measure(folder) {
  const scales = values.scales.split(',').map(Number);
  for (const scale of new Set([1, ...('groups'.includes(values.only) ? scales : [])])) await writeTable(folder, scale);
  const child = fork(import.meta.filename, [folder, '--memory', values.memory]);
  const [login] = await once(child, 'message');
  const longestTurn = async () => child.send('') && (await once(child, 'message'))[0];
  const [heavy, light] = [new pg.Client(login), new pg.Client(login)];
  await Promise.all([heavy.connect(), light.connect()]);
  console.log('| Statement | Result | Seconds | 99th percentile of `SELECT 1`, ms | Longest turn, ms of CPU |');
  console.log('| --- | --- | ---: | ---: | ---: |');
  for (const scale of scales) {
    for (const [name, [size, sqlOf]] of Object.entries(STATEMENTS).filter(([name]) => name.includes(values.only))) {
      const sql = sqlOf(scale * size, scale);
      await longestTurn();
      const started = performance.now();
      let result;
      heavy
        .query(sql)
        .then(
          ({ rows }) => rows[0].count,
          (error) => `error ${error.code}`,
        )
        .then((outcome) => {
          result = outcome;
        });
      const waits = [];
      while (result === undefined) {
        const sent = performance.now();
        await light.query('SELECT 1');
        waits.push(performance.now() - sent);
        await sleep(5);
      }
      const p99 = waits.sort((a, b) => a - b)[Math.floor(0.99 * waits.length)];
      const figures = [(performance.now() - started) / 1000, p99, await longestTurn()].map((value) => value.toFixed(1));
      console.log(`| ${(scale * size).toLocaleString('en')} ${name} | ${result} | ${figures.join(' | ')} |`);
      if (p99 >= LIMIT_MS) process.exitCode = 1;
    }
  }
  await Promise.all([heavy.end(), light.end()]);
  child.disconnect();
  await once(child, 'exit');
}

if (process.send) {
  await serve(positionals[0]);
} else {
  const folder = mkdtempSync(join(tmpdir(), 'tsgate-latency-'));
  await measure(folder).finally(() => rmSync(folder, { recursive: true }));
}
