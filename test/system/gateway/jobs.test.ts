import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test } from 'vitest';
import { removeFolders, rowsOf, scansOf, startTestGateway, temporaryFolder } from '../../support/gateway.ts';

const folder = temporaryFolder();
let gateway;
let owner;
let ann;

beforeAll(async () => {
  gateway = await startTestGateway({ allow: [folder], metricsPort: 0 });
  owner = await gateway.connect();
  await owner.query(`
    CREATE ROLE ann LOGIN PASSWORD 'secret'; CREATE ROLE nobody; GRANT nobody TO tsgate;
    CREATE TABLE private (n int); CREATE TABLE seen (who text); GRANT ALL ON seen TO ann;
    CREATE FOREIGN TABLE raw (time timestamptz, device text, power float8) SERVER tsfile OPTIONS (path '${folder}/raw');
    INSERT INTO raw VALUES ('2024-01-01Z', 'a', 1), ('2024-01-01 01:00Z', 'a', 3)`);
  ann = await gateway.connect({ user: 'ann', password: 'secret' });
});
afterEach(() => owner.query('SELECT tsgate.remove_job(name, owner) FROM tsgate.jobs; DELETE FROM seen'));
afterAll(async () => {
  await gateway?.stop();
  removeFolders();
});

const add = (client, name, every, sql) => client.query('SELECT tsgate.add_job($1, $2, $3)', [name, every, sql]);

/** Waits until a job has ended that many runs, and returns its row of the view. */
async function afterRuns(client, name, runs = 1) {
  for (;;) {
    const { rows } = await client.query('SELECT * FROM tsgate.jobs WHERE name = $1', [name]);
    if (rows[0].runs >= runs) return rows[0];
    await sleep(30);
  }
}

test('a job is pushed down like a statement of a client', async () => {
  const scans = await scansOf(owner, async () => {
    await add(owner, 'daily', '1 day', "INSERT INTO seen SELECT avg(power) FROM raw GROUP BY date_trunc('day', time)");
    expect(await afterRuns(owner, 'daily')).toMatchObject({ owner: 'tsgate', runs: '1', last_error: null });
  });
  expect(scans.map(({ request }) => request)).toEqual([expect.stringContaining('GROUP BY bucket')]);
  expect(await rowsOf(owner, 'TABLE seen')).toEqual([['2']]);
});

test('runs never overlap, even if the job is replaced', async () => {
  const sql = 'INSERT INTO seen SELECT pg_try_advisory_xact_lock(1); SELECT pg_sleep(0.2)';
  await add(owner, 'slow', '1 ms', sql);
  await afterRuns(owner, 'slow');
  await sleep(100);
  await add(owner, 'slow', '2 ms', sql);
  await afterRuns(owner, 'slow', 2);
  expect(await rowsOf(owner, 'SELECT DISTINCT who FROM seen')).toEqual([['true']]);
  await owner.query("SELECT tsgate.remove_job('slow')");
  await owner.query('SELECT pg_advisory_xact_lock(1)');
});

test('a failure shows in the view, the log and the metrics, until a run succeeds', async () => {
  await add(owner, 'broken', '50 ms', 'SELECT 1 / count(*) FROM seen');
  expect((await afterRuns(owner, 'broken')).last_error).toBe('division by zero (SQLSTATE 22012)');
  const metrics = await (await fetch(`http://127.0.0.1:${gateway.metricsPort}/metrics`)).text();
  expect(metrics).toMatch(/^tsgate_failed_job_runs_total [1-9]/m);
  await owner.query("INSERT INTO seen VALUES ('x')");
  const { runs } = await afterRuns(owner, 'broken');
  expect((await afterRuns(owner, 'broken', Number(runs) + 2)).last_error).toBeNull();
  expect(gateway.logs()).toContainEqual(
    expect.objectContaining({ message: 'job failed', job: 'broken', sqlstate: '22012' }),
  );
});

