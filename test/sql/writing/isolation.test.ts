/** What a statement sees of its own writes and of other sessions' commits, and which rows a table accepts. */
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { message } from '../../../server/protocol/wire/index.ts';
import { rowsOf, runCli } from '../../support/gateway.ts';
import { bind, execute, logIn, outline, parse, SYNC } from '../../system/gateway/raw.ts';
import { outcomeOf, writingGateway } from './setting.ts';

const { folder, gateway, client, create, likeHeap } = await writingGateway();
const other = await gateway.connect();
const days = (count: number, year = 2000) =>
  `SELECT timestamptz '${year}-01-01Z' + n * interval '1 minute', 'a', n FROM generate_series(1, ${count}) n`;
const doubling = `INSERT INTO t SELECT time + interval '1 year', device, v FROM $S
  UNION ALL SELECT time + interval '2 years', device, v FROM $S`;
const counter = (volatility: string, name = 'rows_now') =>
  `CREATE FUNCTION ${name}() RETURNS integer ${volatility} LANGUAGE plpgsql AS 'BEGIN RETURN (SELECT count(*) FROM t); END'`;
const LOGGING = `CREATE TABLE seen (n bigint); CREATE FUNCTION log() RETURNS trigger LANGUAGE plpgsql
  AS 'BEGIN INSERT INTO seen SELECT count(*) FROM t; RETURN NEW; END'`;
const THREE = `INSERT INTO t SELECT timestamptz '2020-01-01Z' + n * interval '1 day', $D, rows_now() FROM generate_series(1, 3) n`;

describe("a statement's own rows", () => {
  test.each(['VOLATILE', 'STABLE'])('and a %s function', async (volatility) => {
    await likeHeap([
      counter(volatility),
      `${THREE.replace('$D', "'a'")} RETURNING v`,
      `DO $$ DECLARE x integer; BEGIN WITH i AS (${THREE.replace('$D', "'b'")} RETURNING v) SELECT sum(v) INTO x FROM i;
        INSERT INTO t VALUES ('2021-01-01Z', 'c', rows_now()); END $$`,
      `CREATE VIEW counted AS SELECT rows_now() AS v`,
      `PREPARE p_${volatility} AS INSERT INTO t SELECT time + interval '5 years', device, (SELECT v FROM counted WHERE t.v >= 0)
        FROM t WHERE device = 'a' ORDER BY time RETURNING v`,
      `EXECUTE p_${volatility}`,
      'DEALLOCATE ALL',
      'TABLE t',
      // Functions are told apart by name alone, so these must not linger in other schemas.
      'DROP FUNCTION rows_now CASCADE',
    ]);
  });

  test('stay hidden behind a view and in a procedure, with a statement trigger and over 1,000 rows', async () => {
    await likeHeap([
      `INSERT INTO t ${days(1500)}`,
      LOGGING,
      'CREATE TRIGGER at_end AFTER INSERT ON t EXECUTE FUNCTION log(); CREATE VIEW shown AS TABLE t',
      'BEGIN',
      doubling.replaceAll('$S', 'shown'),
      'TABLE seen',
      'ROLLBACK',
      `CREATE PROCEDURE double() LANGUAGE plpgsql AS $$ BEGIN ${doubling.replaceAll('$S', 't')}; END $$`,
      'CALL double()',
      'SELECT n, (SELECT count(*) FROM t) FROM seen',
    ]);
  });

  test("show to a trigger, even another role's, while the INSERT selects from the table", async () => {
    await client.query('CREATE ROLE guest; GRANT guest TO CURRENT_USER');
    await likeHeap([
      `INSERT INTO t ${days(2)}`,
      LOGGING,
      `DO $$ BEGIN EXECUTE format('GRANT USAGE ON SCHEMA %I TO guest', current_schema); END $$; GRANT TRIGGER ON t TO guest`,
      'SET ROLE guest; CREATE TRIGGER each_row BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION log(); RESET ROLE',
      doubling.replaceAll('$S', 't'),
      'TABLE seen',
      'ALTER TABLE t DISABLE TRIGGER ALL',
      `INSERT INTO t ${days(2, 2010)}`,
      'ALTER TABLE t ENABLE TRIGGER ALL',
      'TABLE seen',
    ]);
  });

  test('stay hidden from a loop that began earlier, and behind a partitioned table', async () => {
    await likeHeap([
      `INSERT INTO t ${days(60)}`,
      `DO $$ DECLARE r record; BEGIN FOR r IN TABLE t UNION ALL TABLE t LOOP
        INSERT INTO t SELECT max(time) + interval '1 day', 'a', 0 FROM t; END LOOP; END $$`,
      'SELECT count(*) FROM t',
      'CREATE TABLE parent (LIKE t) PARTITION BY LIST (device)',
      `ALTER TABLE parent ATTACH PARTITION t FOR VALUES IN ('a')`,
      `${LOGGING}; CREATE TRIGGER each_row BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION log()`,
      doubling.replace('INTO t', 'INTO parent').replaceAll('$S', '(SELECT * FROM parent WHERE v = 1) p'),
      'TABLE seen',
    ]);
  });

  test('give a warning where the answer may differ', async () => {
    await create('t');
    await client.query(`INSERT INTO t ${days(1)}`);
    await client.query(`${counter('VOLATILE')}; ${counter('STABLE', 'rows_before')}`);
    client.notices.length = 0;
    await client.query(THREE.replace('$D', "'a'"));
    await client.query(`${THREE.replace('$D', "'b' || rows_before()")} RETURNING v`);
    expect(client.notices.map(({ message }) => message?.slice(0, 19))).toEqual([
      'a volatile function',
      'a stable function t',
    ]);
  });
});

