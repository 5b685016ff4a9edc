import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { brotliDecompressSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { startCatalog } from '#dist/catalog/index.js';
import { rowsOf, startTestGateway, temporaryFolder } from '../../support/gateway.ts';

const FIXTURES = fileURLToPath(new URL('../../fixtures', import.meta.url));

test.each([
  ['0.1.0', []],
  ['0.2.0', [['retention']]],
])('the catalog of release %s opens whole, and its init file runs again', async (version, jobs) => {
  const [cwd, dataDir] = [1, 2].map(temporaryFolder);
  const release = join(FIXTURES, 'release/catalogs', version);
  execFileSync('tar', ['-xf', '-', '-C', dataDir], { input: brotliDecompressSync(readFileSync(`${release}.tar.br`)) });
  cpSync(join(FIXTURES, 'tsfile/table'), join(cwd, 'lake'), { recursive: true });
  const gateway = await startTestGateway({ cwd, dataDir, init: `${release}.sql` });
  onTestFinished(() => gateway.stop());

  const owner = await gateway.connect();
  const stored = `SELECT (SELECT count(*) FROM mapped), (SELECT count(*) FROM sparked), (TABLE notes),
    (SELECT umoptions FROM pg_user_mappings WHERE srvname = 'plant' AND usename = 'tsgate')`;
  expect(await rowsOf(owner, stored)).toEqual([
    ['164', '164', 'kept', expect.arrayContaining(['user=reader', 'password=of the plant'])],
  ]);
  expect(await rowsOf(owner, 'SELECT name FROM tsgate.jobs')).toEqual(jobs);
  await owner.query("INSERT INTO written VALUES ('2024-01-01 01:00Z', 'a', 1), ('2024-01-01 02:00Z', 'a', 2)");
  const ann = await gateway.connect({ user: 'ann', password: 'hers' });
  expect(await rowsOf(ann, 'TABLE daily')).toEqual([[new Date('2024-01-01'), '2', 1.5, 2]]);
  await expect(ann.query('TABLE written')).rejects.toMatchObject({ code: '42501' });
});

test('an index on a cast that release 0.1.0 stored still serves queries, views and ON CONFLICT', async () => {
  const catalog = await startCatalog({ maxConnections: 10, connectors: [], log: { debug() {} } });
  const admin = await catalog.admin.connect();
  onTestFinished(async () => {
    admin.release();
    await catalog.stop();
  });
  // In release 0.1.0, pg_cast named the built-in function.
  await admin.query(`SET event_triggers = off; SET enable_seqscan = off; SET search_path = public;
    UPDATE pg_cast SET castfunc = 'pg_catalog.numeric(numeric, integer)'::regprocedure
    WHERE castfunc = 'tsgate.cast_numeric_to_numeric'::regproc;
    DELETE FROM pg_proc WHERE proname = 'cast_numeric_to_numeric'`);
  await admin.query(`CREATE TABLE prices AS SELECT 1.04 AS price;
    CREATE UNIQUE INDEX rounded ON prices ((price::numeric(5,1)));
    CREATE VIEW ones AS SELECT * FROM prices WHERE price::numeric(5,1) = 1`);
  await admin.query(readFileSync(join(FIXTURES, '../../catalog/sql/routines/casts.sql'), 'utf8'));

  const upsert = await admin.query(
    'INSERT INTO prices VALUES (1.01), (2) ON CONFLICT ((price::numeric(5,1))) DO NOTHING',
  );
  expect(upsert.rowCount).toBe(1);
  for (const query of ['SELECT * FROM prices WHERE price::numeric(5,1) = 1', 'TABLE ones']) {
    expect(String(await rowsOf(admin, `EXPLAIN ${query}`))).toContain('rounded');
    expect(await rowsOf(admin, query)).toEqual([['1.04']]);
  }
});

test('casts are allowed in a virtual column, as in release 0.1.0, and their functions stay out of dumps', async () => {
  const gateway = await startTestGateway({ cwd: temporaryFolder() });
  onTestFinished(() => gateway.stop());
  const owner = await gateway.connect();
  await owner.query('CREATE TABLE thirds (i integer, third numeric(5,1) GENERATED ALWAYS AS (i / 3.0) VIRTUAL)');
  expect(await rowsOf(owner, 'INSERT INTO thirds VALUES (1) RETURNING third')).toEqual([['0.3']]);
  const inExtension = `SELECT DISTINCT EXISTS (SELECT FROM pg_depend WHERE classid = p.tableoid AND objid = p.oid AND deptype = 'e')
    FROM pg_proc AS p WHERE pronamespace = 'tsgate'::regnamespace AND starts_with(proname, 'cast_')`;
  expect(await rowsOf(owner, inExtension)).toEqual([[true]]);
});
