/**
 * Tests that COPY FROM into a TsFile table behaves as it does into a heap table, both with direct COPY and through
 * PostgreSQL.
 */
import { once } from 'node:events';
import { buffer } from 'node:stream/consumers';
import pg from 'pg';
import { from as copyFrom, to as copyTo } from 'pg-copy-streams';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { message } from '../../../../server/protocol/wire/index.ts';
import { copyIn, linesOf, SERIES, startWritingGateway, type WritingGateway } from './support.ts';

const COLUMNS = 'time timestamptz, s text, i integer, l bigint, f real, d float8, ok boolean, day date, raw bytea';
const ROWS = 9000;

let w: WritingGateway;
let tables = 0;
const run = (sql: string) => w.client.query(sql);
const directCopies = () => w.gateway.logs().flatMap(({ message, rows }) => (message === 'direct copy' ? [rows] : []));

beforeAll(async () => {
  w = await startWritingGateway(undefined, { logLevel: 'debug' });
  await run(`SELECT setseed(0.5); CREATE TABLE sample (${COLUMNS});
    CREATE FUNCTION pick(anyarray) RETURNS anyelement LANGUAGE sql AS 'SELECT $1[random(0, cardinality($1))]';
    INSERT INTO sample SELECT '1969-12-31 23:00Z'::timestamptz + n * interval '1.001 s',
      pick(ARRAY['', repeat('plain', 50), '北门😀', E'a\\nb', E'\\r\\n', E'\\t,;|', '"', 'a""b', '\\', '\\N', '\\.', 'NULL', ' ']),
      pick(ARRAY[-2147483648, 2147483647, 0, n]), pick(ARRAY[-9223372036854775808, 9007199254740993, -n]),
      pick(ARRAY['NaN', '-Infinity', '-0', '1e-30', random()]::real[]),
      pick(ARRAY['NaN', 'Infinity', '-0', '1e300', '5e-324', random(), n / 100.0]::float8[]),
      pick(ARRAY[true, false]), pick(ARRAY['1000-01-01', '2024-02-29', '9999-12-31']::date[]),
      pick(ARRAY['', '\\x00ff5c']::bytea[])
    FROM generate_series(1, ${ROWS}) n`);
});
afterAll(() => w.gateway.stop());

/** Creates a foreign table in `public` and a heap table of the same name in `pg_temp`. */
async function twins(columns: string) {
  const name = `t${++tables}`;
  await w.create(name, columns.replace(/\bs \w+(\(\d+\))?/, `$& OPTIONS (category 'field')`));
  await run(`CREATE TEMP TABLE ${name} (${columns})`);
  return [`public.${name}`, `pg_temp.${name}`];
}

async function outcome(table: string, rest: string, data: string | Buffer, pieceSize?: number) {
  const count = await copyIn(w.client, `COPY ${table} ${rest}`, data, pieceSize).catch(({ code, message, where }) => ({
    code,
    message,
    where,
  }));
  return {
    count,
    rows: await linesOf(w.client, `SELECT count(*), md5(string_agg(t::text, '' ORDER BY time)) FROM ${table} t`),
  };
}

async function expectAlike(columns: string, rest: string, data: string | Buffer, pieceSize?: number) {
  const [foreign, heap] = await twins(columns);
  const expected = await outcome(heap, rest, data, pieceSize);
  expect(await outcome(foreign, rest, data, pieceSize)).toEqual(expected);
  return expected.count;
}

const numbered = (count: number, line = (n: number) => `${n},text of row ${n} ${'.'.repeat(80)},${n}`) =>
  Array.from({ length: count }, (_, n) => line(n + 1));
const withLine = (at: number, line: string) =>
  `${numbered(ROWS)
    .with(at - 1, line)
    .join('\n')}\n`;
const SIMPLE = 'time bigint, s text, v float8';

test.each([
  '',
  '(FORMAT csv, HEADER)',
  `(FORMAT csv, DELIMITER ';', NULL 'NULL')`,
  `(DELIMITER '|', NULL '')`,
  '(FORMAT binary)',
])('awkward values in COPY %s', async (options) => {
  const data = await buffer(w.client.query(copyTo(`COPY sample TO STDOUT ${options}`)));
  const before = directCopies().length;
  expect(await expectAlike(COLUMNS, `FROM STDIN ${options}`, data, 10_007)).toBe(ROWS);
  await expect.poll(() => directCopies().slice(before)).toEqual([ROWS]);
});

test('CRLF, a byte order mark, a header that must match, and no end to the last line', async () => {
  const data = numbered(ROWS).join('\r\n');
  expect(await expectAlike(SIMPLE, 'FROM STDIN CSV HEADER', `\ufefftime,s,v\r\n${data}`)).toBe(ROWS);
  const wrong = await expectAlike(SIMPLE, 'FROM STDIN (FORMAT csv, HEADER match)', `time,v,s\r\n${data}`);
  expect(wrong).toMatchObject({ code: '22P04' });
});

test.each([
  [500, '500,x, 1 '],
  [5000, '0x1388,a"b"c,+1.e2'],
])('a row in a rare form at line %d', async (at, line) => {
  expect(await expectAlike(SIMPLE, 'FROM STDIN CSV', withLine(at, line))).toBe(ROWS);
});

test.each([
  [900, '1,x,one'],
  [8000, '1,x,1e999'],
  [8000, '1,x'],
  [8000, '1,x,1,1'],
  [8000, '1,x,1\r'],
  [8000, '1,"x,1'],
  [8000, '1,\0,1'],
  [8000, '1,\xff,1'],
])("line %d, %j, gets PostgreSQL's error and line number", async (at, line) => {
  const data = Buffer.from(withLine(at, line).replace(/text of row 4000 \.+/, '"two\nlines"'), 'latin1');
  expect(await expectAlike(SIMPLE, 'FROM STDIN CSV', data)).toHaveProperty('code');
});