describe("other sessions' commits", () => {
  const add = (table: string, v: number) => other.query(`INSERT INTO ${table} VALUES (to_timestamp(${v}), 'a', ${v})`);
  /** Runs a statement that waits for lock 1 between two reads, and commits a row meanwhile. */
  async function around(table: string, sql: string, v: number) {
    await other.query('SELECT pg_advisory_lock(1)');
    const result = outcomeOf(client, sql);
    await expect
      .poll(() => rowsOf(other, 'SELECT FROM pg_locks WHERE NOT granted'), { timeout: 20_000 })
      .toHaveLength(1);
    await add(table, v);
    await other.query('SELECT pg_advisory_unlock(1)');
    return result;
  }

  test('do not show within a statement, but in the next statement of a procedure', async () => {
    await create('live');
    await add('live', 1);
    const [count, wait] = ['(SELECT count(*) FROM live)', 'pg_advisory_xact_lock(1)'];
    expect(await around('live', `SELECT ${count}, ${wait}, ${count}`, 2)).toBe('SELECT 1: 1||1');
    const block = `DO $$ BEGIN ASSERT ${count} = 2; PERFORM ${wait}; ASSERT ${count} = 3; END $$`;
    expect(await around('live', block, 3)).toBe('DO : ');
  });

  test('do not show at REPEATABLE READ, though compaction merges the files', async () => {
    await create('kept', 'time timestamptz, device text, v integer, w integer, x integer, y integer');
    const files = () => readdirSync(join(folder, 'kept'));
    // Each sum reads another column, which no earlier scan has cached.
    const columns = ['v', 'w', 'x', 'y', 'v'];
    const sum = () => rowsOf(client, `SELECT sum(${columns.shift()}) FROM kept WHERE time > 'epoch'`);
    const put = (v: number) => other.query(`INSERT INTO kept VALUES (to_timestamp(${v}), 'a', ${v}, ${v}, ${v}, ${v})`);
    for (const v of [1, 2]) await put(v);
    await client.query('BEGIN ISOLATION LEVEL REPEATABLE READ');
    expect(await sum()).toEqual([['3']]);
    expect((await runCli(['compact', join(folder, 'kept')])).code).toBe(0);
    await put(3);
    expect(await sum()).toEqual([['3']]);
    for (let v = 4; v <= 20; v++) await put(v);
    await expect.poll(() => files().length, { timeout: 20_000 }).toBeLessThan(5);
    expect(await sum()).toEqual([['3']]);
    await client.query('COMMIT');
    expect(await sum()).toEqual([['210']]);
    await expect.poll(() => files().length, { timeout: 20_000 }).toBe(1);
  });

  test("and their DDL leave a transaction's rows together", async () => {
    await create('split');
    for (const ddl of ['DROP SERVER IF EXISTS no_such_server', 'CREATE USER MAPPING FOR tsgate SERVER tsfile']) {
      await client.query(`BEGIN; INSERT INTO split VALUES ('2024-01-01Z', 'a', 1); SAVEPOINT s`);
      await other.query(ddl);
      expect(await rowsOf(client, 'SELECT v FROM split')).toEqual([['1']]);
      await client.query(`INSERT INTO split VALUES ('2024-01-01Z', 'a', 3); ROLLBACK TO s`);
      await client.query(`INSERT INTO split VALUES ('2024-01-01Z', 'a', 2); COMMIT`);
      expect(await rowsOf(client, 'SELECT v FROM split')).toEqual([['2']]);
    }
    expect(readdirSync(join(folder, 'split'))).toHaveLength(2);
  });
});

