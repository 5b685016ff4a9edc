import { pipeline } from 'node:stream/promises';
import { from as copyFrom } from 'pg-copy-streams';
import { beforeEach, expect, test } from 'vitest';
import { td, useDatabases, useGateway } from './live.ts';

const database = 'tsgate_writing';
useDatabases({ [database]: 'KEEP 36500 VGROUPS 2' });
const live = useGateway();

const T = "'2024-01-01'";
const stored = (columns = 'tbname, voltage, groupid, location') =>
  td.rows(`SELECT ${columns} FROM ${database}.meters ORDER BY voltage`);

beforeEach(async () => {
  await td.execute(
    `DROP STABLE IF EXISTS ${database}.meters`,
    `CREATE STABLE ${database}.meters (ts TIMESTAMP, voltage INT, level TINYINT, note VARCHAR(4))
       TAGS (groupid INT, location NCHAR(5))`,
    `CREATE TABLE ${database}.d0 USING ${database}.meters TAGS (1, 'north')`,
  );
  await live.run('ROLLBACK');
  await live.map('meters', { database, table: 'meters' });
});

const insert = (values: string) =>
  live.run(`INSERT INTO meters (tbname, ts, voltage, groupid, location) VALUES ${values}`);

test('rows are stored at COMMIT, and the transaction sees them before', async () => {
  await live.run('BEGIN');
  await insert(`('d0', ${T}, 1, NULL, NULL), ('d1', ${T}, 2, 2, 'south')`);
  await live.run('SAVEPOINT s');
  await insert(`('d2', ${T}, 3, 3, 'east')`);
  await live.run('ROLLBACK TO s');
  expect(await live.rows('SELECT location, sum(voltage) FROM meters GROUP BY 1 ORDER BY 1')).toEqual([
    ['north', '1'],
    ['south', '2'],
  ]);
  expect(await stored()).toEqual([]);
  await live.run('COMMIT');
  expect(await stored()).toEqual([
    ['d0', 1, 1, 'north'],
    ['d1', 2, 2, 'south'],
  ]);
});

test('without a tbname the tags find their one child table, or give a stable name', async () => {
  await insert(`(NULL, ${T}, 1, 1, 'north'), (NULL, ${T}, 2, 1, NULL)`);
  await insert(`(NULL, now(), 3, 1, NULL)`);
  const [first, second, third] = (await stored()).map(([name]) => name);
  expect([first, second, third]).toEqual(['d0', expect.stringMatching(/^t_[0-9a-f]{32}$/), second]);
});

test('a later row of the same key replaces the earlier, within a statement as across two', async () => {
  const write = (values) => live.run(`INSERT INTO meters (tbname, ts, voltage, note) VALUES ${values}`);
  await write(`('d0', ${T}, 1, 'old'), ('d0', ${T}, 2, NULL), ('d0', '2024-01-02', 3, 'old')`);
  await live.run('BEGIN');
  await write(`('d0', '2024-01-02', 4, NULL)`);
  const before = await live.rows('SELECT voltage, note FROM meters ORDER BY 1');
  await live.run('COMMIT');
  expect(before).toEqual([
    ['2', null],
    ['4', null],
  ]);
  expect(await live.rows('SELECT voltage, note FROM meters ORDER BY 1')).toEqual(before);
});

test('a foreign table that leaves columns out leaves their values alone', async () => {
  await live.run(`INSERT INTO meters (tbname, ts, voltage, note) VALUES ('d0', ${T}, 1, 'kept')`);
  await live.map('narrow', { database, table: 'meters' }, 'tbname text, ts timestamptz, voltage integer');
  await live.run(`BEGIN; INSERT INTO narrow VALUES ('d0', ${T}, 2)`);
  const before = await live.rows('SELECT voltage, note FROM meters');
  await live.run('COMMIT');
  expect(await stored('voltage, note')).toEqual([[2, 'kept']]);
  expect(before).toEqual([['2', 'kept']]);
});

test('a child table takes rows too', async () => {
  await live.map('d0', { database, table: 'd0' });
  await live.run(`INSERT INTO d0 (ts, voltage) VALUES (${T}, 1)`);
  expect(await stored()).toEqual([['d0', 1, 1, 'north']]);
});

test('COPY creates many child tables, in more than one request', async () => {
  const lines = Array.from(
    { length: 300_000 },
    (_, i) => `c${i % 1200},${new Date(1.7e12 + i).toISOString()},${i},${i % 100},abcd,${i % 1200},x\n`,
  );
  await pipeline([lines.join('')], live.client.query(copyFrom('COPY meters FROM STDIN (FORMAT csv)')));
  expect(await td.rows(`SELECT count(*), sum(voltage) FROM ${database}.meters WHERE voltage % 1200 = groupid`)).toEqual(
    [[300_000n, (299_999n * 300_000n) / 2n]],
  );
  expect(await live.rows('SELECT count(DISTINCT tbname) FROM meters')).toEqual([['1200']]);
});

