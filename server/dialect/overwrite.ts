import { applyEdits, type Edit } from '../sql/edits.ts';
import { ErrorCode } from '../sql/errors.ts';
import { is } from '../sql/lexer.ts';
import type { RewritePass } from '../sql/types.ts';
import { Reader } from './reader.ts';
import { RelationKinds } from './relation-kinds.ts';

/** Marks a rewritten INSERT OVERWRITE, whose command tag must count the inserted rows and not the deleted ones. */
export const OVERWRITE_NOTE = '/* tsgate overwrite */';

/**
 * Rewrites Spark's INSERT OVERWRITE.
 *
 *   INSERT OVERWRITE TABLE t query   =>   WITH "tsgate rows" AS (INSERT INTO t query) DELETE FROM t
 *
 * PostgreSQL runs a WITH query that nothing reads after the main statement, so the old rows go first. The query still sees
 * them, as both parts have one snapshot.
 */
export const rewriteOverwrite: RewritePass = async (input) => {
  if (!/overwrite/i.test(input.sql)) return undefined;
  const reader = Reader.of(input);
  const kinds = new RelationKinds(input.session);
  const edits: Edit[] = [];
  for (const first of reader.statements()) {
    const statement = reader.fork();
    if (is(first, 'insert') && reader.accept('overwrite')) {
      reader.accept('table');
      const table = reader.dottedName();
      if (table === undefined) throw reader.unexpected('the name of a table');
      const refuse = (what: string, hint: string): Error =>
        reader.error(ErrorCode.featureNotSupported, `cannot use INSERT OVERWRITE ${what}`, first.start, hint);
      if (reader.accept('partition'))
        throw refuse('with PARTITION', 'DELETE those rows and INSERT, in one transaction.');
      if ((await kinds.kindOf(table)) === 'other') {
        throw refuse('on anything but a foreign table', 'Check the name, or use TRUNCATE and INSERT.');
      }
      let end = table.end;
      for (let token = reader.next(); token; token = reader.next()) end = token.end;
      const text = [
        'WITH "tsgate rows" AS (INSERT INTO ',
        { start: table.start, end },
        ') DELETE FROM ',
        table,
        ` ${OVERWRITE_NOTE}`,
      ];
      edits.push({ start: first.start, end, text });
    }
    kinds.advancePast(first, statement);
  }
  return edits.length > 0 ? applyEdits(input.sql, edits) : undefined;
};
