import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { int32 } from '../../../server/protocol/wire/index.ts';
import { rowsOf, startTestGateway } from '../../support/gateway.ts';
import { bind, describe, dial, execute, fieldOf, logIn, outline, parse, query, SYNC, startup } from './raw.ts';

let gateway;
let bystander;
beforeAll(async () => {
  const env = { NODE_OPTIONS: '--max-old-space-size=512' };
  gateway = await startTestGateway({ maxConnections: 20, loginTimeout: 5, env });
  bystander = await gateway.connect();
});
afterAll(() => gateway.stop());

const expectUnharmed = async () => {
  expect(await rowsOf(bystander, 'SELECT count(*) FROM meters')).toEqual([['25920']]);
  expect(gateway.logs().filter(({ level }) => level === 'error')).toEqual([]);
};

test.each([
  ['a start-up packet that claims a gigabyte', int32(2 ** 30), 'E:54000'],
  ['a length below its own size', int32(2), 'E:08P01'],
  ['protocol 2', startup({ user: 'tsgate' }, 2 << 16), 'E:0A000'],
  ['replication', startup({ user: 'tsgate', replication: 'database' }), 'E:0A000'],
  ['no role', startup({}), 'E:28000'],
  ['an HTTP request', Buffer.from('GET / HTTP/1.1\r\n\r\n'), 'E:54000'],
  ['a query in place of a password', Buffer.concat([startup({ user: 'tsgate' }), query('SELECT 1')]), 'R|E:08P01'],
  ['silence', Buffer.alloc(0), 'E:57014'],
])('%s is refused', async (_, bytes, expected) => {
  const raw = await dial(gateway.port);
  raw.send(bytes);
  expect(outline(await raw.toEnd())).toBe(expected);
  await expectUnharmed();
});

test('a message over the limit is refused by its header', async () => {
  const raw = await logIn(gateway);
  raw.send(Buffer.from('Q'), int32(2 ** 29));
  const frames = await raw.toEnd();
  expect(outline(frames)).toBe('E:54000');
  expect(fieldOf(frames[0], 'M')).toContain('268435456');
});

test('a statement over the limit is an error, and the connection stays usable', async () => {
  const raw = await logIn(gateway);
  const frames = await raw.ask(query(`SELECT '${'x'.repeat(2 ** 26)}'`), query('SELECT 1'));
  expect(outline(frames)).toBe('E:54000|Z:I|T|D|C:SELECT 1|Z:I');
  raw.socket.destroy();
});

test.each([
  ['parentheses', (n) => `SELECT DISTINCT ${'('.repeat(n)}voltage${')'.repeat(n)} FROM meters`],
  ['operators', (n) => `SELECT max(voltage${' + 1'.repeat(n)}) FROM meters GROUP BY time::date`],
  ['subqueries', (n) => `${'SELECT DISTINCT * FROM ('.repeat(n)}TABLE meters${') t'.repeat(n)}`],
  ['conditions', (n) => `SELECT count(*) FROM meters WHERE ${'ok OR (voltage > 1 AND ('.repeat(n)}ok${'))'.repeat(n)}`],
])('deeply nested %s get an error, and harm no later statement', async (_, nested) => {
  const client = await gateway.connect();
  await client.query(nested(20));
  await expect(client.query(nested(100_000))).rejects.toMatchObject({ code: expect.stringMatching(/^(54001|42601)$/) });
  expect(await rowsOf(client, "SELECT DISTINCT `site` FROM meters WHERE site = 'north'")).toEqual([['north']]);
  await client.end();
  await expectUnharmed();
});

test('connections over the limit are refused until one ends', async () => {
  const attempts = await Promise.allSettled(Array.from({ length: 22 }, () => gateway.connect()));
  const refusals = attempts.flatMap(({ reason }) => reason?.code ?? []);
  expect(refusals.length).toBeGreaterThanOrEqual(3);
  expect(new Set(refusals)).toEqual(new Set(['53300']));
  await Promise.all(attempts.map(({ value }) => value?.end()));
  await expect.poll(() => gateway.connect().then((client) => client.end().then(() => true), String)).toBe(true);
});

const mutations = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(0, 255, 127))), {
  minLength: 1,
  maxLength: 4,
});

/** TSGATE_FUZZ_RUNS makes it longer. */
test('mutated messages end in a reply or a closed connection, and harm no one', { timeout: 0 }, async () => {
  const opening = startup({ user: 'tsgate', database: 'tsgate', options: '-c work_mem=1MB' });
  const conversation = Buffer.concat([
    ...[parse('SELECT DISTINCT `site` FROM meters WHERE voltage > $1', 's'), describe('S', 's')],
    ...[bind('', 's', [Buffer.from('1')]), execute(2), SYNC, query('COPY meters (ok) TO STDOUT; SELECT 1')],
  ]);
  const numRuns = Number(process.env.TSGATE_FUZZ_RUNS ?? 60);
  for (const [run, changes] of fc.sample(mutations, { seed: 7, numRuns }).entries()) {
    const bytes = Buffer.from(run % 3 === 0 ? opening : conversation);
    for (const [at, value] of changes) bytes[at % bytes.length] = value;
    const raw = run % 3 === 0 ? await dial(gateway.port) : await logIn(gateway);
    raw.socket.end(bytes);
    expect(outline(await raw.toEnd())).not.toContain('E:XX');
  }
  await expectUnharmed();
});
