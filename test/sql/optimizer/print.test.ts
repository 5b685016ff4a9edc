/** The printer must give back the query that was parsed, also where `pgsql-deparser` alone does not. */
import { expect, test } from 'vitest';
import { printQuery } from '../../../server/optimizer/syntax/print.ts';
import { isSupported } from '../../../server/optimizer/syntax/supported.ts';
import { parseSql } from '../../../server/sql/parse.ts';
import { readCases } from '../suite/cases.ts';
import { generateCase } from '../suite/generator/index.ts';

const queryOf = async (sql: string) => (await parseSql(sql))?.at(-1).node.SelectStmt;

const FRAME_STARTS = ['UNBOUNDED PRECEDING', '3 PRECEDING', 'CURRENT ROW'];
const FRAME_ENDS = ['CURRENT ROW', '1 FOLLOWING', 'UNBOUNDED FOLLOWING'];
const FRAMES = ['ROWS', 'RANGE', 'GROUPS'].flatMap((mode) =>
  FRAME_STARTS.flatMap((start) => [
    `${mode} ${start}`,
    ...FRAME_ENDS.map((end) => `${mode} BETWEEN ${start} AND ${end}`),
    `${mode} BETWEEN ${start} AND CURRENT ROW EXCLUDE TIES`,
  ]),
);

test.each([
  'SELECT (a + b) * c, a - (b - c), -(-a), (-1)::text, (a = b) IS NULL, (a OR b) IS TRUE, (NOT a) = b, a OPERATOR(s.+) b',
  'SELECT (a BETWEEN 1 AND 2) BETWEEN b AND c, (a IN (SELECT 1)) IS NULL, a NOT IN (1, 2), a > ALL (SELECT 1), EXISTS (SELECT)',
  "SELECT (ARRAY[1])[1], (coalesce(a, b))[1:2], (f(x)).y, (t).*, (a + b) AT TIME ZONE 'UTC', a AT LOCAL, extract(epoch FROM t)",
  `SELECT 'a\\b', '\\x00', 'it''s', '', 0, false, "A b", "select", 1 AS "a""b" FROM ONLY "S"."T" "u v" ("x y")`,
  `SELECT interval '1' day, x::timestamp(3), x::char, x::"char", x::numeric(3, 1), x::float8[], x::pg_catalog.date`,
  `SELECT a SIMILAR TO 'x', a NOT LIKE b ESCAPE '!', trim(both 'x' FROM a), a COLLATE "C", current_timestamp(3), nullif(a, b)`,
  'SELECT f("A" => 1), f(VARIADIC a), count(DISTINCT a ORDER BY a) FILTER (WHERE b), mode() WITHIN GROUP (ORDER BY a)',
  'SELECT sum(x) OVER "W", sum(x) OVER ("W" ORDER BY b) FROM t WINDOW "W" AS (PARTITION BY a)',
  'SELECT * FROM t ORDER BY a USING <, b DESC NULLS LAST OFFSET 1 FETCH FIRST 3 ROWS WITH TIES',
  'SELECT grouping(a) FROM t GROUP BY DISTINCT ROLLUP (a, (b, c)), GROUPING SETS ((), a)',
  'SELECT a FROM t JOIN (u LEFT JOIN v USING ("X")) ON true, LATERAL f(a) WITH ORDINALITY "G" ("H"), (w NATURAL JOIN y) "Z"',
  'WITH RECURSIVE "C" ("N") AS MATERIALIZED (VALUES (1) UNION ALL (SELECT 1 LIMIT 1)) SELECT DISTINCT ON (a) * FROM "C" LIMIT ALL',
  ...FRAMES.map((frame) => `SELECT sum(x) OVER (ORDER BY t ${frame}) FROM t`),
])('%s survives the round trip', async (sql) => {
  const query = await queryOf(sql);
  expect(isSupported(query)).toBe(true);
  expect(await printQuery(query)).toBeDefined();
});

test("the suite's queries survive the round trip", async () => {
  const cases = [...readCases(), ...Array.from({ length: 200 }, (_, seed) => generateCase(seed))];
  // An ASOF join is not PostgreSQL's syntax, so it is expanded before anything parses or prints it.
  for (const { sql } of cases.filter(({ sql, answer }) => answer !== 'error' && !/\bASOF\b/.test(sql))) {
    expect(await printQuery(await queryOf(sql)), sql).toBeDefined();
  }
});

test('a tree that would be printed as another query is refused', async () => {
  const query = await queryOf('SELECT 1.5');
  query.targetList[0].ResTarget.val.A_Const.fval.fval = '1.5 + 1';
  expect(await printQuery(query)).toBeUndefined();
});

test.each([
  'SELECT * FROM t FOR UPDATE',
  'SELECT * INTO u FROM t',
  'SELECT * FROM t TABLESAMPLE SYSTEM (1)',
  'SELECT json_arrayagg(a) FROM t',
  'WITH gone AS (DELETE FROM t RETURNING *) SELECT * FROM gone',
  'SELECT * FROM t JOIN u USING (a) AS j',
  'SELECT * FROM f() AS (a integer)',
])('the rules never see %s', async (sql) => expect(isSupported(await queryOf(sql))).toBe(false));