// stmt2 refuses more than 32,767 rows of one table.
test.each(['meters', 'd0'])('one child table takes many rows through %s', async (table) => {
  await live.map('target', { database, table });
  const [tag, value] = table === 'meters' ? [', tbname', ", 'd0'"] : ['', ''];
  await live.run(`INSERT INTO target (ts, voltage ${tag})
    SELECT to_timestamp(i), i ${value} FROM generate_series(1, 100000) AS i`);
  expect(await td.rows(`SELECT count(*), sum(voltage) FROM ${database}.d0`)).toEqual([[100_000n, 5_000_050_000n]]);
});

test.each([
  ['a text that is too long', `'d0', ${T}, 1, 1, '北门', 1, 'north'`, '22001'],
  ['a tag that is too long', `'d9', ${T}, 1, 1, '', 1, 'northern'`, '22001'],
  ['a number out of range', `'d0', ${T}, 1, 128, '', 1, 'north'`, '22003'],
  ['a time beyond KEEP', `'d0', '1900-01-01', 1, 1, '', 1, 'north'`, '22008'],
  ['a time too far ahead', `'d0', '9999-01-01', 1, 1, '', 1, 'north'`, '22008'],
  ['no time', `'d0', NULL, 1, 1, '', 1, 'north'`, '23502'],
  ["a tag that contradicts the child table's", `'d0', ${T}, 1, 1, '', 1, 'south'`, '23514'],
  ["a tag that contradicts another row's", `'d5', ${T}, 1, 1, '', 6, 'west'`, '23514'],
  ['a name with a dot', `'a.b', ${T}, 1, 1, '', 1, 'north'`, '42602'],
  ['the name of another table', `'meters', ${T}, 1, 1, '', 1, 'north'`, '23505'],
])('%s is refused, and nothing is stored', async (_, values, code) => {
  const sql = `INSERT INTO meters VALUES ('d5', now(), 5, 5, '', 5, 'west'), (${values})`;
  await expect(live.run(sql)).rejects.toMatchObject({ code });
  expect(await td.rows(`SELECT TAGS tbname FROM ${database}.meters`)).toEqual([['d0']]);
  expect(await stored()).toEqual([]);
});

test('a child table that appears with other tags before COMMIT is an error', async () => {
  await live.run('BEGIN');
  await insert(`('d1', ${T}, 1, 2, 'south')`);
  await td.execute(`CREATE TABLE ${database}.d1 USING ${database}.meters TAGS (2, 'east')`);
  await expect(live.run('COMMIT')).rejects.toMatchObject({
    code: '23514',
    detail: expect.stringContaining('No row was stored'),
  });
});

test('a commit that fails midway says what was stored', async () => {
  await td.execute(`CREATE TABLE ${database}.doomed (ts TIMESTAMP, v INT)`);
  await live.map('doomed', { database, table: 'doomed' });
  await live.run('BEGIN');
  await insert(`('d0', ${T}, 1, NULL, NULL)`);
  await live.run(`INSERT INTO doomed VALUES (${T}, 1)`);
  await td.execute(`DROP TABLE ${database}.doomed`);
  await expect(live.run('COMMIT')).rejects.toMatchObject({
    code: '42P01',
    detail: expect.stringContaining('TDengine stored 1 of 2 rows.'),
  });
  expect(await stored('voltage')).toEqual([[1]]);
});

test("create 'true' makes a super table or a plain table, and leaves an existing one alone", async () => {
  const columns = 'device varchar(4), ts timestamptz, "Volts" real, cost numeric(8,2), raw bytea';
  await expect(live.map('made', { database, table: 'made' }, columns)).rejects.toMatchObject({ code: '42P01' });
  await live.map('made', { database, table: 'made', create: 'true' }, columns);
  await live.run(`INSERT INTO made VALUES ('北门北门', ${T}, 1.5, 2.25, '\\x00ff')`);
  await live.map('made', { database, table: 'made', create: 'true' });
  expect(await live.columnsOf('made')).toBe(
    'tbname text, ts timestamp with time zone, Volts real, cost numeric(8,2), raw bytea, device text',
  );
  expect(await live.rows('SELECT device, "Volts", cost FROM made')).toEqual([['北门北门', '1.5', '2.25']]);
  await live.map('plain', { database, table: 'made_plain', create: 'true' }, 'time timestamptz, v integer');
  expect(await td.rows(`SELECT * FROM ${database}.made_plain`)).toEqual([]);
  for (const [options, list, code] of [
    [{ database }, 'ts timestamptz, day date', '42P16'],
    [{ database }, 'ts timestamptz, device text', '42P16'],
    [{ database }, '', '42P01'],
    [{ database: 'tsgate_absent' }, 'ts timestamptz, v integer', '3D000'],
  ]) {
    const mapping = live.map('unmade', { ...options, table: 'unmade', create: 'true' }, list);
    await expect(mapping, list).rejects.toMatchObject({ code });
  }
});
