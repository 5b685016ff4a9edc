/** Times the sets' queries on the gateway and on its peers, one program at a time, and checks that the answers agree. */
import { rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { openDrain } from './drain.mjs';
import { checkAgreement, linesOf, readAnswer, readQueries } from './queries.mjs';
import { fastest, figure, geometricMean, printTable, progress } from './report.mjs';
import { using } from './servers.mjs';

const PEER_NAMES = { duckdb: 'DuckDB', clickhouse: 'ClickHouse' };
const ANSWER_FILE = join(tmpdir(), `tsgate-bench-${process.pid}.tsv`);
process.once('exit', () => rmSync(ANSWER_FILE, { force: true }));

/** Runs work several times, and gives the first run's time, and the least elapsed and processor times. */
async function measure(runs, work) {
  const all = [];
  const best = await fastest(runs, async () => all[all.push(await work(all.length)) - 1]);
  return { ...best, first: all[0].ms, cpu: Math.min(...all.map(({ cpu }) => cpu)) };
}

/** A query is timed by a client that only counts its rows, and is then run once more for its answer. */
function runOurs(data, set, queries, runs) {
  return using(data.gateway(set), async (gateway) => {
    const run = await openDrain(gateway);
    const results = [];
    for (const { name, sql } of queries) {
      const result = await measure(runs, async () => {
        const before = gateway.cpu();
        return { ...(await run(sql)), cpu: gateway.cpu() - before };
      });
      progress(`${name}: ${figure(result.ms)} ms, and ${figure(result.cpu)} ms of processor time`);
      results.push(result);
      gateway.peak();
    }
    const peak = gateway.peak();
    for (const [i, { name, sql }] of queries.entries()) {
      results[i].lines = linesOf((await gateway.query(sql)).rows);
      if (results[i].lines.length !== results[i].rows)
        throw new Error(`two runs of ${name} differ in their number of rows`);
    }
    return { results, peak };
  });
}

function runPeer(data, set, peer, queries, runs, ours) {
  return using(data[peer](set), async (server) => {
    const results = [];
    for (const [i, query] of queries.entries()) {
      results.push(
        await measure(runs, (n) => server.query(query[peer] ?? query.sql, n === 0 ? ANSWER_FILE : undefined)),
      );
      try {
        checkAgreement(query, ours.results[i].lines, PEER_NAMES[peer], readAnswer(ANSWER_FILE));
      } catch (error) {
        // The other queries are still measured, and the run fails at its end.
        console.log(`**The answers differ:** ${error.message}\n`);
        process.exitCode = 1;
      }
    }
    return { results, peak: server.peak() };
  });
}

async function runAll(data, set, queries, peers, runs) {
  const ours = await runOurs(data, set, queries, runs);
  const others = [];
  for (const peer of peers) others.push(await runPeer(data, set, peer, queries, runs, ours));
  return [ours, ...others];
}

/** Prints a table of the measurements of the gateway, which come first, and of each peer. */
function report(title, queries, peers, [ours, ...others], withFirst) {
  const names = peers.map((peer) => PEER_NAMES[peer]);
  const ratios = others.map(({ results }) => results.map(({ ms }, i) => ms / ours.results[i].ms));
  const rows = queries.map(({ name }, i) => {
    const { ms, first, cpu } = ours.results[i];
    const times = [ms, ...(withFirst ? [first] : []), ...others.map(({ results }) => results[i].ms)];
    const cpus = [cpu, ...others.map(({ results }) => results[i].cpu)].map(figure).join(' / ');
    return [`\`${name}\``, ...[...times, ...ratios.map((ofPeer) => ofPeer[i])].map(figure), cpus];
  });
  const head = ['Query', 'tsgate, ms', ...(withFirst ? ['First run, ms'] : []), ...names.map((name) => `${name}, ms`)];
  const means = names.map(
    (name, n) =>
      `Against ${name}: geometric mean ${figure(geometricMean(ratios[n]))}, worst ${figure(Math.min(...ratios[n]))}.`,
  );
  const peaks = names.map((name, n) => `${name} ${figure(others[n].peak)} MB`);
  const note = `${means.join(' ')} Peak memory: tsgate with its PostgreSQL ${figure(ours.peak)} MB, ${peaks.join(', ')}.`;
  printTable(
    title,
    [...head, ...names.map((name) => `Speed against ${name}`), 'Processor time of each, ms'],
    rows,
    note,
  );
}

function chosen(file, { queries }) {
  return readQueries(file).filter(({ name }) => queries?.includes(name) ?? true);
}

export async function warm(data, choice) {
  for (const set of choice.sets) {
    const queries = chosen(`${set}.sql`, choice);
    if (queries.length > 0)
      report(`${set}, warm`, queries, choice.peers, await runAll(data, set, queries, choice.peers, choice.runs), true);
  }
}

export async function shapes(data, choice) {
  const queries = chosen('shapes.sql', choice);
  const measured = await runAll(data, 'meters', queries, ['duckdb'], choice.runs);
  report('Other queries on meters, warm', queries, ['duckdb'], measured, true);
}

export async function cold(data, choice) {
  for (const set of choice.sets) {
    const queries = chosen(`${set}.sql`, choice);
    if (queries.length === 0) continue;
    const each = [];
    for (const query of queries) each.push(await runAll(data, set, [query], ['duckdb'], 1));
    const measured = [0, 1].map((side) => ({
      results: each.map((sides) => sides[side].results[0]),
      peak: Math.max(...each.map((sides) => sides[side].peak)),
    }));
    report(`${set}, each query the first of a new process`, queries, ['duckdb'], measured, false);
  }
}
