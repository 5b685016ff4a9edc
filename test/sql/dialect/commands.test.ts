/** Spark's statements about tables, and its functions. The expected values follow Spark's documentation. */
import { expect, test } from 'vitest';
import { WIDE } from './connection.ts';
import { setUp } from './setup.ts';

const { connect } = await setUp();
const sql = await connect();
await sql.run(`CREATE SCHEMA other; CREATE TABLE other.a_b (); CREATE TABLE other.axb (); CREATE TABLE extended (n integer);
  COMMENT ON COLUMN extended.n IS 'a count'; CREATE TEMP VIEW \`Cars\` USING ${WIDE} OPTIONS (path "~/cars")`);

test.each([
  ['SHOW TABLES', ['public|extended|f', '|Cars|t']],
  ["show tables in other like 'a_*|z'", ['other|a_b|f']],
  ['DESC extended', ['n|integer|a count']],
  ['DESCRIBE TABLE EXTENDED public.extended;', ['n|integer|a count']],
  ['REFRESH TABLE `Cars`; SELECT count(*) FROM `Cars`', ['3']],
  [
    "SELECT startswith('北门泵', '北'), endswith('a%', '%'), endswith('ab', '_'), contains('abc', ''), contains('a', NULL)",
    ['t|t|f|t|'],
  ],
  [
    "SELECT from_unixtime(0), from_unixtime(1710338700999 / 1000.0, 'yyyyMMdd''T''H:mm EEE')",
    ['1970-01-01 00:00:00|20240313T14:05 Wed'],
  ],
])('%s', async (statement, rows) => {
  expect(await sql.rows(statement)).toEqual(rows);
  if (!statement.includes('; ')) expect(await sql.rows(statement, [])).toEqual(rows);
});

test.each([
  ['CACHE TABLE extended', { code: '0A000', hint: expect.stringContaining('MATERIALIZED VIEW') }],
  ['USE other', { code: '0A000', hint: expect.stringContaining('search_path') }],
  ['DESC missing', { code: '42P01' }],
  ['REFRESH TABLE missing', { code: '42P01' }],
  ["SELECT from_unixtime(0, 'ww')", { code: '22007' }],
])('%s is refused', async (statement, error) => {
  await expect(sql.run(statement)).rejects.toMatchObject(error);
  expect(await sql.rows('SHOW TimeZone')).toEqual(['UTC']);
});

test("a user's function or table of the same name wins", async () => {
  const create = "CREATE FUNCTION contains(text, text) RETURNS text RETURN 'mine'; CREATE TABLE endswith (n integer)";
  expect(await sql.rows(`${create}; SELECT contains('a', 'b')`)).toEqual(['mine']);
  expect(await sql.rows("SELECT contains('a', 'b'), tsgate.contains('a', 'b')")).toEqual(['mine|f']);
  expect(await sql.tags('INSERT INTO endswith (n) VALUES (1)')).toEqual(['INSERT 1']);
});

test('an index on a varchar column takes the operator classes of char(n)', async () => {
  await sql.run('CREATE TABLE codes (n integer, "V" varchar(4), c char(4))');
  await sql.run(
    'CREATE INDEX by_code ON codes (coalesce(n, 0), "V" COLLATE "C" bpchar_pattern_ops, c bpchar_pattern_ops)',
  );
  const [definition] = await sql.rows("SELECT pg_get_indexdef('by_code'::regclass)");
  expect(definition).toMatch(/"V"\)::bpchar\) COLLATE "C" bpchar_pattern_ops, c bpchar_pattern_ops/);
});