test('the end-of-data marker ends the data', async () => {
  expect(await expectAlike(SIMPLE, `FROM STDIN (DELIMITER ',')`, withLine(7001, '\\.'))).toBe(7000);
});

test.each([
  ['columns in another order, and one left out', `${SIMPLE}, more integer`, '(v, s, time) FROM STDIN CSV'],
  ['a default', `${SIMPLE}, more integer DEFAULT 7`, '(time, s, v) FROM STDIN CSV'],
  ['a length', 'time bigint, s varchar(97), v float8', 'FROM STDIN CSV'],
  ['WHERE', SIMPLE, 'FROM STDIN CSV WHERE v > 8000'],
])('%s', async (_, columns, rest) => {
  await expectAlike(columns, rest, withLine(1, '1,x,1'));
});

test('a domain and a trigger see every row', async () => {
  const data = withLine(1, '1,x,1');
  await run('CREATE DOMAIN small AS float8 CHECK (VALUE < 8000)');
  expect(await expectAlike('time bigint, s text, v small', 'FROM STDIN CSV', data)).toMatchObject({ code: '23514' });
  const [table] = await twins(SIMPLE);
  await run(`CREATE FUNCTION negate() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.v := -NEW.v; RETURN NEW; END';
    CREATE TRIGGER negate BEFORE INSERT ON ${table} FOR EACH ROW EXECUTE FUNCTION negate()`);
  await copyIn(w.client, `COPY ${table} FROM STDIN CSV`, numbered(1200, (n) => `${n},${'x'.repeat(500)},1\n`).join(''));
  expect(await linesOf(w.client, `SELECT sum(v) FROM ${table}`)).toEqual(['(-1200)']);
});

test("a time without an offset is in the session's zone", async () => {
  const local = (n: number) => `${new Date(n * 1000).toISOString().slice(0, 19)},${'x'.repeat(80)},${n}\n`;
  for (const zone of ['Asia/Kolkata', 'UTC']) {
    await run(`SET TimeZone = '${zone}'`);
    await expectAlike('time timestamptz, s text, v float8', 'FROM STDIN CSV', numbered(ROWS, local).join(''));
  }
});

test('privileges are checked, also those of columns', async () => {
  const [table] = await twins(SIMPLE);
  await run(`CREATE ROLE guest LOGIN PASSWORD 'guest'`);
  const guest = await w.connect({ user: 'guest', password: 'guest' });
  const copy = () => copyIn(guest, `COPY ${table} FROM STDIN CSV`, withLine(1, '1,x,1'));
  await expect(copy()).rejects.toMatchObject({ code: '42501' });
  await run(`GRANT INSERT (time, s) ON ${table} TO guest`);
  await expect(copy()).rejects.toMatchObject({ code: '42501' });
  await run(`GRANT INSERT (v) ON ${table} TO guest`);
  expect(await copy()).toBe(ROWS);
});

test('later rows overwrite earlier ones across both routes, and savepoints hold', async () => {
  await w.create('ordered');
  const data = numbered(ROWS, (n) => `${n % 3},d,${n === ROWS - 1 ? ' ' : ''}${n},${'x'.repeat(99)}\n`).join('');
  const copy = (text: string) => copyIn(w.client, 'COPY ordered FROM STDIN CSV', text);
  await run('BEGIN');
  await copy(data);
  await run('SAVEPOINT s');
  await copy(data.replaceAll(',d,', ',undone,'));
  await expect(copy(`${data.replaceAll(', ', ',')},d,1,\n`)).rejects.toMatchObject({ code: '23502' });
  await run('ROLLBACK TO s; COMMIT');
  expect(await linesOf(w.client, 'SELECT time, a FROM ordered')).toEqual(['(0,9000)', '(1,8998)', '(2,8999)']);
});

test('a COPY that the client gives up, or that times out, writes nothing', async () => {
  await w.create('stopped', SERIES);
  const block = numbered(ROWS, (n) => `${n},d,${n},${'x'.repeat(99)}\n`).join('');
  const client = await w.connect();
  const failure = (stream) => new Promise((resolve) => stream.on('error', resolve));
  const abandoned = client.query(copyFrom('COPY stopped FROM STDIN CSV'));
  abandoned.write(block, () => client.connection.sendCopyFail('enough'));
  expect(await failure(abandoned)).toMatchObject({ code: '57014' });

  await client.query('SET statement_timeout = 300');
  const endless = client.query(copyFrom('COPY stopped FROM STDIN CSV'));
  const feeding = setInterval(() => endless.writableLength === 0 && endless.write(block), 20);
  expect(await failure(endless).finally(() => clearInterval(feeding))).toMatchObject({ code: '57014' });
  expect([await linesOf(w.client, 'stopped'), w.filesOf('stopped')]).toEqual([[], []]);
});

test('the extended protocol', async () => {
  const [table] = await twins(SIMPLE);
  const client = await w.connect();
  const query = new pg.Query({ text: `COPY ${table} FROM STDIN CSV`, queryMode: 'extended' });
  query.handleCopyInResponse = ({ stream }) =>
    stream.write(Buffer.concat([message('d', Buffer.from(withLine(1, '1,x,1'))), message('c'), message('S')]));
  const before = directCopies().length;
  expect(await once(client.query(query), 'end')).toMatchObject([{ rowCount: ROWS }]);
  await expect.poll(() => directCopies().slice(before)).toEqual([ROWS]);
  expect(await linesOf(client, `SELECT count(*), max(v) FROM ${table}`)).toEqual([`(${ROWS},${ROWS})`]);
});
