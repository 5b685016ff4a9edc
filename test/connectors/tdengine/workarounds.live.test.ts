/** Statements that TDengine would answer wrongly, or not survive, if they reached it in their plain form. */
import { expect, test } from 'vitest';
import { td, useDatabases, useGateway } from './live.ts';

const [database, cached, nano] = ['tsgate_workarounds', 'tsgate_cached', 'tsgate_nano'];
useDatabases({
  [database]: 'KEEP 36500 VGROUPS 3',
  [cached]: "KEEP 36500 VGROUPS 1 CACHEMODEL 'both'",
  [nano]: "VGROUPS 1 PRECISION 'ns'",
});
const live = useGateway();

const run = (...statements: string[]) => td.execute(...statements.map((sql) => sql.replaceAll('@', `${database}.`)));
const values = async (sql: string) => (await live.rows(sql)).join(';');

/** Checks each query, in which `@` stands for the table, against a heap copy of the table. */
async function expectHeapAnswers(table: string, queries: string[]) {
  await live.run(`DROP TABLE IF EXISTS heap; CREATE TABLE heap AS TABLE ${table}`);
  for (const sql of queries) {
    const sorted = async (name) => (await live.rows(sql.replaceAll('@', name))).map(String).sort();
    expect(await sorted(table), sql).toEqual(await sorted('heap'));
  }
}

test('lists of texts neither crash the server nor are taken for each other', async () => {
  await run(
    'CREATE STABLE @lists (ts TIMESTAMP, v BIGINT, s VARCHAR(4), n NCHAR(2), m NCHAR(2)) TAGS (b BIGINT, g VARCHAR(4), h VARCHAR(4))',
    "INSERT INTO @l1 USING @lists TAGS (5, 'a', 'c') VALUES (1, 5, 'a', '北门', 'x') (2, 2, 'b', 'y', '北门') (3, 1, 'c', NULL, 'y')",
    "INSERT INTO @l2 USING @lists TAGS (2, 'b', 'a') VALUES (2, 50, 'a', 'x', 'x') (4, 500, NULL, 'x', 'y')",
  );
  await live.map('lists', { database, table: 'lists', time_type: 'bigint' });
  await expectHeapAnswers(
    'lists',
    [
      "v > 1 AND v < 100 AND s IN ('a', 'b')",
      "v > 0 AND v < 3 AND s IN ('a', 'b')",
      "v > 0 AND v < 100 AND n IN ('北门', 'y') AND m IN ('x', 'y')",
      "v > 1 AND v < 100 AND (g IN ('a', 'z') OR s IN ('a', 'too long'))",
      "b > 1 AND b < 100 AND g IN ('a', 'b') AND h IN ('c', 'd')",
      "ts > 1 AND ts < 9 AND s NOT IN ('a', 'c') AND g IN ('a', 'b')",
    ].flatMap((where) => [`SELECT * FROM @ WHERE ${where}`, `SELECT g, count(*) FROM @ WHERE ${where} GROUP BY 1`]),
  );
});

test('an aggregate of a tag leaves out the child tables that have no row in range', async () => {
  await run(
    'CREATE STABLE @tagged (ts TIMESTAMP, v INT) TAGS (g INT, f DOUBLE, site VARCHAR(4))',
    "INSERT INTO @t1 USING @tagged TAGS (10, 1.5, 'a') VALUES (1, 1) @t2 USING @tagged TAGS (1000, 9, 'a') VALUES (100, 9)",
    // The fault shows in a vgroup that has only idle tables of a group.
    ...['t3', 'idle', 'e5', 'zz', 'q'].map((name) => `CREATE TABLE @${name} USING @tagged TAGS (10, 1.5, 'a')`),
  );
  await live.map('tagged', { database, table: 'tagged', time_type: 'bigint' });
  expect(await values('SELECT site, sum(g) FROM tagged WHERE ts < 50 GROUP BY 1')).toBe('a,10');
  await expectHeapAnswers(
    'tagged',
    ['sum(g)', 'avg(g)::float8', 'sum(f), count(g)', 'var_pop(f)', 'min(g), max(f)', 'count(g)'].flatMap((list) => [
      `SELECT site, ${list} FROM @ WHERE ts < 50 GROUP BY 1`,
      `SELECT g, ${list} FROM @ GROUP BY 1`,
      `SELECT ${list} FROM @ WHERE v < 5`,
    ]),
  );
});

test('an INSERT keeps the columns that it leaves out, and erases those that it sets to NULL', async () => {
  await run('CREATE TABLE @kept (ts TIMESTAMP, a INT, b INT, c INT)', 'INSERT INTO @kept VALUES (1, 1, 1, 1)');
  const columns = "ts bigint, a integer, renamed integer OPTIONS (column_name 'b'), c integer";
  await live.map('kept', { database, table: 'kept' }, columns);
  for (const [sql, row] of [
    ['INSERT INTO kept (ts, a) VALUES (1, 2)', '1,2,1,1'],
    ['INSERT INTO kept (ts) VALUES (1)', '1,2,1,1'],
    ['INSERT INTO kept (ts, renamed) VALUES (1, NULL)', '1,2,,1'],
    ['DO $$ BEGIN INSERT INTO kept (ts, renamed) VALUES (1, 5); END $$', '1,2,5,1'],
    ['ALTER TABLE kept ALTER c SET DEFAULT 7; INSERT INTO kept (ts, a) VALUES (1, 3)', '1,3,5,7'],
    ['INSERT INTO kept VALUES (1, NULL, NULL, 8)', '1,,,8'],
  ]) {
    await live.run(`BEGIN; ${sql}`);
    expect(await values('TABLE kept'), sql).toBe(row);
    await live.run('COMMIT');
    expect(await values('TABLE kept'), sql).toBe(row);
  }
});

