/**
 * Tests that any sequence of statements, savepoints, commits and compactions leaves the same rows as upserts into a
 * heap table.
 */
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { compactFolder } from '../../../../connectors/tsfile/store/index.ts';
import { seeded } from '../../../sql/suite/random.ts';
import { linesOf, startWritingGateway, type WritingGateway } from './support.ts';

const SEED = Number(process.env.TSGATE_TEST_SEED ?? 1);
const STEPS = Number(process.env.TSGATE_TEST_STEPS ?? 90);

let first: WritingGateway;
let second: WritingGateway;
beforeAll(async () => {
  first = await startWritingGateway();
  second = await startWritingGateway(first.folder);
});
afterAll(async () => {
  const stopped = await Promise.all([first.gateway.stop(), second.gateway.stop()]);
  for (const { stderr } of stopped) expect(stderr).not.toMatch(/could not|internal error/);
});

const QUERIES = [
  'TABLE %',
  'SELECT count(*), count(a), sum(a), max(b), min(time) FROM %',
  'SELECT device, count(b), min(a), max(time) FROM % WHERE time > 3 GROUP BY 1',
  'SELECT time, b FROM % WHERE a < 50',
  `SELECT * FROM % WHERE b IS NULL AND device <> 'root.x'`,
  'SELECT * FROM % ORDER BY time DESC, device LIMIT 3',
  'SELECT DISTINCT device FROM %',
  'SELECT device, last(a, time) FROM % WHERE a IS NOT NULL GROUP BY 1',
];

test.each([
  ['table_model', `category 'tag'`, ['root.x', 'root.y', '', null]],
  ['tree_model', `column_name 'device_name'`, ['root.x', 'root.y', 'root.y.z']],
])('a random history in the %s', async (table, deviceOption, devices) => {
  const random = seeded(SEED);
  const { client } = first;
  await first.create(table, `time bigint, device text OPTIONS (${deviceOption}), a integer, b text`);
  const model = `${table}_heap`;
  await client.query(`CREATE TABLE ${model} (LIKE ${table}, UNIQUE NULLS NOT DISTINCT (time, device))`);
  const literal = (value) => (value === null ? 'NULL' : `'${value}'`);
  const insert = () => {
    const from = random.below(30) - 5;
    const rows = random.several(1, 6, () => {
      const fields = [random.below(100), `v${random.below(100)}`];
      if (random.chance(0.6)) fields[random.below(2)] = null;
      return `(${[from + random.below(6), random.pick(devices), ...fields].map(literal)})`;
    });
    const merge = 'a = coalesce(excluded.a, m.a), b = coalesce(excluded.b, m.b)';
    const upsert = (row) => `INSERT INTO ${model} AS m VALUES ${row} ON CONFLICT (time, device) DO UPDATE SET ${merge}`;
    return [`INSERT INTO ${table} VALUES ${rows}`, ...rows.map(upsert)].join(';');
  };
  let depth = 0;
  const control = () => {
    const choices = depth === 0 ? ['BEGIN'] : ['COMMIT', 'COMMIT', 'ROLLBACK', 'SAVEPOINT s', 'SAVEPOINT s'];
    const sql = random.pick(depth > 1 ? [...choices, 'RELEASE s', 'ROLLBACK TO s', 'ROLLBACK TO s'] : choices);
    depth = { COMMIT: 0, ROLLBACK: 0, 'RELEASE s': depth - 1, 'ROLLBACK TO s': depth }[sql] ?? depth + 1;
    return sql;
  };

  await client.query(insert());
  const compactions = [];
  for (let step = 0; step < STEPS; step++) {
    await client.query(random.chance(depth === 0 ? 0.15 : 0.5) ? control() : insert());
    if (random.chance(0.08)) compactions.push(compactFolder(join(first.folder, table)));
    const query = random.pick(QUERIES);
    const expected = await linesOf(client, query.replace('%', model));
    expect(await linesOf(client, query.replace('%', table)), `step ${step}: ${query}`).toEqual(expected);
  }
  await client.query('COMMIT');
  await Promise.all(compactions);
  await compactFolder(join(first.folder, table));
  expect(await linesOf(client, table)).toEqual(await linesOf(client, model));
  await expect.poll(() => first.filesOf(table), { timeout: 30_000 }).toHaveLength(1);
});

test('two gateways, with two connections each, write one folder while it is read and merged', async () => {
  const COMMITS = 40;
  for (const { create } of [first, second]) await create('busy');
  const acknowledged = [0, 0, 0, 0];
  const writers = [first, first, second, second].map(async ({ connect }, writer) => {
    const client = await connect();
    for (let n = 1; n <= COMMITS; n++) {
      // The row at time 0 is overwritten each time, so it shows that the newest commit wins.
      await client.query('INSERT INTO busy VALUES ($1::integer, $2, $1), (0, $2, $1)', [n, `w${writer}`]);
      acknowledged[writer] = n;
    }
  });
  const read = async ({ client }: WritingGateway) => {
    const least = [...acknowledged];
    const { rows } = await client.query(`SELECT device, count(*) - 1 AS count, max(time) AS last,
      max(a) FILTER (WHERE time = 0) AS newest FROM busy GROUP BY 1`);
    for (const [writer, done] of least.entries()) {
      const { count = '0', last = '0', newest = '0' } = rows.find(({ device }) => device === `w${writer}`) ?? {};
      expect([last, newest]).toEqual([count, count]);
      expect(Number(count)).toBeGreaterThanOrEqual(done);
    }
  };
  const readers = [first, second].map(async (gateway) => {
    while (acknowledged.some((done) => done < COMMITS)) await Promise.all([read(gateway), setTimeout(10)]);
    await read(gateway);
  });
  await Promise.all([...writers, ...readers]);
  await expect.poll(() => first.filesOf('busy').length, { timeout: 30_000 }).toBeLessThan(16);
  await read(second);
});

test('row-by-row commits end as one file', async () => {
  await first.create('trickled');
  for (let n = 1; n <= 9; n++) await first.client.query('INSERT INTO trickled (time, a) VALUES ($1, 1)', [n]);
  await expect.poll(() => first.filesOf('trickled'), { timeout: 30_000 }).toHaveLength(1);
  expect(await linesOf(first.client, 'SELECT sum(time) FROM trickled')).toEqual(['(45)']);
});

test('of two transactions that give a new column different types, the later is refused', async () => {
  await first.create('contested', 'time bigint, v integer');
  await second.create('contested', 'time bigint, v boolean');
  await first.client.query('BEGIN; INSERT INTO contested VALUES (1, 1)');
  await second.client.query('INSERT INTO contested VALUES (2, true)');
  await expect(first.client.query('COMMIT')).rejects.toMatchObject({ code: '42804' });
  expect(await linesOf(second.client, 'contested')).toEqual(['(2,t)']);
});
