/**
 * Compares a lake of many small files in day folders with one of 100 files, both mapped with `partition_by 'day'`.
 * Usage: node test/bench/lake.mjs [FILES] [HDFS|S3]. With a store, it counts the requests of a one-day query instead, and needs
 * what the external tests need.
 */
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { runnerImport } from 'vite';

const FILES_A_DAY = 100;
const LOOK_UPS = 200;
const files = Number(process.argv[2] ?? 100_000);

const load = async (path) => (await runnerImport(join(import.meta.dirname, '..', path))).module;
const { startTestGateway, temporaryFolder } = await load('support/gateway.ts');
const { filesAskedFor, writeDayFolders } = await load('connectors/storage/lakes.ts');
const root = temporaryFolder();

const mapping = (path) => `CREATE FOREIGN TABLE t (time timestamptz, device text, value double precision)
  SERVER tsfile OPTIONS (path '${path}', partition_by 'day')`;
const between = (from, hours) =>
  `SELECT * FROM t WHERE time >= '${new Date(from).toISOString()}' AND time < '${new Date(from + hours * 3_600_000).toISOString()}'`;
const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];

async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

async function measureLocal(count) {
  const [path, dataDir, days] = [
    join(root, `lake${count}`),
    join(root, `data${count}`),
    Math.ceil(count / FILES_A_DAY),
  ];
  await writeDayFolders(path, days, FILES_A_DAY);
  let gateway;
  let client;
  const start = async () => {
    gateway = await startTestGateway({ allow: path, dataDir });
    client = await gateway.connect();
  };
  const lookUp = async (day, hour) => {
    const { rowCount } = await client.query(between(Date.UTC(2024, 0, 1 + (day % days), hour % 24), 1));
    if (rowCount < 82) throw new Error(`an hour has only ${rowCount} rows`);
  };
  try {
    await start();
    await client.query(mapping(path));
    await gateway.stop();
    const restart = await timed(() => start().then(() => lookUp(0, 0)));
    const [again, first] = [[], []];
    for (let i = 0; i < LOOK_UPS; i++) again.push(await timed(() => lookUp(0, i)));
    for (let day = 1; day < Math.min(days, LOOK_UPS); day++) first.push(await timed(() => lookUp(day, day)));
    const peak = Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${gateway.child.pid}/status`, 'utf8'))[1]) / 1024;
    return [median(again), median(first), restart, peak];
  } finally {
    await gateway?.stop();
  }
}

async function measureRemote(name) {
  const servers = await load('connectors/storage/servers.ts');
  const { copyFolder, storageFor } = await load('connectors/storage/support.ts');
  await writeDayFolders(root, Math.ceil(files / FILES_A_DAY), FILES_A_DAY);
  const store = await { HDFS: servers.startHdfs, S3: servers.startS3 }[name]();
  let gateway;
  try {
    await copyFolder(storageFor(store.root, store.allow, store.options, store.credentials), root, store.root);
    gateway = await startTestGateway({ allow: store.root, env: store.env });
    const client = await gateway.connect();
    const day = between(Date.UTC(2024, 0, 1), 24);
    console.log('| Statement | Rows | Requests | Listings | Files opened |\n| --- | ---: | ---: | ---: | ---: |');
    for (const [title, sql] of Object.entries({
      Mapping: mapping(store.root),
      'One day': day,
      'The same again': day,
    })) {
      const { requests } = store.proxy;
      requests.length = 0;
      const { rowCount } = await client.query(sql);
      const listings = requests.filter(({ url }) => /list-type|LISTSTATUS/.test(url)).length;
      console.log(`| ${[title, rowCount, requests.length, listings, filesAskedFor(requests).size].join(' | ')} |`);
    }
  } finally {
    await gateway?.stop();
    await store.stop();
  }
}

try {
  if (process.argv[3] !== undefined) await measureRemote(process.argv[3]);
  else {
    const [small, large] = [await measureLocal(100), await measureLocal(files)];
    const titles = [
      'One hour, ms',
      'One hour of a day not read before, ms',
      'Second start and one hour, ms',
      'Peak memory, MB',
    ];
    console.log(`| | 100 files | ${files.toLocaleString('en')} files | Ratio |\n| --- | ---: | ---: | ---: |`);
    for (const [i, title] of titles.entries()) {
      const cells = [small[i], large[i], large[i] / small[i]].map((n) => (n ? n.toFixed(n < 100 ? 2 : 0) : ''));
      console.log(`| ${title} | ${cells.join(' | ')} |`);
    }
  }
} finally {
  rmSync(root, { recursive: true, force: true });
}
