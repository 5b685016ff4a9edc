import fc from 'fast-check';
import { scan } from 'libpg-query';
import { expect, test } from 'vitest';
import { chain } from '../../../server/sql/chain.ts';
import { applyEdits } from '../../../server/sql/edits.ts';
import { tokenize } from '../../../server/sql/lexer.ts';
import { fullNameAt } from '../../../server/sql/names.ts';
import { parseSql } from '../../../server/sql/parse.ts';

test('locations are string indexes, whatever characters come before', async () => {
  const sql = `SELECT '北😀é', x FROM t; SELECT '😀', y`;
  const statements = await parseSql(sql);
  expect(statements.map(({ start, end }) => sql.slice(start, end))).toEqual(sql.split('; '));
  expect(statements.map(({ node }) => sql[node.SelectStmt.targetList[1].ResTarget.location])).toEqual(['x', 'y']);
});

test('a name that the parser cuts can be had whole', async () => {
  const long = 'é"'.repeat(40);
  const sql = `SELECT 'é' FROM Lake . "${long.replaceAll('"', '""')}" t`;
  const [{ node }] = await parseSql(sql);
  expect(fullNameAt(sql, node.SelectStmt.fromClause[0].RangeVar.location)).toEqual(['lake', long]);
});

test('what cannot be parsed is left to PostgreSQL, and the parser recovers', async () => {
  for (const sql of ['', 'SELEC 1', `SELECT 1${'+1'.repeat(1000)}`, `SELECT 1${'+1'.repeat(50_000)}`]) {
    expect(await parseSql(sql)).toBeUndefined();
    expect(await parseSql('SELECT 1')).toHaveLength(1);
  }
});

test('the lexer finds the same strings and names as PostgreSQL', async () => {
  const piece = fc.constantFrom(..."' '' \" \\ E' $$ $a$ $1 /* */ -- y ; ( 1.5e3".split(' '), ' ', '\n', '\n;');
  const property = fc.asyncProperty(fc.array(piece, { maxLength: 12 }), async (pieces) => {
    const sql = `${pieces.join('')} x`;
    const reference = await scan(sql).catch(() => undefined);
    const quoted = (texts) => texts.filter((text) => /^(E?'|"|\$a?\$|;)/.test(text));
    // Unlike the server, libpg_query's scanner does not continue a string across a comment.
    if (!reference || /'\s*--/.test(sql)) return;
    expect(quoted(tokenize(sql).map(({ text }) => text))).toEqual(quoted(reference.tokens.map(({ text }) => text)));
  });
  await fc.assert(property, { seed: 1, numRuns: 1000 });
});

test('positions map back through copies, new text and several passes', async () => {
  const replace = (old, text) => async (input) => {
    const start = input.sql.indexOf(old);
    const span = { start, end: start + old.length };
    return applyEdits(input.sql, [{ ...span, text: text(span) }]);
  };
  const pass = chain(
    replace('abc', (span) => ['(😀 ', span, ')']),
    async () => undefined,
    replace('😀', () => 'wide'),
  );
  const { sql, originalPosition } = await pass({ sql: '😀 abc d' });
  expect(sql).toBe('wide (😀 abc) d');
  expect([3, 7, 9, 11, 14, 15].map(originalPosition)).toEqual([1, 3, 3, 5, 7, 8]);
});

test("an error's position from a later pass maps back too", async () => {
  const pass = chain(
    async ({ sql }) => applyEdits(sql, [{ start: 0, end: 0, text: '    ' }]),
    async () => Promise.reject(Object.assign(new Error('no'), { position: 6 })),
  );
  await expect(pass({ sql: 'abc' })).rejects.toMatchObject({ position: 2 });
});
