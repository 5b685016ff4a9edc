import { expect, test } from 'vitest';
import { rewriteAlone } from './session.ts';

test.each([
  ['SELECT `a.b`, `x``"y` FROM t; SELECT `;`', 'SELECT "a.b", "x`""y" FROM t; SELECT ";"'],
  ["SELECT e'\\'', a$b$, `c`, type'\\', `d`", `SELECT e'\\'', a$b$, "c", type'\\', "d"`],
  [
    `INSERT INTO "t" ("a") VALUES ("it's", 1), ("", ("x")) RETURNING "a"`,
    `INSERT INTO "t" ("a") VALUES ('it''s', 1), ('', ('x')) RETURNING "a"`,
  ],
  ['INSERT INTO TABLE `t` VALUES ("5\\";"); SELECT `a`', `INSERT INTO  "t" VALUES ('5";'); SELECT "a"`],
  ['INSERT INTO t VALUES ("5\\"")', `INSERT INTO t VALUES ('5"')`],
  [String.raw`INSERT INTO t VALUES ('a\n', "a\\n")`, String.raw`INSERT INTO t VALUES ('a\n',  E'a\\n')`],
  [
    'INSERT INTO t VALUES (CAST("1" AS "int4"), DATE "2024-01-09", "a"||"b")',
    `INSERT INTO t VALUES (CAST('1' AS "int4"), DATE '2024-01-09', 'a'||'b')`,
  ],
  [
    'WITH i AS (INSERT INTO t VALUES ("x") RETURNING *) SELECT "a" FROM i',
    `WITH i AS (INSERT INTO t VALUES ('x') RETURNING *) SELECT "a" FROM i`,
  ],
])('%s', async (sql, expected) => {
  expect((await rewriteAlone(sql)).sql).toBe(expected);
});

test.each([
  '',
  ';',
  '-- `a`',
  'SELECT \'`a`\', "`", $$`$$, $x$ ; `$x$ /* ` /* ` */ ` */',
  `SELECT 'x; CREATE VIEW v USING tsfile'; SELECT 1`,
  'SELECT * FROM (VALUES ("a")) v',
  'CREATE TABLE t (a int) USING heap',
  'CREATE TEMP VIEW v (a) AS SELECT * FROM t JOIN u USING (a)',
  `INSERT INTO "t" ("a", "b") VALUES ($1, '{"k": "v"}') RETURNING "a", "b"`,
  `INSERT INTO t VALUES (CAST($1::text AS "public"."Role"), 'x'::"E", "f"("p" => 1), "date" '1', 'a' COLLATE "C")`,
  'INSERT INTO t VALUES ((SELECT ("a") FROM u), ARRAY(SELECT "b", "c"))',
  'INSERT INTO t (a) SELECT ("a") FROM u',
  'CREATE PROCEDURE p("X" int) BEGIN ATOMIC SELECT CASE WHEN true THEN 1 END; INSERT INTO t VALUES ("X"); END',
  'CREATE RULE r AS ON INSERT TO v DO INSTEAD (SELECT 1; INSERT INTO t SELECT 1)',
  'COPY t FROM STDIN',
  'COPY (SELECT 1) TO STDOUT',
])('%s is left alone, without a look at the catalog', async (sql) => {
  expect(await rewriteAlone(sql)).toEqual({ sql: undefined, asked: [], logins: [] });
});

test('an upsert into an ordinary table keeps its quoted names', async () => {
  const upsert = `INSERT INTO "t" ("a", "b") VALUES ($1, $2) ON CONFLICT ("a") DO UPDATE SET "b" = ("t"."b") RETURNING "a"`;
  expect((await rewriteAlone(upsert)).sql).toBeUndefined();
});

test('strings end where standard_conforming_strings says', async () => {
  const sql = "SELECT 'a\\', `b` -- '";
  expect((await rewriteAlone(sql)).sql).toBe(`SELECT 'a\\', "b" -- '`);
  expect((await rewriteAlone(sql, { settings: { standard_conforming_strings: 'off' } })).sql).toBeUndefined();
});