test.each([
  ['RESET ROLE; TABLE private', '42501'],
  ['SET ROLE NONE; RESET SESSION AUTHORIZATION; RESET ALL; TABLE private', '42501'],
  ['SET ROLE tsgate', '42501'],
  ['SET SESSION AUTHORIZATION tsgate', '42501'],
  ["BEGIN; INSERT INTO seen VALUES ('lost')", '25001'],
  ['SELECT pg_terminate_backend(pg_backend_pid())', '57P01'],
])('the job %s fails with %s', async (sql, code) => {
  await add(ann, 'mine', '1 hour', sql);
  expect((await afterRuns(ann, 'mine')).last_error).toContain(code);
});

test('a job is logged in as its owner, whose own logins go on working', async () => {
  await add(ann, 'busy', '1 ms', 'INSERT INTO seen VALUES (session_user)');
  while ((await afterRuns(ann, 'busy')).runs < 10) {
    await (await gateway.connect({ user: 'ann', password: 'secret' })).end();
  }
  await ann.query("SELECT tsgate.remove_job('busy')");
  expect(await rowsOf(owner, 'SELECT DISTINCT who FROM seen')).toEqual([['ann']]);
});

test('only its owner and the administrator see or remove a job', async () => {
  await add(owner, 'same', '1 hour', 'SELECT 1');
  await expect(ann.query("SELECT tsgate.remove_job('same')")).rejects.toMatchObject({ code: '42704' });
  for (const sql of [
    "SELECT tsgate.delete_job('tsgate', 'same')",
    "SELECT tsgate.store_job('tsgate', 'same', '1 hour', 'SELECT 3')",
    'TABLE tsgate.job_definitions',
    'TABLE tsgate.saved_verifiers',
  ]) {
    await expect(ann.query(sql)).rejects.toMatchObject({ code: '42501' });
  }
  await add(ann, 'same', '1 hour', 'SELECT 2');
  expect(await rowsOf(ann, 'SELECT owner, statement FROM tsgate.jobs')).toEqual([['ann', 'SELECT 2']]);
  for (const left of ['1', '0']) {
    await owner.query("SELECT tsgate.remove_job('same')");
    expect(await rowsOf(owner, 'SELECT count(*) FROM tsgate.jobs')).toEqual([[left]]);
  }
});

test('a job that could never run is refused', async () => {
  for (const job of [
    ['', '1 hour', 'SELECT 1'],
    ['a', '0', 'SELECT 1'],
    ['a', 'infinity', 'SELECT 1'],
    ['a', '1 hour', null],
  ]) {
    await expect(add(owner, ...job)).rejects.toMatchObject({ code: '22023' });
  }
  const asNobody = "SET LOCAL ROLE nobody; SELECT tsgate.add_job('a', '1 hour', 'SELECT 1')";
  await expect(owner.query(asNobody)).rejects.toMatchObject({ code: '42501' });
});

test('jobs come from an init file and keep their schedule over a restart', { timeout: 120_000 }, async () => {
  const init = join(folder, 'init.sql');
  writeFileSync(
    init,
    "CREATE TABLE ran (n int); SELECT tsgate.add_job('once', '1 day', 'INSERT INTO ran VALUES (1)');",
  );
  const dataDir = temporaryFolder();
  const first = await startTestGateway({ init, dataDir });
  onTestFinished(() => first.stop());
  const before = await first.connect();
  await add(before, 'often', '50 ms', 'SELECT 1');
  await afterRuns(before, 'once');
  expect((await first.stop()).code).toBe(0);

  const second = await startTestGateway({ init, dataDir });
  onTestFinished(() => second.stop());
  const after = await second.connect();
  await afterRuns(after, 'often', Number((await afterRuns(after, 'often')).runs) + 2);
  expect(await rowsOf(after, 'TABLE ran')).toEqual([[1]]);
});
