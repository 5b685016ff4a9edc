/**
 * Counts the requests that queries send to a real HDFS and to moto.
 * Usage: node test/bench/storage.mjs [FOLDER of the benchmark set] [HDFS|S3]. Needs what the external tests need.
 */
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { runnerImport } from 'vite';

const SMALL_FILES = { days: 100, aDay: 100 };
const HOUR = `SELECT time, current, voltage FROM t
  WHERE device = 'meter_00042' AND time >= '2024-01-05T10:00:00Z' AND time < '2024-01-05T11:00:00Z' ORDER BY time`;
const DAY = "SELECT * FROM t WHERE time >= '2024-02-01Z' AND time < '2024-02-02Z'";

const load = async (path) => (await runnerImport(join(import.meta.dirname, '..', path))).module;
const { startTestGateway, temporaryFolder } = await load('support/gateway.ts');
const { startHdfs, startS3 } = await load('connectors/storage/servers.ts');
const { filesAskedFor, writeSmallFiles } = await load('connectors/storage/lakes.ts');

const meters = process.argv[2] ?? temporaryFolder();
if (process.argv[2] === undefined) {
  execFileSync(join(import.meta.dirname, '../support/official/run'), ['meters', meters, '100', '100000', '4']);
}
const small = temporaryFolder();
await writeSmallFiles(small, SMALL_FILES.days, SMALL_FILES.aDay);

/** Counts a query's requests on a new connection, so that no earlier planning has been cached. */
async function measure(gateway, { proxy }, sql) {
  const client = await gateway.connect();
  proxy.requests.length = 0;
  const { rowCount } = await client.query(sql);
  await client.end();
  return [rowCount ?? '', proxy.requests.length, filesAskedFor(proxy.requests).size].map((n) => n.toLocaleString('en'));
}

console.log('| Store | Path | Statement | Rows | Requests | Files opened |\n| --- | --- | --- | ---: | ---: | ---: |');
for (const [name, start] of Object.entries({ HDFS: startHdfs, S3: startS3 })) {
  if (name !== (process.argv[3] ?? name)) continue;
  const store = await start();
  let gateway;
  try {
    await store.upload(meters, `${store.root}/meters`);
    gateway = await startTestGateway({ allow: store.root, env: store.env });
    for (const [title, path, queryName, query] of [
      ['Benchmark set, folder', 'meters', '`one_device_hour`', HOUR],
      ['Benchmark set, glob', 'meters/*.tsfile', '`one_device_hour`', HOUR],
      ['Benchmark set, one file', 'meters/meters-00001.tsfile', '`one_device_hour`', HOUR],
      ['10,000 small files', 'small', 'One day', DAY],
    ]) {
      if (path === 'small') await store.upload(small, `${store.root}/small`);
      const mapping = `DROP FOREIGN TABLE IF EXISTS t;
        CREATE FOREIGN TABLE t () SERVER tsfile OPTIONS (path '${store.root}/${path}')`;
      for (const [statement, sql] of Object.entries({ Mapping: mapping, [queryName]: query })) {
        console.log(`| ${[name, title, statement, ...(await measure(gateway, store, sql))].join(' | ')} |`);
      }
    }
  } finally {
    await gateway?.stop();
    await store.stop();
  }
}
