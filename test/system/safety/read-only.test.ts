import { readdirSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { writeDemoSet } from '../../../connectors/tsfile/demo.ts';
import { startStandIn } from '../../connectors/tdengine/stand-in.ts';
import { runCli, startTestGateway, type TestGateway, temporaryFolder } from '../../support/gateway.ts';
import { all, copyIn, outcomes, startListener } from './support.ts';

const lake = temporaryFolder();
const filesAtStart = ['meters', 'meters/meters.tsfile'];
const files = () => readdirSync(lake, { recursive: true }).sort();
const INSERT = "INSERT INTO meters (time, site, device, voltage) VALUES (now(), 's', 'd', 1)";
let gateway: TestGateway;
let owner: Awaited<ReturnType<TestGateway['connect']>>;

beforeAll(async () => {
  await writeDemoSet(`${lake}/meters`);
  gateway = await startTestGateway({ sources: [`${lake}/meters`], allow: lake, readOnly: true });
  owner = await gateway.connect();
});
afterAll(() => gateway?.stop());

test('no route writes a file', async () => {
  await owner.query(`
    CREATE VIEW through AS TABLE meters;
    CREATE FOREIGN TABLE fresh (time timestamptz, n integer) SERVER tsfile OPTIONS (path '${lake}/fresh', table 'fresh');
    CREATE TABLE parent (time timestamptz, n integer) PARTITION BY RANGE (time);
    ALTER TABLE parent ATTACH PARTITION fresh DEFAULT;
    CREATE TEMP VIEW spark USING tsfile OPTIONS (path "${lake}/meters")`);
  const writes = [
    INSERT,
    INSERT.replace('meters', 'through'),
    `${INSERT} RETURNING time`,
    `EXPLAIN ANALYZE ${INSERT}`,
    `DO $$ BEGIN ${INSERT}; END $$`,
    `SET TRANSACTION READ WRITE; SET LOCAL tsgate.pushdown = off; ${INSERT}`,
    'INSERT INTO fresh VALUES (now(), 1)',
    'INSERT INTO parent VALUES (now(), 1)',
    'INSERT INTO spark SELECT * FROM spark',
    `CREATE TABLE made USING tsfile OPTIONS (path "${lake}/made", table "made") AS SELECT now() AS time, 1 AS n`,
  ];
  expect(await outcomes(owner, writes)).toEqual(all(writes, '25006'));
  for (const table of ['fresh', 'parent']) {
    const copy = copyIn(owner, `COPY ${table} FROM STDIN (FORMAT csv)`, '2024-01-01Z,1\n'.repeat(5000));
    await expect(copy).rejects.toMatchObject({ code: '25006' });
  }
  const changes = ['UPDATE meters SET voltage = 1', 'DELETE FROM meters', 'TRUNCATE meters'];
  for (const code of Object.values(await outcomes(owner, changes))) expect(code).toMatch(/25006|0A000/);
  await owner.query('DROP FOREIGN TABLE meters CASCADE');
  expect(files()).toEqual(filesAtStart);
});

test('nothing that writes is sent to a server, not by the query option either', async () => {
  const [source, listener] = await Promise.all([startStandIn(), startListener()]);
  await owner.query(`
    CREATE SERVER grid FOREIGN DATA WRAPPER tdengine OPTIONS (url '${source.url}');
    CREATE SERVER plant FOREIGN DATA WRAPPER iotdb OPTIONS (urls '127.0.0.1:${listener.port}');
    CREATE USER MAPPING FOR CURRENT_USER SERVER grid OPTIONS (user 'ann', password 'secret-of-ann');
    CREATE USER MAPPING FOR CURRENT_USER SERVER plant OPTIONS (user 'root', password 'root');
    CREATE FOREIGN TABLE readings () SERVER grid OPTIONS (database 'test', table 'readings')`);
  await expect(owner.query('INSERT INTO readings VALUES (now(), 1)')).rejects.toMatchObject({ code: '25006' });
  const writing = [
    'DROP DATABASE test',
    '/* SELECT */ DELETE FROM t',
    'SELECT 1; DROP TABLE t',
    'INSERT INTO t SELECT 1',
  ];
  const mapped = (server, query) => `CREATE FOREIGN TABLE q () SERVER ${server} OPTIONS (query '${query}')`;
  const statements = [
    ...writing.flatMap((query) => [mapped('grid', query), mapped('plant', query)]),
    mapped('plant', 'SELECT s INTO root.copy.d(s) FROM root.plant.d'),
    `CREATE TEMP VIEW q USING jdbc OPTIONS (query "DROP DATABASE test",
      url "jdbc:TAOS-WS://127.0.0.1:${source.port}/?user=ann&password=secret-of-ann")`,
  ];
  for (const code of Object.values(await outcomes(owner, statements))) expect(code).toMatch(/25006|HV024/);
  const sent = source.requests.map(({ action, sql }) => sql ?? action);
  expect(
    sent.filter(
      (request) => !/^(SELECT .* FROM|SELECT server_version\(\)$|DESCRIBE|conn|fetch_|free_|version)/.test(request),
    ),
  ).toEqual([]);
  expect(listener.calls).toBe(0);
  await Promise.all([source.close(), listener.close()]);
});

test('it holds for --init and tsgate query, also from the environment', async () => {
  const init = `${temporaryFolder()}/init.sql`;
  writeFileSync(init, INSERT);
  const runs = await Promise.all([
    runCli(['query', INSERT, `${lake}/meters`], { env: { TSGATE_READ_ONLY: 'true' } }),
    runCli(['query', '--read-only', '--init', init, 'SELECT 1', `${lake}/meters`]),
  ]);
  for (const run of runs) expect(run).toMatchObject({ code: 1, stderr: expect.stringContaining('read-only') });
  expect(files()).toEqual(filesAtStart);
});