test('a copy that cuts nanoseconds off warns, and one with raw times keeps every row', async () => {
  const start = BigInt(Date.now()) * 1_000_000n;
  await td.execute(
    `CREATE TABLE ${nano}.source (ts TIMESTAMP, v INT)`,
    `CREATE TABLE ${nano}.target (ts TIMESTAMP, v INT)`,
    `INSERT INTO ${nano}.source VALUES ${Array.from({ length: 1000 }, (_, i) => `(${start + 250n * BigInt(i)}, ${i})`).join('')}`,
  );
  for (const [time_type, warned, count] of [
    ['timestamptz', true, '250'],
    ['bigint', false, '1000'],
  ]) {
    for (const table of ['source', 'target']) await live.map(`n_${table}`, { database: nano, table, time_type });
    live.client.notices.length = 0;
    await live.run('INSERT INTO n_target TABLE n_source');
    expect(live.client.notices.some(({ hint }) => hint?.includes("time_type 'bigint'"))).toBe(warned);
    expect(await values('SELECT count(*) FROM n_target')).toBe(count);
  }
});

test('a virtual table has the same rows whichever columns a query asks for', async () => {
  await run(
    'CREATE TABLE @p (ts TIMESTAMP, v INT, w INT)',
    'CREATE TABLE @q2 (ts TIMESTAMP, v INT)',
    'INSERT INTO @p VALUES (1, 1, NULL) (2, NULL, 2) (3, 3, 3) @q2 VALUES (2, 8) (100, 9)',
    'CREATE VTABLE @joined (ts TIMESTAMP, v INT FROM @p.v, w INT FROM @q2.v)',
    'CREATE STABLE @vs (ts TIMESTAMP, v INT, w INT) TAGS (g INT) VIRTUAL 1',
    'CREATE VTABLE @v1 (v FROM @p.v, w FROM @q2.v) USING @vs TAGS (1)',
    'CREATE VTABLE @v2 (w FROM @q2.v) USING @vs TAGS (2)',
  );
  const queries = [
    'SELECT v FROM @',
    'SELECT count(*), count(v), max(ts), last(v, ts) FROM @',
    'SELECT ts, w FROM @ WHERE v IS NULL',
    'SELECT ts, v FROM @ WHERE ts >= 2 AND ts < 100',
    'SELECT * FROM @ WHERE ts > 3',
    'SELECT * FROM @ WHERE ts = 1',
    'SELECT v FROM @ WHERE ts IN (1, 100)',
    'SELECT ts, v FROM @ ORDER BY ts DESC LIMIT 1',
  ];
  for (const table of ['joined', 'v1', 'vs']) {
    await live.map(table, { database, table, time_type: 'bigint' });
    await expectHeapAnswers(table, queries);
  }
  await expectHeapAnswers('vs', ['SELECT * FROM @ WHERE g = 2', 'SELECT tbname, count(*) FROM @ GROUP BY 1']);
  expect(await values('TABLE joined ORDER BY ts')).toBe('1,1,;2,,8;3,3,;100,,9');
  expect(await values('SELECT tbname, ts, w, g FROM vs WHERE w > 0 ORDER BY 1, 2')).toBe(
    'v1,2,8,1;v1,100,9,1;v2,2,8,2;v2,100,9,2',
  );
  await expect(live.run('INSERT INTO joined VALUES (5, 5, 5)')).rejects.toMatchObject({ code: '42809' });
});

test('the latest row is a stored one, whatever the cache holds', async () => {
  await td.execute(
    `CREATE STABLE ${cached}.s (ts TIMESTAMP, v INT) TAGS (g INT)`,
    `INSERT INTO ${cached}.a USING ${cached}.s TAGS (1) VALUES (10, 1) (20, 2) (30, 3)`,
    `FLUSH DATABASE ${cached}`,
  );
  await live.map('latest', { database: cached, table: 's', time_type: 'bigint' });
  const latest = 'SELECT DISTINCT ON (tbname) ts, v FROM latest ORDER BY tbname, ts DESC';
  expect(await values(latest)).toBe('30,3');
  await td.execute(`DELETE FROM ${cached}.a WHERE ts = 30`, `INSERT INTO ${cached}.a VALUES (25, 7)`);
  expect([await values(latest), await values('SELECT max(ts) FROM latest')]).toEqual(['25,7', '25']);
  const sent = await live.rows("SELECT statements FROM tsgate.scans WHERE statements LIKE '%tsgate_cached%'");
  expect(sent.length).toBeGreaterThan(0);
  for (const [sql] of sent) expect(String(await td.rows(`EXPLAIN ${sql}`))).not.toContain('Last Row Scan');
});
