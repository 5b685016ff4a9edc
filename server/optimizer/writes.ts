/**
 * Optimizes the parts of a writing statement that the rules cannot reach, by handing them over as statements of their own.
 *
 *   DELETE FROM t WHERE time < now() - interval '90 days'     is optimized as   SELECT FROM t WHERE …
 *   WITH u AS (UPDATE …) INSERT INTO t SELECT …               is optimized as   INSERT INTO t SELECT …
 *
 * The first lets the source get the condition. It is correct if the rules change nothing but the WHERE clause. The second is
 * the form that the dialect gives an upsert, and is correct if the INSERT names none of the WITH queries.
 */
import type { Node } from 'libpg-query';
import { applyEdits, type Edit } from '../sql/edits.ts';
import { is, Lexer, type Token } from '../sql/lexer.ts';
import { type ParsedStatement, parseSql } from '../sql/parse.ts';
import type { RewriteInput, RewritePass } from '../sql/types.ts';
import { rewriteForPushdown } from './index.ts';
import { find, sameTree } from './syntax/tree.ts';

const MAX_LENGTH = 20_000;
/**
 * Matches a WHERE clause that may need rewriting. A condition on plain columns and literals is shipped as it is, so an
 * ORM's changes by key skip the optimizer.
 */
const COMPUTED_CONDITION = /\bwhere\b.*(\w\(|\b(current_\w+|localtimestamp|interval|date)\b)/is;

/** A cheap test of whether `rewriteWrites` might change a statement of this text, once the dialect has rewritten it. */
export function mayHoldRewritableWrite(sql: string): boolean {
  if (sql.length > MAX_LENGTH) return false;
  if (/\binsert\b/i.test(sql) && /\bconflict\b/i.test(sql) && /\bselect\b/i.test(sql)) return true;
  return /\b(delete|update)\b/i.test(sql) && COMPUTED_CONDITION.test(sql);
}

export const rewriteWrites: RewritePass = async (input) => {
  const { sql, session } = input;
  if (!mayHoldRewritableWrite(sql)) return undefined;
  if (session.setting('standard_conforming_strings') === 'off' && sql.includes('\\')) return undefined;
  const statements = await parseSql(sql);
  if (statements?.length !== 1) return undefined;
  const [statement] = statements;
  const node = ('ExplainStmt' in statement.node && statement.node.ExplainStmt.query) || statement.node;
  const edit = await ('InsertStmt' in node ? insertEdit : conditionEdit)(input, statement, node);
  return edit && applyEdits(sql, [edit]);
};

const has = (node: Node, kind: string): boolean => find(node, (part) => kind in part).length > 0;

/** Lists the tokens from `start` to `end` that are outside all parentheses, and do not follow a dot. */
function outerTokens(sql: string, start: number, end: number): Token[] {
  const tokens: Token[] = [];
  const lexer = new Lexer(sql, start);
  let depth = 0;
  let previous: Token | undefined;
  for (let token = lexer.next(); token && token.start < end; token = lexer.next()) {
    if (is(token, '(')) depth++;
    else if (is(token, ')')) depth--;
    else if (depth === 0 && !is(previous, '.')) tokens.push(token);
    previous = token;
  }
  return tokens;
}

async function insertEdit(input: RewriteInput, { start, end }: ParsedStatement, node: Node): Promise<Edit | undefined> {
  if (!('InsertStmt' in node) || has(node, 'ParamRef')) return undefined;
  const { withClause, ...insert } = node.InsertStmt;
  const names = withClause?.ctes?.map((cte) => ('CommonTableExpr' in cte ? cte.CommonTableExpr.ctename : undefined));
  const isCte = (part: Node): boolean => 'RangeVar' in part && (names ?? []).includes(part.RangeVar.relname);
  const keyword = outerTokens(input.sql, start, end).findLast((token) => is(token, 'insert'));
  if (!names || !keyword || find({ InsertStmt: insert }, isCte).length > 0) return undefined;
  const sql = input.sql.slice(keyword.start, end);
  if (!sameTree((await parseSql(sql))?.[0]?.node, { InsertStmt: insert })) return undefined;
  const rewritten = await rewriteForPushdown({ ...input, sql });
  return rewritten && { start: keyword.start, end, text: rewritten.sql };
}

async function conditionEdit(input: RewriteInput, statement: ParsedStatement, node: Node): Promise<Edit | undefined> {
  const change = 'DeleteStmt' in node ? node.DeleteStmt : 'UpdateStmt' in node ? node.UpdateStmt : undefined;
  if (!change?.whereClause || !change.relation || change.withClause) return undefined;
  if ('usingClause' in change || 'fromClause' in change || has(change.whereClause, 'SubLink')) return undefined;
  // The WHERE clause is optimized apart from its statement, so it is left alone if other clauses have parameters too.
  // PostgreSQL might infer another type for a shared parameter from the WHERE clause alone.
  const parametersIn = (part: Node): number => find(part, (item) => 'ParamRef' in item).length;
  const parameters = parametersIn(change.whereClause);
  if (parameters > 0 && parameters < parametersIn(node)) return undefined;

  const tokens = outerTokens(input.sql, statement.start, statement.end);
  const first = (word: string): Token | undefined => tokens.find((token) => is(token, word));
  const where = first('where');
  const [before, after] = 'DeleteStmt' in node ? [first('from'), where] : [first('update'), first('set')];
  if (!where || !before || !after) return undefined;
  const span = { start: where.end, end: first('returning')?.start ?? statement.end };
  const sql = `SELECT FROM ${input.sql.slice(before.end, after.start)} WHERE ${input.sql.slice(span.start, span.end)}`;
  const from = [{ RangeVar: change.relation }];
  if (!sameTree(await conditionOf(sql, from), change.whereClause)) return undefined;

  const parameterTypes = parameters > 0 ? input.parameterTypes : input.parameterTypes && [];
  const rewritten = (await rewriteForPushdown({ ...input, sql, parameterTypes }))?.sql;
  if (rewritten === undefined || !(await conditionOf(rewritten, from))) return undefined;
  const keyword = outerTokens(rewritten, 0, rewritten.length).find((token) => is(token, 'where'));
  return keyword && { ...span, text: `${rewritten.slice(keyword.end)}\n` };
}

/** Returns the condition of a query that is just `SELECT FROM from WHERE condition`. */
async function conditionOf(sql: string, from: Node[]): Promise<Node | undefined> {
  const node = (await parseSql(sql))?.[0]?.node;
  if (!node || !('SelectStmt' in node)) return undefined;
  const { fromClause, whereClause, limitOption: _limit, op: _operation, ...others } = node.SelectStmt;
  return Object.keys(others).length === 0 && sameTree(fromClause, from) ? whereClause : undefined;
}
