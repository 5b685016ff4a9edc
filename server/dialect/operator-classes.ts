/**
 * Keeps the operator classes of `char(n)` usable in an index on a `text` or `varchar` column.
 *
 *   CREATE INDEX ON t (name bpchar_pattern_ops)   =>   CREATE INDEX ON t ((name::pg_catalog.bpchar) bpchar_pattern_ops)
 *
 * PostgreSQL takes the first form only while the cast to bpchar needs no function. `catalog/sql/routines/casts.sql` gives that
 * cast a function, so that postgres_fdw prints it. The second form indexes the same values in the same order.
 */
import { applyEdits, type Edit } from '../sql/edits.ts';
import { is, Lexer } from '../sql/lexer.ts';
import { nameOf, quoteName } from '../sql/names.ts';
import { parseSql } from '../sql/parse.ts';
import type { RewritePass } from '../sql/types.ts';

const OPERATOR_CLASS = /\bbpchar_(pattern_)?ops\b/i;
const BPCHAR_COLUMNS = `SELECT attname FROM pg_catalog.pg_attribute
  WHERE attrelid OPERATOR(pg_catalog.=) pg_catalog.to_regclass($1) AND atttypid OPERATOR(pg_catalog.=) 1042`;

export const rewriteOperatorClasses: RewritePass = async ({ sql, session }) => {
  const edits: Edit[] = [];
  for (const { node } of (OPERATOR_CLASS.test(sql) && (await parseSql(sql))) || []) {
    const { relation, indexParams = [] } = 'IndexStmt' in node ? node.IndexStmt : {};
    if (relation === undefined) continue;
    const table = [relation.schemaname, relation.relname].flatMap((name) => (name ? quoteName(name) : [])).join('.');
    const fitting = (await session.query(BPCHAR_COLUMNS, [table]))?.flat() ?? [];
    // The tree has no positions for the index's elements, so each is found by counting the commas between them.
    const lexer = new Lexer(sql, relation.location);
    let [depth, position] = [0, 0];
    for (let token = lexer.next(); token && position < indexParams.length; token = lexer.next()) {
      depth += Number(is(token, '(')) - Number(is(token, ')'));
      if (depth !== 1 || !(is(token, ',') || (is(token, '(') && position === 0))) continue;
      const element = indexParams[position++];
      const { name, opclass = [] } = 'IndexElem' in element ? element.IndexElem : {};
      if (name === undefined || fitting.includes(name) || !OPERATOR_CLASS.test(JSON.stringify(opclass))) continue;
      const column = lexer.next();
      if (column && nameOf(column) === name) edits.push({ ...column, text: `(${column.text}::pg_catalog.bpchar)` });
    }
  }
  return edits.length === 0 ? undefined : applyEdits(sql, edits);
};
