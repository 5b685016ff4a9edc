/**
 * The benchmark: `npm run bench -- [--data FOLDER] [SECTION...]`. It prints Markdown tables, and fails where answers
 * disagree. With `--data` the files that it makes are kept for the next run. DuckDB needs Python with pip; the sections
 * that measure the official library need Java 17 and Maven, and are left out without them.
 */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir, totalmem } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { bulk, concurrent } from './run/bulk.mjs';
import { Data, HAS_JAVA } from './run/data.mjs';
import { cold, shapes, warm } from './run/queries.mjs';
import { progress } from './run/report.mjs';
import { scale } from './run/scale.mjs';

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

const { values, positionals } = parseArgs({ options: { data: { type: 'string' } }, allowPositionals: true });
const unknown = positionals.find((name) => !Object.hasOwn(SECTIONS, name));
if (unknown !== undefined) {
  console.error(`There is no section "${unknown}". The sections are: ${Object.keys(SECTIONS).join(', ')}.`);
  process.exit(2);
}

const root = resolve(values.data ?? mkdtempSync(join(tmpdir(), 'tsgate-bench-')));
if (values.data === undefined)
  process.once('exit', () => rmSync(root, { recursive: true, force: true, maxRetries: 3 }));
process.once('SIGINT', () => process.exit(130));

const gigabytes = Math.round(totalmem() / 2 ** 30);
console.log(`${availableParallelism()} cores (${cpus()[0].model}), ${gigabytes} GB, Node ${process.version}\n`);
const data = new Data(root);
for (const name of positionals.length > 0 ? positionals : Object.keys(DEFAULT)) {
  progress(name);
  await SECTIONS[name](data);
}
progress('done');
