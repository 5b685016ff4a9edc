import { afterAll, beforeAll, expect, test } from 'vitest';
import { backend, message } from '../../../server/protocol/wire/index.ts';
import { rowsOf, scansOf, startTestGateway } from '../../support/gateway.ts';
import { BIND_BINARY, bind, describe, execute, FLUSH, fieldOf, logIn, outline, parse, query, SYNC } from './raw.ts';

let gateway;
let owner;
beforeAll(async () => {
  gateway = await startTestGateway();
  owner = await gateway.connect();
  await owner.query('CREATE TABLE heap AS SELECT * FROM meters');
});
afterAll(() => gateway.stop());

const HOURLY = "SELECT date_trunc('hour', time), max(voltage) FROM $T GROUP BY 1";
const run = (sql: string) => [parse(sql), bind('', ''), describe('P', ''), execute()];

/** Each exchange must get the same messages from the foreign table as from its heap copy. */
const EXCHANGES = {
  'an empty query': () => [query(''), query(';'), parse(''), bind('', ''), execute(), SYNC],
  'several statements': (t) => [query(`SELECT * FROM ${t}; ${HOURLY}; SELECT 1/0; SELECT 2`.replace('$T', t))],
  'a large result': (t) => [query(`SELECT * FROM ${t}`), ...run(`SELECT time, ok FROM ${t}`), SYNC],
  'a pipeline that fails midway': (t) => [
    ...[`SELECT * FROM ${t}`, 'SELECT 1/0', HOURLY.replace('$T', t), `SELECT * FROM ${t}`].flatMap(run),
    SYNC,
    ...run(HOURLY.replace('$T', t)),
    SYNC,
  ],
  'a failed transaction': (t) =>
    ['BEGIN', 'SELECT 1/0', `SELECT * FROM ${t}`, HOURLY.replace('$T', t), 'COMMIT', `SELECT * FROM ${t}`].map(query),
  'a suspended portal': (t) => [
    ...[query('BEGIN'), parse(`SELECT * FROM ${t}`), bind('', ''), execute(10), SYNC],
    ...[execute(5000), execute(), execute(), SYNC, query('COMMIT')],
  ],
  'a portal that is run twice': (t) => [...run(`SELECT * FROM ${t}`), execute(), SYNC],
  'a cursor': (t) => [
    query(`BEGIN; DECLARE c SCROLL CURSOR WITH HOLD FOR SELECT * FROM ${t}; FETCH 3 c; COMMIT`),
    query('MOVE 20000 c; FETCH BACKWARD 2 c; FETCH ALL c; CLOSE c'),
  ],
  'COPY TO': (t) => [query(`COPY ${t} TO STDOUT`), query(`COPY (SELECT ok FROM ${t}) TO STDOUT (FORMAT csv, HEADER)`)],
  'SET TRANSACTION as the first statement': (t) =>
    ['BEGIN', 'SET TRANSACTION ISOLATION LEVEL SERIALIZABLE', `SELECT * FROM ${t}`, 'COMMIT'].map(query),
  'DISCARD ALL between rewritten statements': (t) =>
    [HOURLY.replace('$T', t), 'DISCARD ALL', HOURLY.replace('$T', t), 'DEALLOCATE ALL', `TABLE ${t}`].map(query),
  'a statement name that is taken': (t) => [
    parse(`TABLE ${t}`, 's'),
    parse('', 's'),
    SYNC,
    bind('', 's'),
    execute(),
    SYNC,
  ],
  'a switch of pushdown within a query': (t) => [
    query(`SET tsgate.pushdown = off; ${HOURLY.replace('$T', t)}; RESET tsgate.pushdown; SELECT 1/0; SELECT 1`),
  ],
};

test.each(Object.entries(EXCHANGES))('%s gets the messages that a heap table gives', async (_, messages) => {
  const [foreign, heap] = await Promise.all(
    ['meters', 'heap'].map(async (table) => outline(await (await logIn(gateway)).ask(...messages(table)))),
  );
  expect(foreign).toBe(heap);
  expect(foreign).toMatch(/Z:I$/);
});

const rowBytes = (frames) =>
  frames.flatMap(({ type, bytes }) => ('Dd'.includes(type) ? bytes.toString('latin1') : [])).sort();

