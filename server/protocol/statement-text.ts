/** Answers the endpoint's questions about a statement from the statement's parse tree. */

import type { Node, RangeVar } from 'libpg-query';
import type { InsertTarget } from '../../connectors/contract/index.ts';
import { CONFLICT_MARKER, conflictTargetsIn, OVERWRITE_NOTE } from '../dialect/index.ts';
import type { StatementText } from '../session/index.ts';
import { Lexer, parseSql } from '../sql/index.ts';
import { nodesIn } from '../sql/nodes.ts';

/** Matches an INSERT up to the end of its column list, or of its table's name if it has no list. */
const INSERT_HEAD = /\binsert\s+into\s+(?:"[^"]*"|[^\s"(;])+(?:\s*\((?:"[^"]*"|[^"();])*\))?/gi;
const MAX_INSERT_HEADS = 100;
/** The search for INSERT statements skips these fields of a parse tree, which can be very large and hold no INSERT. */
const EXPRESSION_FIELDS = ['valuesLists', 'whereClause', 'targetList'];
/** This bit of a cursor's options is defined in PostgreSQL's `parsenodes.h`. */
const CURSOR_OPT_HOLD = 0x20;

export function statementText(sql: string): StatementText {
  let parsed: Promise<Node[]> | undefined;
  let targets: Promise<InsertTarget[]> | undefined;
  const statements = (): Promise<Node[]> => {
    parsed ??= parseSql(sql).then((found = []) => found.map(({ node }) => node));
    return parsed;
  };
  return {
    insertTargets: () => {
      targets ??= statements().then((nodes) => insertTargetsIn(sql, nodes));
      return targets;
    },
    conflictTargets: () => conflictTargetsIn(sql),
    mayUpdateOnConflict: () =>
      sql.includes(CONFLICT_MARKER) || /^(execute|explain)$/i.test(new Lexer(sql).next()?.text ?? ''),
    overwrites: () => sql.includes(OVERWRITE_NOTE),
    namesCtid: () => !sql.includes(CONFLICT_MARKER) && namesCtid(sql),
    isProcedural: () => /^(do|call)$/i.test(new Lexer(sql).next()?.text ?? ''),
    holdsCursor: async () =>
      (await statements()).some(
        (node) => 'DeclareCursorStmt' in node && ((node.DeclareCursorStmt.options ?? 0) & CURSOR_OPT_HOLD) !== 0,
      ),
    usesAllRowsOf: async (table) => usesAllRowsOf(await statements(), table),
  };
}

function namesCtid(sql: string): boolean {
  if (!/\bctid\b/i.test(sql)) return false;
  const lexer = new Lexer(sql);
  // The lexer returns the dollar-quoted body of a DO block as one token, so `ctid` is also searched for inside such
  // tokens.
  for (let token = lexer.next(); token; token = lexer.next())
    if (/^"?ctid"?$|^\$.*\bctid\b/is.test(token.text)) return true;
  return false;
}

/**
 * Finds the table and column list of each INSERT in the SQL. A very long statement is not parsed, and nor is the body
 * of a DO block. In those cases each `INSERT INTO table (columns)` is found in the text and parsed by itself.
 */
async function insertTargetsIn(sql: string, statements: readonly Node[]): Promise<InsertTarget[]> {
  const nodes = [...statements];
  if (nodes.length === 0 || nodes.some((node) => 'DoStmt' in node)) {
    const heads = new Set(sql.match(INSERT_HEAD));
    for (const head of heads.size > MAX_INSERT_HEADS ? [] : heads) {
      const parsed = await parseSql(`${head} VALUES (NULL)`);
      nodes.push(...(parsed ?? []).map(({ node }) => node));
    }
  }
  return [...nodesIn(nodes, EXPRESSION_FIELDS)].flatMap((node) => insertTargetOf(node) ?? []);
}

function insertTargetOf(node: Node): InsertTarget | undefined {
  const target = (relation: RangeVar | undefined, columns: readonly Node[] | undefined): InsertTarget => ({
    schema: relation?.schemaname,
    table: relation?.relname ?? '',
    columns: columns?.map(columnName),
  });
  if ('InsertStmt' in node) return target(node.InsertStmt.relation, node.InsertStmt.cols);
  if ('CopyStmt' in node && node.CopyStmt.is_from) return target(node.CopyStmt.relation, node.CopyStmt.attlist);
  return undefined;
}

function columnName(node: Node): string {
  return ('ResTarget' in node ? node.ResTarget.name : 'String' in node ? node.String.sval : undefined) ?? '';
}

/** Returns the query that an INSERT, CREATE TABLE AS or COPY runs to completion. Any other statement is returned itself. */
function queryOf(node: Node): Node | undefined {
  if ('InsertStmt' in node) return node.InsertStmt.withClause ? undefined : node.InsertStmt.selectStmt;
  if ('CreateTableAsStmt' in node) return node.CreateTableAsStmt.query;
  return 'CopyStmt' in node ? node.CopyStmt.query : node;
}

/**
 * True for a single statement that reads only the named table, without a LIMIT. postgres_fdw discards rows that it has
 * fetched and does not need, so a table whose rows are consumed by reading returns many at once only to such a statement.
 */
function usesAllRowsOf(statements: readonly Node[], table: string): boolean {
  const query = statements.length === 1 ? queryOf(statements[0]) : undefined;
  if (query === undefined || !('SelectStmt' in query)) return false;
  const { fromClause: [from, ...joined] = [], limitCount, withClause } = query.SelectStmt;
  if (from === undefined || joined.length > 0 || limitCount || withClause) return false;
  // PostgreSQL turns a subquery in WHERE into a join, and a join may stop reading early.
  const hasSubquery = [...nodesIn(query)].some((node) => 'SubLink' in node);
  return 'RangeVar' in from && from.RangeVar.relname === table && !hasSubquery;
}