describe('constraints', () => {
  const insert = (v, device = 'a', table = 't') => `INSERT INTO ${table} VALUES ('2024-01-01Z', '${device}', ${v})`;

  test('are enforced', async () => {
    const outcomes = await likeHeap([
      `ALTER TABLE t ALTER v SET NOT NULL, ADD CONSTRAINT positive CHECK (v >= 0), ADD CHECK (device ~ '^[a-z]$')`,
      ...[insert(-1), insert('NULL'), insert(1, 'it"s'), `INSERT INTO t ${days(1200)} UNION ALL SELECT now(), 'a', -1`],
      'ALTER TABLE t RENAME v TO w',
      ...[insert(-1), insert('NULL')],
      `CREATE FUNCTION even(integer) RETURNS boolean LANGUAGE sql RETURN $1 % 2 = 0`,
      'ALTER TABLE t ADD CONSTRAINT even CHECK (even(w)), ADD CHECK (w > 9) NOT ENFORCED',
      ...[insert(1), insert(2)],
      'ALTER TABLE t DROP CONSTRAINT even, DROP CONSTRAINT positive',
      insert(-1, 'b'),
      'TABLE t',
    ]);
    expect(outcomes.filter((outcome) => outcome.startsWith('235'))).toHaveLength(7);
  });

  test("include a partition's bounds, as they change", async () => {
    await likeHeap([
      'CREATE TABLE parent (LIKE t) PARTITION BY LIST (device)',
      `ALTER TABLE parent ATTACH PARTITION t FOR VALUES IN ('a')`,
      ...[insert(1), insert(1, 'b'), 'ALTER TABLE parent DETACH PARTITION t', insert(1, 'b')],
      'ALTER TABLE parent ATTACH PARTITION t DEFAULT',
      `CREATE TABLE c PARTITION OF parent FOR VALUES IN ('c')`,
      ...[insert(1, 'c'), insert(1, 'd', 'parent'), 'DROP TABLE c', insert(2, 'c'), 'TABLE t'],
    ]);
    await likeHeap([
      'CREATE TABLE parent (LIKE t) PARTITION BY HASH (device)',
      'ALTER TABLE parent ATTACH PARTITION t FOR VALUES WITH (MODULUS 2, REMAINDER 0)',
      ...[...'abcdef'].map((device) => insert(1, device)),
    ]);
  });

  test('hold for direct COPY, and come with a notice once rows may be stored', async () => {
    client.notices.length = 0;
    await create('copied', 'time timestamptz, device text NOT NULL, v integer');
    expect(client.notices.splice(0).filter(({ message }) => message?.includes('not checked'))).toEqual([]);
    await client.query('ALTER TABLE copied ADD CONSTRAINT small CHECK (v < 50000)');
    expect(client.notices.map(({ message }) => message)).toEqual([
      'stored rows of table "copied" are not checked against check constraint "small"',
    ]);
    const lines = Array.from({ length: 40_000 }, (_, i) => `${new Date(i * 1000).toISOString()}\ta\t${i}\n`).join('');
    for (const [last, expected] of [
      ['a\t50000', 'E:23514'],
      ['\\N\t1', 'E:23502'],
      ['a\t1', 'C:COPY 40001'],
    ]) {
      const data = message('d', Buffer.from(`${lines}2024-01-01T00:00:00Z\t${last}\n`));
      const raw = await logIn(gateway);
      const replies = await raw.ask(
        parse('COPY copied FROM STDIN'),
        bind('', ''),
        execute(),
        data,
        message('c', Buffer.alloc(0)),
        SYNC,
      );
      expect(outline(replies)).toContain(expected);
    }
    expect(await rowsOf(client, 'SELECT count(*) FROM copied')).toEqual([['40001']]);
  });
});
