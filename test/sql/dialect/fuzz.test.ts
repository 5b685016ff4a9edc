import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RewriteError } from '../../../server/sql/errors.ts';
import { parseSql } from '../../../server/sql/parse.ts';
import { FUZZ_FACTOR, mutationsOf, PIECES } from './mutations.ts';
import { mappingOf, rewriteAlone } from './session.ts';

const SEEDS = [
  'CREATE OR REPLACE TEMP VIEW `b` (time LONG, `a.b` FLOAT) USING org.apache.iotdb.spark.tsfile OPTIONS(path "d\\"")',
  `CREATE VIEW s.c USING org.apache.iotdb.spark.table.db.IoTDBTableProvider OPTIONS("iotdb.database"="f", iotdb.table r'p')`,
  'CREATE TEMPORARY VIEW d USING jdbc OPTIONS(url "jdbc:TAOS-WS://h:6041/?user=u&password=p", dbtable "a.b")',
  `CREATE TABLE t USING tsfile LOCATION 'p'; INSERT INTO t SELECT 1; COPY t (a) TO STDOUT; DROP VIEW t, u`,
  `IMPORT FOREIGN SCHEMA "a/b" LIMIT TO (x, "Y") FROM SERVER tsfile INTO public OPTIONS (form E'wide')`,
  'INSERT INTO t (a, `b`) VALUES (1, "x\\u0041"), ((SELECT "c"), f("y")) RETURNING "a"',
  'INSERT INTO TABLE t VALUES (1L, -2.5e3f, X\'0aF\', "s"), (f(1d), 3bd); INSERT OVERWRITE t SELECT 1',
  'CREATE TABLE o USING org.apache.iotdb.spark.tsfile OPTIONS (path "o") AS (SELECT `a%`, $$;$$ FROM v)',
  'CREATE TEMP VIEW e USING org.apache.iotdb.spark.db OPTIONS (url "jdbc:iotdb://h:6667/", sql "select ** from root")',
  'EXPLAIN WITH a AS (SELECT $1), b AS (INSERT INTO t (SELECT `x` FROM a) RETURNING *) INSERT INTO t TABLE b',
  'CREATE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT $a$;$a$; END; SELECT `a`',
];

test('a mutated statement is rewritten, left alone or refused with a SQLSTATE', { timeout: 0 }, async () => {
  const answer = (text) => [[text.includes('kind') ? 'spark' : '(a)']];
  const property = fc.asyncProperty(mutationsOf(SEEDS), async (sql) => {
    const result = await rewriteAlone(sql, { answer }).catch((error) => {
      if (!(error instanceof RewriteError)) throw error;
      expect(error.position ?? 1).toBeLessThanOrEqual([...sql].length + 1);
    });
    // Whatever the user wrote stays inside the arguments of one well-formed call.
    if (result?.sql?.startsWith('CALL tsgate.create') && !sql.includes(';')) {
      const statements = await parseSql(result.sql);
      expect(statements?.map(({ node }) => node.CallStmt.funccall.args.length)).toEqual([9]);
    }
  });
  // The statements after an open dollar quote were once rewritten both as its text and on their own.
  const unclosed = `CREATE TABLE t USING tsfile; INSERT INTO t SELECT 1$$; COPY t TO STDOUT`;
  await fc.assert(property, { seed: 7, numRuns: 2000 * FUZZ_FACTOR, examples: [[unclosed]] });
});

test('any name and value reach the catalog unchanged', async () => {
  const text = fc.string({ unit: fc.constantFrom(...PIECES), minLength: 1 });
  const property = fc.asyncProperty(text, text, async (name, path) => {
    const written = `\`${name.replaceAll('`', '``')}\` USING tsfile OPTIONS (path "${path.replace(/["\\]/g, '\\$&')}")`;
    expect(await mappingOf(`CREATE TEMP VIEW ${written}`)).toMatchObject({ name, options: { path } });
  });
  await fc.assert(property, { seed: 7, numRuns: 300 });
});
