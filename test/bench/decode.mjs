/**
 * Decodes every value of the benchmark set, with no cache but the system's: the official Java reader on one thread, and
 * `tsgate/tsfile` on one and on two. Usage: node test/bench/decode.mjs [FOLDER]. Needs Java 17 and Maven.
 */
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { openTsFile } from '#dist/connectors/tsfile/library.js';

const PASSES = 5;

/** The official scan's checksum: time + value over all values, modulo 2^64, where a float counts as its bits. */
class Checksum {
  values = 0;
  sum = 0n;

  add(times, vector) {
    if (vector.kind === 'constant') return;
    const { valid } = vector;
    const cells = vector.kind === 'binary' ? vector.ends.map((end, row) => end - vector.starts[row]) : vector.values;
    for (let row = valid?.indexOf(0) ?? -1; row >= 0; row = valid.indexOf(0, row + 1)) {
      this.values--;
      this.sum -= times.all[row];
    }
    this.values += times.all.length;
    // The slot of a NULL holds zero.
    this.sum += times.sum + sumOf(cells);
  }
}

function sumOf(array) {
  if (array.BYTES_PER_ELEMENT === 1) return BigInt(sumOfBytes(array));
  const words = new Int32Array(array.buffer, array.byteOffset, array.byteLength / 4);
  return array.BYTES_PER_ELEMENT === 4 ? BigInt(sumOfWords(words)) : sumOfPairs(words);
}

function sumOfBytes(bytes) {
  let sum = 0;
  for (let i = 0; i < bytes.length; i++) sum += bytes[i];
  return sum;
}

function sumOfWords(words) {
  let sum = 0;
  for (let i = 0; i < words.length; i++) sum += words[i];
  return sum;
}

function sumOfPairs(words) {
  let [low, high] = [0, 0];
  for (let i = 0; i < words.length; i += 2) {
    low += words[i] >>> 0;
    high = (high + words[i + 1]) | 0;
  }
  return (BigInt(high) << 32n) + BigInt(low);
}

/** Reads every `parts`-th device of each file. */
async function scan({ paths, part, parts }) {
  const checksum = new Checksum();
  for (const path of paths) {
    const file = await openTsFile(path);
    const mine = new Set(file.devices.filter((_, i) => i % parts === part));
    for await (const { times, vectors } of file.batches({ devices: (device) => mine.has(device) })) {
      const summed = { all: times, sum: sumOf(times) };
      for (const vector of vectors) checksum.add(summed, vector);
    }
    await file.close();
  }
  return checksum;
}

async function pass(paths, workers) {
  const start = performance.now();
  for (const [part, worker] of workers.entries()) worker.postMessage({ paths, part, parts: workers.length });
  const results = (await Promise.all(workers.map((worker) => once(worker, 'message')))).flat();
  const seconds = (performance.now() - start) / 1000;
  const sum = results.reduce((total, { sum }) => total + sum, 0n);
  const values = results.reduce((total, { values }) => total + values, 0);
  return { seconds, values, checksum: BigInt.asUintN(64, sum).toString(16).padStart(16, '0') };
}

/** Returns the best time on one thread and on two. The runs alternate, so that other load affects both alike. */
async function ours(paths) {
  const workers = [0, 1].map(() => new Worker(new URL(import.meta.url)));
  const passes = [[], []];
  for (let round = 0; round < 2 * PASSES; round++) {
    for (const [i, results] of passes.entries()) results.push(await pass(paths, workers.slice(0, i + 1)));
  }
  await Promise.all(workers.map((worker) => worker.terminate()));
  return passes.map((results) => results.reduce((a, b) => (b.seconds < a.seconds ? b : a)));
}

function official(...args) {
  const command = join(import.meta.dirname, '../support/official/run');
  return JSON.parse(execFileSync(command, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] }));
}

async function compare(folder) {
  const paths = readdirSync(folder).flatMap((name) => (name.endsWith('.tsfile') ? [join(folder, name)] : []));
  const java = official('scan', folder, String(PASSES));
  const [one, two] = await ours(paths);
  for (const { values, checksum } of [one, two]) {
    if (values !== java.values || checksum !== java.checksum) {
      throw new Error(`read ${values} values with checksum ${checksum}, and Java ${java.values} with ${java.checksum}`);
    }
  }
  const row = (name, { seconds, values }) =>
    `| ${name} | ${seconds.toFixed(2)} | ${(values / seconds / 1e6).toFixed(0)} | ${(java.seconds / seconds).toFixed(1)} |`;
  console.log(`| Reader | Seconds | Million values a second | Speed against Java |\n| --- | ---: | ---: | ---: |
${row('Official Java reader 2.4.0, one thread', java)}
${row('`tsgate/tsfile`, one thread', one)}
${row('`tsgate/tsfile`, two threads', two)}

Two threads are ${(one.seconds / two.seconds).toFixed(2)} times as fast as one. The checksums agree.`);
}

if (!isMainThread) parentPort.on('message', async (task) => parentPort.postMessage(await scan(task)));
else if (process.argv[2]) await compare(process.argv[2]);
else {
  const folder = mkdtempSync(join(tmpdir(), 'tsgate-decode-'));
  try {
    official('meters', folder, '100', '100000', '4');
    await compare(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
