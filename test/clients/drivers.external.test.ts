import { readFile, writeFile } from 'node:fs/promises';
import type pg from 'pg';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { removeFolders, scansOf, startTestGateway, type TestGateway, temporaryFolder } from '../support/gateway.ts';
import { added, all, COLUMNS, contents, normalized, read, resetMeters, since } from './scenario.ts';
import { addressOf, makeCertificate, psql, runJava, runNode, runPython } from './tools.ts';

const withJdbc = (url: string, env) =>
  runJava('WithJdbc.java', [url, since, ...added.flatMap((row) => Object.values(row).map(String))], env);

afterAll(removeFolders);

describe.each(['in the clear', 'over TLS with verify-full'])('%s', { timeout: 180_000 }, (transport) => {
  const folder = temporaryFolder();
  let gateway: TestGateway;
  let client: pg.Client;
  let address: ReturnType<typeof addressOf>;
  let env: NodeJS.ProcessEnv;

  beforeAll(async () => {
    const tls = transport.includes('TLS') ? await makeCertificate(folder) : undefined;
    gateway = await startTestGateway({ allow: [folder], tlsCert: tls?.cert, tlsKey: tls?.key });
    client = await gateway.connect({ ssl: tls && { ca: await readFile(tls.cert), servername: 'localhost' } });
    address = addressOf(gateway, tls?.cert);
    env = { ...address.env, SCENARIO: JSON.stringify({ url: address.url, since, added }) };
  });
  afterAll(() => gateway?.stop());
  beforeEach(() => resetMeters(client, folder));

  /** Checks the parts of a client's JSON report that are the same for all clients, and returns the report. */
  async function check(output: string, tables = ['meters']) {
    const report = JSON.parse(output);
    expect(report.tables).toEqual(tables);
    expect(report.columns).toEqual(COLUMNS);
    expect(normalized(report.rows)).toEqual(read);
    expect(await contents(client)).toEqual(all);
    return { ...report, returned: report.returned && normalized(report.returned) };
  }

  test('psql', async () => {
    expect(await psql('\\d', env)).toBe('public|meters|foreign table|tsgate\n');
    expect(await psql('\\det+', env)).toMatch(/^public\|meters\|tsfile\|\(path '.*meters', "table" 'meters'/);
    expect((await psql('\\d meters', env)).match(/^\w+(?=\|)/gm)).toEqual(COLUMNS);
    const json = await psql(`SELECT json_agg(m ORDER BY time) FROM meters m WHERE time >= '${since}'`, env);
    expect(normalized(JSON.parse(json))).toEqual(read);

    const cell = (value) => (value === null ? '' : `"${`${value}`.replaceAll('"', '""')}"`);
    const csv = added.map((row) => `${Object.values(row).map(cell).join()}\n`).join('');
    await writeFile(`${folder}/added.csv`, csv);
    await psql(`\\copy meters FROM '${folder}/added.csv' CSV`, env);
    expect(await contents(client)).toEqual(all);
    const lines = async (script) => (await psql(script, env)).split('\n').sort();
    expect(await lines('\\copy meters TO STDOUT CSV HEADER')).toEqual(
      await lines('CREATE TEMP TABLE heap AS TABLE meters;\n\\copy heap TO STDOUT CSV HEADER'),
    );
  });

  test('pgjdbc', async () => {
    let output = '';
    const scans = await scansOf(client, async () => {
      output = await withJdbc(address.jdbcUrl, env);
    });
    const aggregates = scans.map(({ request }) => request).filter((request) => request.includes('max(current)'));
    expect(aggregates).toEqual(Array(12).fill(expect.stringMatching(/time >= .*voltage > 0.* GROUP BY bucket/)));
    const { runs } = await check(output);
    expect([runs[0].binary, runs[11].binary]).toEqual([false, true]);
    for (const run of runs) {
      expect(normalized(run.rows)).toEqual(read);
      expect(run.days).toEqual([
        { day: '2024-01-09T00:00Z', count: 1, max: 20.25, avg: 220 },
        { day: '2024-01-10T00:00Z', count: 1, max: -0.5, avg: 231 },
      ]);
    }
  });

  test.each([
    ['psqlODBC', 'with_odbc.py'],
    ['SQLAlchemy and pandas', 'with_pandas.py'],
  ])('%s', async (_, script) => {
    await check(await runPython(script, env));
  });

  test.each(['psycopg', 'asyncpg'])('%s', async (name) => {
    expect((await check(await runPython(`with_${name}.py`, env))).copied).toBe(all.length);
  });

  test.each(['pg', 'typeorm'])('%s', async (name) => {
    await check(await runNode(`${name}.mjs`, env, folder));
  });

  test('postgres.js', async () => {
    expect((await check(await runNode('postgres-js.mjs', env, folder))).returned).toEqual(added);
  });

  test.each(['prisma', 'drizzle'])('%s, which lists only the views', async (name) => {
    await client.query('CALL tsgate.create_views()');
    expect((await check(await runNode(`${name}.mjs`, env, folder), ['views.meters'])).returned).toEqual(added);
  });

  if (!transport.includes('TLS')) return;

  // asyncpg does not support channel binding, and the ORMs rely on drivers that are tested here.
  test.each([
    ['psqlODBC', (bound) => runPython('with_odbc.py', bound)],
    ['psycopg', (bound) => runPython('with_psycopg.py', bound)],
    ['pg', (bound) => runNode('pg.mjs', bound, folder)],
    ['postgres.js', (bound) => runNode('postgres-js.mjs', bound, folder)],
    ['pgjdbc', (bound) => withJdbc(`${address.jdbcUrl}&channelBinding=require`, bound)],
  ])('%s, told to bind the channel', async (_, client) => {
    await check(await client({ ...env, PGCHANNELBINDING: 'require' }));
  });
});