test.each([
  ['UTC', 'ISO', 1],
  ['Asia/Kolkata', 'ISO', 1],
  ['America/St_Johns', 'ISO', 3],
  ['-03:30', 'ISO', 1],
  ['Europe/Berlin', 'German', 1],
  ['UTC', 'ISO', -2],
])('large results equal the heap byte for byte in zone %s, style %s, %i extra digits', async (zone, style, digits) => {
  const raw = await logIn(gateway);
  await raw.ask(query(`SET TimeZone = '${zone}'; SET DateStyle = ${style}; SET extra_float_digits = ${digits}`));
  for (const messages of [
    (t) => [query(`SELECT * FROM ${t} WHERE voltage > 0`)],
    (t) => [parse(`SELECT ok, time, phase, site, current FROM ${t}`), BIND_BINARY, execute(), SYNC],
    (t) => [query(`COPY ${t} TO STDOUT`)],
    (t) => [query(`COPY ${t} (current, time) TO STDOUT (FORMAT csv, HEADER, DELIMITER ':', NULL 'none')`)],
  ]) {
    const [foreign, heap] = [await raw.ask(...messages('meters')), await raw.ask(...messages('heap'))].map(rowBytes);
    expect(foreign.length).toBeGreaterThanOrEqual(25_920);
    expect(foreign.find((row, i) => row !== heap[i])).toBeUndefined();
  }
});

test('a large plain scan goes straight to the client, unless pushdown is off', async () => {
  const client = await gateway.connect();
  const routes = async () =>
    (await scansOf(client, () => client.query('SELECT site, time FROM meters'))).map(({ route }) => route);
  expect(await routes()).toEqual(['direct']);
  await client.query('BEGIN; SET LOCAL tsgate.pushdown = off');
  expect(await routes()).toEqual(['postgres']);
  await client.query('ROLLBACK');
  expect(await routes()).toEqual(['direct']);
});

test('Flush gives the replies so far without ending the transaction', async () => {
  const raw = await logIn(gateway);
  raw.send(...run('CREATE TABLE flushed ()'), ...run(HOURLY.replace('$T', 'meters')), FLUSH);
  expect(outline(await raw.until('C', 2))).toBe('1|2|n|C:CREATE TABLE|1|2|T|D*72|C:SELECT 72');
  expect(outline(await raw.ask(...run('SELECT 1/0'), SYNC))).toMatch(/E:22012\|Z:I/);
  expect(await rowsOf(owner, "SELECT to_regclass('flushed')")).toEqual([[null]]);
});

test('COPY FROM into a heap table works in both protocols, and can fail', async () => {
  const raw = await logIn(gateway);
  await raw.ask(query('CREATE TEMP TABLE t (n int)'));
  const copy = async (start: Buffer[], ...rest: Buffer[]) => {
    raw.send(...start);
    await raw.until('G');
    raw.send(...rest);
    return outline(await raw.until());
  };
  const data = (text: string) => message('d', Buffer.from(text));
  const sql = 'COPY t FROM STDIN';
  expect(await copy([query(sql)], data('1\n2'), data('\n'), message('c'))).toBe('C:COPY 2|Z:I');
  expect(await copy([...run(sql), SYNC], data('3\n'), message('c'), SYNC)).toBe('C:COPY 1|Z:I');
  expect(await copy([query(sql)], data('x\n'), data('4\n'), message('c'))).toBe('E:22P02|Z:I');
  expect(await copy([query(sql)], data('5\n'), message('f', Buffer.from('no\0')))).toBe('E:57014|Z:I');
  expect(outline(await raw.ask(query('TABLE t')))).toBe('T|D*3|C:SELECT 3|Z:I');
});

test('an error points into the text that the client wrote', async () => {
  const raw = await logIn(gateway);
  const sql = "SELECT 'é😀', `device` FROM meters WHERE time > now() - interval '1h' AND nothing";
  const [error] = await raw.ask(query(sql));
  expect([fieldOf(error, 'C'), [...sql].slice(Number(fieldOf(error, 'P')) - 1).join('')]).toEqual(['42703', 'nothing']);
});

test('a client in Latin-1 keeps its text through a rewrite', async () => {
  const raw = await logIn(gateway);
  await raw.ask(query("SET client_encoding = 'LATIN1'"));
  const sql = Buffer.from("SELECT DISTINCT 'é' || `site` FROM meters WHERE site <> 'ü' ORDER BY 1\0", 'latin1');
  const rows = (await raw.ask(message('Q', sql))).filter(({ type }) => type === 'D');
  expect(rows.map(({ body }) => backend.readDataRow(body)[0].toString('latin1'))).toEqual([
    'éharbour',
    'énorth',
    'ésouth',
  ]);
});

test('notifications reach an idle client', async () => {
  const raw = await logIn(gateway);
  await raw.ask(query('LISTEN news'));
  await owner.query("NOTIFY news, 'hello'");
  expect((await raw.until('A'))[0].body.toString()).toContain('hello');
});
