/** Pipelines of one-row INSERTs, which the front runs as batches, must get the replies and the rows that a heap table gets. */
import { afterAll, beforeAll, expect, test } from 'vitest';
import { frontend } from '../../../server/protocol/wire/index.ts';
import { removeFolders, rowsOf, startTestGateway, temporaryFolder } from '../../support/gateway.ts';
import { bind, describe, execute, logIn, outline, parse, query, SYNC } from './raw.ts';

const folder = temporaryFolder();
let gateway;
let client;
let tables = 0;

beforeAll(async () => {
  gateway = await startTestGateway({ allow: [folder] });
  client = await gateway.connect();
});
afterAll(async () => {
  await gateway?.stop();
  removeFolders();
});

const COLUMNS =
  'time timestamptz, device text, level integer CHECK (level >= 0), at timestamptz DEFAULT statement_timestamp()';
const insertInto = (table) =>
  `INSERT INTO ${table} (level, time, device) VALUES ($3::INTEGER, $1::TIMESTAMP WITH TIME ZONE, $2)`;
const timeOf = (n) => new Date(1000 * n).toISOString();

/** Every third row uses a second statement, which takes the level as a binary smallint. Every other row is described. */
function rowMessages(n, level = n % 7 === 0 ? null : n, time = timeOf(n)) {
  const values = [Buffer.from(time), Buffer.from(`pump's ${n % 3}`)];
  const bound =
    n % 3 === 0
      ? bind('', 'binary', [...values, level === null ? null : Buffer.of(level >> 8, level)], [0, 0, 1])
      : bind('', 'text', [...values, level === null ? null : Buffer.from(`${level}`)]);
  return [bound, ...(n % 2 ? [describe('P', '')] : []), execute()];
}
const rows = (from, to) => Array.from({ length: to - from }, (_, n) => rowMessages(from + n)).flat();

async function load(table, messages) {
  const raw = await logIn(gateway);
  const binary = frontend.parse({
    statement: 'binary',
    sql: Buffer.from(insertInto(table)),
    parameterTypes: [0, 25, 21],
  });
  await raw.ask(parse(insertInto(table), 'text'), binary, SYNC, query('BEGIN'));
  const replies = (await raw.ask(...messages, SYNC, query('COMMIT'))).filter(({ type }) => type !== 'N');
  return {
    replies: outline(replies),
    rows: await rowsOf(client, `SELECT time, device, level FROM ${table} ORDER BY 1, 2`),
  };
}

async function createTables(key = ', PRIMARY KEY (device, time)') {
  const [ours, heap] = [`ours_${++tables}`, `heap_${tables}`];
  await client.query(`
    CREATE FOREIGN TABLE ${ours} (${COLUMNS}${key}) SERVER tsfile OPTIONS (path '${folder}/${ours}');
    CREATE TABLE ${heap} (${COLUMNS}${key})`);
  return [ours, heap];
}

test('a long pipeline runs as a few statements', async () => {
  const [ours, heap] = await createTables();
  expect(await load(ours, rows(0, 1500))).toEqual(await load(heap, rows(0, 1500)));
  const [[statements]] = await rowsOf(client, `SELECT count(DISTINCT at)::int FROM ${ours}`);
  expect(statements).toBeLessThan(10);
});

test.each([
  ['a broken constraint', [...rows(0, 20), ...rowMessages(20, -1), ...rows(21, 40)]],
  ['a key that comes twice', [...rows(0, 20), ...rows(5, 30)]],
  ['a malformed value', [...rows(0, 20), ...rowMessages(20, 1, 'noon'), ...rows(21, 40)]],
  ['too few parameters', [...rows(0, 20), bind('', 'text', [null]), execute(), ...rows(21, 40)]],
  ['an earlier error', [bind('', 'missing'), ...rows(0, 20)]],
  ['a deallocated statement', [query('DEALLOCATE "binary"'), ...rows(1, 21)]],
  ['a savepoint', [...rows(0, 20), SYNC, query('SAVEPOINT a'), ...rows(20, 40), SYNC, query('ROLLBACK TO a')]],
  ['a COMMIT', [...rows(0, 20), parse('COMMIT'), bind('', ''), execute(), ...rows(20, 40)]],
  ['a Bind without its Execute', [...rows(0, 20), rowMessages(20)[0], ...rows(21, 40), rowMessages(40)[0]]],
])('a pipeline with %s', async (_, messages) => {
  const [ours, heap] = await createTables();
  expect(await load(ours, messages)).toEqual(await load(heap, messages));
});

test('times that round to one millisecond overwrite each other, as those of separate statements do', async () => {
  const [ours] = await createTables('');
  const messages = Array.from({ length: 12 }, (_, n) => rowMessages(1, n, `2024-01-01 00:00:00.000${100 + n}Z`)).flat();
  expect((await load(ours, messages)).rows).toEqual([[new Date('2024-01-01Z'), "pump's 1", 11]]);
});
