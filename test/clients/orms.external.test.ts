/**
 * Each ORM creates a table and moves it to a folder of TsFiles. It then saves a row with the present time as its key, gets
 * and updates that row, upserts over it and beside it, and deletes it.
 */
import { afterAll, beforeAll, expect, test } from 'vitest';
import { removeFolders, rowsOf, startTestGateway, temporaryFolder } from '../support/gateway.ts';
import { addressOf, runJava, runNode, runPython } from './tools.ts';

const folder = temporaryFolder();
let gateway;
let client;

beforeAll(async () => {
  gateway = await startTestGateway({ allow: [folder] });
  client = await gateway.connect();
});
afterAll(async () => {
  await gateway?.stop();
  removeFolders();
});

test.each([
  ['Django', (env) => runPython('orm_django.py', env)],
  ['SQLAlchemy', (env) => runPython('orm_sqlalchemy.py', env)],
  ['Hibernate', (env) => runJava('WithHibernate.java', [addressOf(gateway).jdbcUrl], env)],
  ['Prisma', (env) => runNode('orm-prisma.mjs', env, folder)],
])('%s saves, gets, updates, upserts and deletes', { timeout: 180_000 }, async (name, run) => {
  const { env, url } = addressOf(gateway);
  const path = `${folder}/${name}`;
  const move = `CALL tsgate.move_table('readings', 'tsfile', '{"path": "${path}"}')`;
  try {
    expect(JSON.parse(await run({ ...env, DATABASE_URL: url, MOVE_TABLE: move }))).toEqual([
      ['1 1.50 new'],
      ['1 2.25 null'],
      ['1 3.00 upserted', '2 4.00 merged', '3 4.00 merged'],
      ['2 4.00 merged', '3 4.00 merged'],
    ]);
    await client.query(`CREATE FOREIGN TABLE "${name}" () SERVER tsfile OPTIONS (path '${path}')`);
    expect(await rowsOf(client, `SELECT sensor, value FROM "${name}" ORDER BY 1`)).toEqual([
      [2, '4.00'],
      [3, '4.00'],
    ]);
  } finally {
    await client.query('DROP FOREIGN TABLE readings').catch(() => client.query('DROP TABLE IF EXISTS readings'));
  }
});
