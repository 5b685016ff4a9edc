/** Times queries on the gateway through `pg`, and compares them with DuckDB and with a PostgreSQL heap table. */
import { readFileSync } from 'node:fs';
import { fastest, figure, geometricMean, printTable } from './report.mjs';
import { startGateway, using } from './servers.mjs';

const WARM_RUNS = 7;
const COLD_RUNS = 2;
/** Results are compared with this relative tolerance, because a sum of floats depends on the order of its terms. */
const TOLERANCE = 1e-9;

export function readQueries(file) {
  const [, ...parts] = readFileSync(new URL(file, import.meta.url), 'utf8').split('-- name: ');
  return parts.map((part) => ({
    name: part.split('\n', 1)[0],
    sql: part.slice(part.indexOf('\n')).trim().slice(0, -1),
  }));
}

function isSameCell(a, b) {
  if (a === null || b === null || a === b) return a === b;
  if (a === 't' || a === 'f') return b === (a === 't' ? 'true' : 'false');
  return Math.abs(a - b) <= TOLERANCE * Math.abs(a) && !(Number.isInteger(+a) && Number.isInteger(+b) && +a !== +b);
}

export function checkAgreement(name, ours, peer, theirs) {
  if (ours.length === 0) throw new Error(`${name} gives no rows`);
  if (ours.length !== theirs.length)
    throw new Error(`${name} has ${ours.length} rows, and in ${peer} ${theirs.length}`);
  const at = ours.findIndex((row, i) => !row.every((cell, column) => isSameCell(cell, theirs[i][column])));
  if (at >= 0) throw new Error(`row ${at} of ${name} is (${ours[at]}), and in ${peer} (${theirs[at]})`);
}

async function runAll(starting, queries, runs) {
  return using(starting, async (server) => {
    const results = [];
    for (const { sql } of queries) results.push(await fastest(runs, () => server.query(sql)));
    return Object.assign(results, { peak: server.peak?.() });
  });
}

function summary(ratios, ours, theirs) {
  return (
    `Geometric mean: ${figure(geometricMean(ratios))} times DuckDB's speed; least: ${figure(Math.min(...ratios))}. ` +
    `Peak memory: tsgate ${figure(ours)} MB, DuckDB ${figure(theirs)} MB. The answers agree.`
  );
}

async function compareWarm(title, data, queries, withHeap) {
  const duckDb = await runAll(data.duckDb(), queries, WARM_RUNS);
  const heap = withHeap ? await runAll(data.heap(), queries, 1) : undefined;
  const ours = await runAll(startGateway(await data.tsfiles()), queries, WARM_RUNS);
  const ratios = ours.map(({ ms }, i) => duckDb[i].ms / ms);
  const rows = queries.map(({ name }, i) => {
    checkAgreement(name, ours[i].rows, 'DuckDB', duckDb[i].rows);
    if (heap) checkAgreement(name, ours[i].rows, 'the heap table', heap[i].rows);
    return [`\`${name}\``, ...[ours[i].ms, duckDb[i].ms, ...(heap ? [heap[i].ms] : []), ratios[i]].map(figure)];
  });
  const head = ['Query', 'tsgate, ms', 'DuckDB, ms', ...(heap ? ['Heap table, ms'] : []), 'Speed against DuckDB'];
  printTable(title, head, rows, summary(ratios, ours.peak, duckDb.peak));
}

export const warm = (data) => compareWarm('The ten queries, warm', data, readQueries('queries.sql'), true);
export const shapes = (data) => compareWarm('Other queries, warm', data, readQueries('shapes.sql'), false);

export async function cold(data) {
  const first = async (start, query) => {
    const results = await runAll(start(), [query], 1);
    return { ...results[0], peak: results.peak };
  };
  const folder = await data.tsfiles();
  const measured = [];
  for (const query of readQueries('queries.sql')) {
    const duckDb = await fastest(COLD_RUNS, () => first(() => data.duckDb(), query));
    const ours = await fastest(COLD_RUNS, () => first(() => startGateway(folder), query));
    checkAgreement(query.name, ours.rows, 'DuckDB', duckDb.rows);
    measured.push({ name: query.name, ours, duckDb, ratio: duckDb.ms / ours.ms });
  }
  const peak = (side) => Math.max(...measured.map((one) => one[side].peak));
  printTable(
    'The ten queries, each the first of a new process',
    ['Query', 'tsgate, ms', 'DuckDB, ms', 'Speed against DuckDB'],
    measured.map(({ name, ours, duckDb, ratio }) => [`\`${name}\``, ...[ours.ms, duckDb.ms, ratio].map(figure)]),
    summary(
      measured.map(({ ratio }) => ratio),
      peak('ours'),
      peak('duckDb'),
    ),
  );
}
