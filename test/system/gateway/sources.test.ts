/** Tests how SOURCE arguments become tables, at the start and while the gateway runs. */
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { putFiles, tableFile, treeFile } from '../../connectors/tsfile/mapping/session.ts';
import { rowsOf, runCli, startTestGateway, temporaryFolder } from '../../support/gateway.ts';

const [cwd, dataDir] = [temporaryFolder(), temporaryFolder()];
const SOON = { timeout: 30_000, interval: 200 };
let gateway;
let client;

async function start() {
  const sources = ['lake', 'many', 'mixed', 'tree', 'raw=lake/pumps.tsfile', 'broken'];
  const init = join(cwd, 'init.sql');
  gateway = await startTestGateway({ cwd, dataDir, sources, init, option: ['raw.time_type=bigint', 'raw.region=x'] });
  client = await gateway.connect();
}

const lines = async (sql: string, on = client) => (await rowsOf(on, sql)).map((row) => row.join(' '));
const columnsOf = async (table: string) =>
  (await client.query(`SELECT * FROM ${table} LIMIT 0`)).fields.map(({ name }) => name).join(' ');

beforeAll(async () => {
  const unit = (id: number) => {
    const fields = Array.from({ length: 100 }, (_, i) => `u${id}_p${i} INT32`);
    return [`root.plant.u${id}`, [fields, [1, ...fields.keys()]]];
  };
  await putFiles(cwd, {
    'lake/pumps.tsfile': tableFile('pumps', ['site'], ['rpm INT32', 'flow DOUBLE'], [[1000, 'north', 10, 0.5]]),
    'lake/odd1.tsfile': tableFile('odd', [], ['v DOUBLE', 'n INT32'], [[1, 0.5, 1]]),
    'lake/odd2.tsfile': tableFile('odd', [], ['v BOOLEAN', 'n INT32'], [[2, true, 2]]),
    'lake/own/a.tsfile': tableFile('own', [], ['a INT32', 'b INT32'], [[1, 1, 2]]),
    'many/a.tsfile': treeFile(Object.fromEntries(Array.from({ length: 20 }, (_, id) => unit(id)))),
    'tree/a.tsfile': treeFile({ 'root.a': [['Heat DOUBLE'], [1, 0.5]] }),
    'mixed/a.tsfile': treeFile({ 'root.a': [['on DOUBLE'], [1, 0.5]], 'root.b': [['on BOOLEAN'], [1, true]] }),
    'broken/a.tsfile': 'This is no TsFile, whatever its name says.',
  });
  writeFileSync(
    join(cwd, 'init.sql'),
    "CREATE FOREIGN TABLE own (time timestamptz, a integer) SERVER tsfile OPTIONS (path 'lake/own')",
  );
  await start();
});
afterAll(() => gateway?.stop());

test('only what cannot be mapped is skipped, and odd trees take the long form', async () => {
  expect(await lines('SELECT count(*), sum(value) FROM many')).toEqual(['2000 99000']);
  expect(await lines('SELECT device_name, value FROM mixed ORDER BY 1')).toEqual(['root.a 0.5', 'root.b 1']);
  expect(await columnsOf('odd')).toBe('time n');
  expect(await columnsOf('own')).toBe('time a');
  expect(gateway.logs()).toEqual(
    expect.arrayContaining([
      expect.objectContaining({ message: 'column "v" is left out', table: 'odd' }),
      expect.objectContaining({ message: 'a table is served in the long form', table: 'many' }),
      expect.objectContaining({ message: 'could not map a source', source: 'broken' }),
    ]),
  );
  expect(gateway.output.stdout).toContain('tables: many, mixed, odd, own, pumps, raw.pumps, tree\n');
});

test('--option reaches the table and the server of the named source', async () => {
  expect(await lines('SELECT time FROM raw.pumps')).toEqual(['1000']);
  expect(await lines("SELECT options ->> 'region' FROM tsgate.servers WHERE options ? 'region'")).toEqual(['x']);
  const { stderr } = await runCli(['inspect', cwd, '--option', 'regoin=x']);
  expect(stderr).toMatch(/no source takes the option "regoin".*region/s);
});

test('tsgate.tables shows a role the tables that it may read', async () => {
  await client.query("CREATE ROLE ann LOGIN PASSWORD 'ann'; GRANT SELECT ON pumps TO ann");
  const ann = await gateway.connect({ user: 'ann', password: 'ann' });
  expect((await ann.query('TABLE tsgate.tables')).rows).toEqual([
    {
      ...{ name: 'pumps', source: 'tsfile', location: expect.stringMatching(/lake$/), key: ['time', 'site'] },
      ...{ files: '1', bytes: expect.stringMatching(/^\d{3}$/), relation: 'pumps' },
      ...{ first_time: new Date(1000), last_time: new Date(1000) },
    },
  ]);
  expect(await rowsOf(ann, "SELECT tsgate.table_facts('odd')")).toEqual([[null]]);
  // A source cannot be asked in a read-only transaction, so this key comes from the catalog.
  await ann.query('BEGIN READ ONLY');
  expect(await lines('SELECT key FROM tsgate.tables', ann)).toEqual(['time,site']);
  await ann.query('COMMIT');
  await expect(ann.query('TABLE mixd')).rejects.toMatchObject({ hint: undefined });
});

test.each([
  ['TABLE compressors', undefined],
  ['TABLE pumpss', 'Perhaps you meant the table pumps.'],
  ['TABLE "Mixed"', 'Perhaps you meant the table mixed.'],
  ['SELECT heat FROM tree', expect.stringMatching(/Heat.*double quotes/)],
])('the hint for %s', (sql, hint) => expect(client.query(sql)).rejects.toMatchObject({ hint }));

test("a source's new tables and columns appear, and the user's changes stay", async () => {
  await client.query(`ALTER FOREIGN TABLE pumps RENAME rpm TO speed;
    ALTER FOREIGN TABLE pumps DROP flow, OPTIONS (ADD overlap 'keep');
    ALTER FOREIGN TABLE odd RENAME TO even`);
  const reader = await gateway.connect();
  await reader.query('BEGIN; TABLE pumps');
  await putFiles(cwd, {
    'lake/more.tsfile': tableFile('pumps', ['site', 'line'], ['rpm INT32'], [[1000, 'north', 'b', 20]]),
    'lake/valves.tsfile': tableFile('valves', [], ['open BOOLEAN'], [[1, true]]),
  });
  await expect.poll(() => lines('SELECT open FROM valves'), SOON).toEqual(['true']);
  expect(await columnsOf('pumps')).toBe('time site speed');
  await reader.query('COMMIT');
  await expect.poll(() => columnsOf('pumps'), SOON).toBe('time site speed line');

  await gateway.stop();
  await start();
  expect(await columnsOf('pumps')).toBe('time site speed line');
  expect(await columnsOf('own')).toBe('time a');
  expect(await lines("SELECT key FROM tsgate.tables WHERE name = 'pumps'")).toEqual(['time,site,line']);
  expect(await lines("SELECT tsgate.stored_descriptor('pumps') #>> '{options,overlap}'")).toEqual(['keep']);
  expect(gateway.output.stdout).toContain('tables: even, many, mixed, own, pumps, raw.pumps, tree, valves\n');
});

test('a busy port is reported before the sources are read', async () => {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { stderr } = await runCli(['serve', '--port', String(server.address().port), 'no-such-folder']);
  server.close();
  expect(stderr).toContain('the port is in use');
});
