/**
 * The benchmark: `npm run bench -- [--data FOLDER] [--sets A,B] [--queries A,B] [--peers A,B] [--runs N] [SECTION...]`.
 * It prints Markdown tables, and fails where answers
 * disagree. With `--data` the files that it makes are kept for the next run. DuckDB and ClickHouse need Python
 * with pip; the sections
 * that measure the official library need Java 17 and Maven, and are left out without them.
 */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir, totalmem } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { bulk, concurrent } from './run/bulk.mjs';
import { cold, shapes, warm } from './run/compare.mjs';
import { Data, HAS_JAVA } from './run/data.mjs';
import { progress } from './run/report.mjs';
import { scale } from './run/scale.mjs';
import { SETS } from './run/sets.mjs';

function runScript(title, name, ...args) {
  console.log(`## ${title}\n`);
  execFileSync(process.execPath, [fileURLToPath(new URL(name, import.meta.url)), ...args], { stdio: 'inherit' });
  console.log();
}

const withJava = (section) => (HAS_JAVA ? section : () => progress('left out, for want of Java and Maven'));
const decode = withJava(async (data) => runScript('Decoding every value', 'decode.mjs', await data.tsfiles()));
const write = withJava(() => runScript('Writing', 'write.mjs', 'library', 'copy'));
const latency = () => runScript('SELECT 1 beside heavy statements', 'latency.mjs');

const DEFAULT = { warm, cold, bulk, concurrent, scale, decode, write, latency };
const SECTIONS = { ...DEFAULT, shapes };

const options = Object.fromEntries(
  ['data', 'sets', 'queries', 'peers', 'runs'].map((name) => [name, { type: 'string' }]),
);
const { values, positionals } = parseArgs({ options, allowPositionals: true });

function checked(what, names, known) {
  const unknown = names.find((name) => !known.includes(name));
  if (unknown === undefined) return names;
  console.error(`There is no ${what} "${unknown}". The ${what}s are: ${known.join(', ')}.`);
  process.exit(2);
}

const PEERS = ['duckdb', 'clickhouse'];
const sections = checked('section', positionals.length > 0 ? positionals : Object.keys(DEFAULT), Object.keys(SECTIONS));
const choice = {
  sets: checked('set', values.sets?.split(',') ?? Object.keys(SETS), Object.keys(SETS)),
  peers: checked('peer', values.peers?.split(',') ?? PEERS, PEERS),
  queries: values.queries?.split(','),
  runs: Number(values.runs ?? 7),
};

const root = resolve(values.data ?? mkdtempSync(join(tmpdir(), 'tsgate-bench-')));
if (values.data === undefined)
  process.once('exit', () => rmSync(root, { recursive: true, force: true, maxRetries: 3 }));
process.once('SIGINT', () => process.exit(130));

const gigabytes = Math.round(totalmem() / 2 ** 30);
console.log(`${availableParallelism()} cores (${cpus()[0].model}), ${gigabytes} GB, Node ${process.version}\n`);
const data = new Data(root);
for (const name of sections) {
  progress(name);
  await SECTIONS[name](data, choice);
}
progress('done');
