/** UPDATE, DELETE and upserts must leave a real TDengine with the rows that they leave in a heap table. */
import { expect, test } from 'vitest';
import { seeded } from '../../sql/suite/random.ts';
import { td, useDatabases, useGateway } from './live.ts';

const database = 'tsgate_changes';
useDatabases({ [database]: "KEEP 36500 VGROUPS 2 DURATION 2d STT_TRIGGER 1 MINROWS 10 CACHEMODEL 'both'" });
const live = useGateway();

const FIRST_SEED = Number(process.env.TSGATE_SUITE_SEED ?? 1);
const SEEDS = Number(process.env.TSGATE_TEST_HISTORIES ?? 3);
const HOUR = 3_600_000;

/** Each child table's name and tags, as SQL. The tags differ in ways that TDengine's own comparisons overlook. */
const CHILDREN = ["'a', 'north', 1, 0", "'b', 'NORTH', 1, 1e-9", "'c d', 'south', NULL, 0.5", "'E', NULL, 2, NULL"];

function randomStatement(random) {
  // The rows lie six hours apart over twelve days, on both sides of 1970.
  const time = () => (random.below(48) - 12) * 6 * HOUR + random.pick([0, 0, 0, 1, -1]);
  const op = () => random.pick(['<', '<=', '>', '>=', '=', '<>']);
  const leaf = () =>
    random.either(
      () => `ts ${op()} ${time()}`,
      () => `ts BETWEEN ${time()} AND ${time()}`,
      () => `ts IN (${random.several(2, 4, time)})`,
      () => `tbname ${random.pick(["= 'a'", "IN ('b', 'c d')", "= 'e'", "<> 'E'", "= 'absent'"])}`,
      () =>
        `site ${random.pick(["= 'north'", "LIKE '%th'", "LIKE 'n%'", 'IS NULL', "NOT IN ('north', 'x')", "~ '^s'"])}`,
      () => `g ${op()} ${random.below(3)}`,
      () => `f ${op()} 0`,
      () => `v ${op()} ${random.below(20)}`,
      () => `v % 3 = ${random.below(3)}`,
      () => `note IS ${random.pick(['', 'NOT '])}NULL`,
    );
  const where = random.several(1, 3, () => (random.chance(0.2) ? `(${leaf()} OR ${leaf()})` : leaf())).join(' AND ');
  return random.either(
    () => `DELETE FROM @ WHERE ${where}`,
    () => `DELETE FROM @ WHERE ${where}`,
    () => `UPDATE @ SET ${random.pick(['v = v + 1', 'v = NULL', "note = 'set', v = 3", 'note = NULL'])} WHERE ${where}`,
    () => `UPDATE @ SET ts = ts + ${1000 + random.below(1_000_000)} WHERE ${where}`,
    () => upsert(random.below(48), random.below(48), random.pick(['NOTHING', 'UPDATE SET v = m.v + excluded.v'])),
  );
}

function upsert(from: number, count: number, action: string) {
  return `INSERT INTO @ AS m (tbname, site, g, f, ts, v, note)
    SELECT child.*, (i - 12) * ${6 * HOUR}::bigint, i % 20, nullif(i % 3, 0)::text
    FROM (VALUES ${CHILDREN.map((child) => `(${child})`)}) AS child, generate_series(${from}, ${Math.min(47, from + count)}) AS i
    ON CONFLICT (tbname, ts) DO ${action}`;
}

for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++) {
  test(`random changes from seed ${seed}`, { timeout: 300_000 }, async () => {
    await td.execute(
      `DROP STABLE IF EXISTS ${database}.m`,
      `CREATE STABLE ${database}.m (ts TIMESTAMP, v INT, note VARCHAR(8)) TAGS (site VARCHAR(8), g INT, f DOUBLE)`,
    );
    await live.map('source', { database, table: 'm', time_type: 'bigint' });
    await live.run('DROP TABLE IF EXISTS heap; CREATE TABLE heap (LIKE source, PRIMARY KEY (tbname, ts))');
    const expectSame = async (sql: string) => {
      const run = (table) => live.run(sql.replace('@', table)).then(({ rowCount, rows }) => ({ rowCount, rows }));
      expect(await run('source'), sql).toEqual(await run('heap'));
    };
    const random = seeded(seed);
    await expectSame(upsert(0, 48, 'NOTHING'));
    let hasErased = false;
    for (let step = 0; step < 15; step++) {
      const statements = random.several(1, 2, () => randomStatement(random));
      await live.run('BEGIN');
      try {
        for (const sql of statements) await expectSame(sql);
      } finally {
        await live.run(random.chance(0.1) ? 'ROLLBACK' : 'COMMIT');
      }
      // After an UPDATE has written NULL, a flush would meet the server's fault `nullOverStoredValue`.
      hasErased ||= statements.some((sql) => sql.includes('= NULL'));
      if (random.chance(0.2) && !hasErased) await td.execute(`FLUSH DATABASE ${database}`);
      const after = `/* after ${statements.join('; ').replaceAll('@', 'm')} */`;
      await expectSame(`TABLE @ ORDER BY tbname, ts ${after}`);
      await expectSame(`SELECT tbname, count(*), max(ts), last(v, ts) FROM @ GROUP BY 1 ORDER BY 1 ${after}`);
    }
    await expectSame('TRUNCATE @');
    await expectSame('TABLE @');
  });
}

test('rows move to another child table, and a tag cannot change in place', async () => {
  await td.execute(
    `CREATE STABLE ${database}.moved (ts TIMESTAMP, v INT) TAGS (g INT)`,
    `INSERT INTO ${database}.old USING ${database}.moved TAGS (1) VALUES (1, 1) (2, 2)`,
  );
  await live.map('moved', { database, table: 'moved', time_type: 'bigint' });
  for (const value of [2, null]) {
    await expect(live.run(`UPDATE moved SET g = ${value}`)).rejects.toMatchObject({ code: '0A000' });
  }
  await live.run("UPDATE moved SET tbname = 'new', g = 2 WHERE v = 2");
  expect((await live.rows('TABLE moved ORDER BY ts')).join(';')).toBe('old,1,1,1;new,2,2,2');
});

test('with a composite key, a row is updated alone, and deleted only with the others of its time', async () => {
  await td.execute(
    `CREATE TABLE ${database}.pairs (ts TIMESTAMP, k INT PRIMARY KEY, v INT)`,
    `INSERT INTO ${database}.pairs VALUES (1, 1, 1) (1, 2, 2) (2, 1, 3)`,
  );
  await live.map('pairs', { database, table: 'pairs', time_type: 'bigint' });
  for (const sql of ['DELETE FROM pairs WHERE k = 2', 'UPDATE pairs SET k = 3 WHERE k = 2']) {
    await expect(live.run(sql), sql).rejects.toMatchObject({ code: '0A000' });
  }
  await live.run('UPDATE pairs SET v = NULL WHERE k = 2');
  await live.run('DELETE FROM pairs WHERE ts > 1');
  expect((await live.rows('TABLE pairs ORDER BY k')).join(';')).toBe('1,1,1;1,2,');
});
