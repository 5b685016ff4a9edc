import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterEach, beforeAll, expect, test } from 'vitest';
import { rowsOf, runCli, startTestGateway, temporaryFolder } from '../../support/gateway.ts';
import { writeCounts } from './lake.ts';

const dataDir = join(temporaryFolder(), 'the catalog');
const lake = temporaryFolder();
let gateway;
const start = async () => {
  gateway = await startTestGateway({ dataDir, allow: [lake] });
  return gateway.connect();
};
afterEach(() => gateway.stop());

beforeAll(async () => {
  await writeCounts(lake, {});
  const owner = await start();
  await owner.query(`CREATE FOREIGN TABLE counts () SERVER tsfile OPTIONS (path '${lake}');
    CREATE ROLE ann LOGIN PASSWORD 'hers'; GRANT SELECT ON counts TO ann; CREATE TABLE notes (note text)`);
  expect(await gateway.stop('SIGINT')).toMatchObject({ code: 0, stderr: '' });
});

/** Reads the embedded PostgreSQL's process id and socket folder from its `postmaster.pid`. */
function postmaster() {
  const lines = readFileSync(join(dataDir, 'postgres', 'postmaster.pid'), 'utf8').split('\n');
  return { pid: Number(lines[0]), runtime: dirname(lines[4]) };
}

function isRunning(pid: number) {
  try {
    process.kill(pid, 0);
    return !existsSync('/proc/self') || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

test('definitions outlast a restart, and a second gateway is refused the folder and the port', async () => {
  await start();
  const ann = await gateway.connect({ user: 'ann', password: 'hers' });
  const sameFolder = await runCli(['serve', '--port', '0', '--data-dir', dataDir]);
  expect(sameFolder).toMatchObject({ code: 1, stderr: expect.stringContaining('in use by another gateway') });
  const samePort = await runCli(['serve', '--port', String(gateway.port)]);
  expect(samePort).toMatchObject({ code: 1, stderr: expect.stringContaining('the port is in use') });
  expect(await rowsOf(ann, 'SELECT sum(v) FROM counts')).toEqual([[4.5]]);
});

test('after kill -9 nothing is left, and the next start finds the catalog whole', async () => {
  const owner = await start();
  const { pid, runtime } = postmaster();
  const [[backend]] = await rowsOf(owner, 'SELECT pg_backend_pid()');
  await owner.query("INSERT INTO notes VALUES ('kept')");
  await owner.query("BEGIN; INSERT INTO notes VALUES ('lost')");
  await gateway.stop('SIGKILL');
  await expect
    .poll(() => [isRunning(pid), isRunning(backend), existsSync(runtime)], { timeout: 20_000 })
    .toEqual([false, false, false]);
  expect(await rowsOf(await start(), 'SELECT note, (SELECT count(*) FROM counts) FROM notes')).toEqual([['kept', '3']]);
});

test.each(['the postmaster', 'a backend'])('when %s dies, the gateway exits non-zero', async (victim) => {
  const owner = await start();
  const [[backend]] = await rowsOf(owner, 'SELECT pg_backend_pid()');
  const sleeping = owner.query('SELECT pg_sleep(100)').then(String, () => 'failed');
  process.kill(victim === 'a backend' ? backend : postmaster().pid, 'SIGKILL');
  expect(await gateway.ended).toMatchObject({ code: 1, stderr: expect.stringContaining('PostgreSQL has stopped') });
  expect(await sleeping).toBe('failed');
});

test('SIGTERM tells busy clients why, and ends cleanly', async () => {
  const owner = await start();
  const sleeping = owner.query('SELECT pg_sleep(100)').catch(({ code }) => code);
  await gateway.connect();
  gateway.child.kill('SIGTERM');
  expect([await sleeping, (await gateway.ended).code]).toEqual(['57P01', 0]);
});

test('a catalog from a newer release is refused, and left as it is', async () => {
  const path = join(dataDir, 'tsgate.json');
  const newer = JSON.stringify({ ...JSON.parse(readFileSync(path, 'utf8')), formatVersion: 999 });
  writeFileSync(path, newer);
  const { code, stderr } = await runCli(['serve', '--port', '0', '--data-dir', dataDir]);
  expect([code, stderr]).toEqual([1, expect.stringMatching(/format version 999, from a newer release/)]);
  expect(readFileSync(path, 'utf8')).toBe(newer);
});
