import type { SelectStmt } from 'libpg-query';
import type { Span } from '../sql/edits.ts';
import { is, Lexer, type Token } from '../sql/lexer.ts';
import { type ParsedStatement, parseSql } from '../sql/parse.ts';
import { sameTree } from './syntax/tree.ts';

/** The place of a query in the client's text. For `INSERT … SELECT`, `insertStart` is where the INSERT keyword is. */
export interface QuerySpan extends Span {
  readonly insertStart: number;
}

const MAX_ATTEMPTS = 8;
const MAX_NESTED_QUERIES = 32;

/**
 * Finds the text of the query inside a statement such as CREATE VIEW. A parse tree does not record where a query starts
 * and ends, so this tries each likely span until one parses to the same query.
 */
export async function spanOfQuery(
  sql: string,
  statement: ParsedStatement,
  query: SelectStmt,
): Promise<QuerySpan | undefined> {
  if ('SelectStmt' in statement.node) return { ...statement, insertStart: statement.start };
  const tokens = tokensOf(sql, statement);
  const insertStart = tokens.find((token) => is(token, 'insert'))?.start ?? statement.start;
  const opens = (at: number): boolean =>
    is(tokens[at], 'select') || is(tokens[at], 'with') || (is(tokens[at], '(') && opens(at + 1));
  for (const first of [...tokens.keys()].filter(opens).slice(0, MAX_ATTEMPTS)) {
    const span = { start: tokens[first].start, end: tokens[lastToken(tokens, first)].end };
    const parsed = await parseSql(sql.slice(span.start, span.end));
    // In `COPY (SELECT …) TO`, the parentheses are part of the COPY syntax, so the span must not include them.
    const ownsParentheses = 'CopyStmt' in statement.node && first === 1;
    if (!ownsParentheses && sameTree(parsed?.[0]?.node, { SelectStmt: query })) return { ...span, insertStart };
  }
  return undefined;
}

/**
 * Finds the text of a CTE or subquery, inside its parentheses. Undefined if the statement has the same query twice, since its
 * names may mean something else in the other place.
 */
export async function spanOfNestedQuery(
  sql: string,
  statement: ParsedStatement,
  query: SelectStmt,
): Promise<QuerySpan | undefined> {
  const tokens = tokensOf(sql, statement);
  const opens = (at: number): boolean => is(tokens[at], 'select') || is(tokens[at], 'with');
  const firsts = [...tokens.keys()].filter((at) => is(tokens[at - 1], '(') && opens(at));
  const matches: QuerySpan[] = [];
  for (const first of firsts.length > MAX_NESTED_QUERIES ? [] : firsts) {
    const span = { start: tokens[first].start, end: tokens[lastToken(tokens, first)].end };
    const parsed = await parseSql(sql.slice(span.start, span.end));
    if (sameTree(parsed?.[0]?.node, { SelectStmt: query })) matches.push({ ...span, insertStart: statement.start });
  }
  return matches.length === 1 ? matches[0] : undefined;
}

function tokensOf(sql: string, statement: ParsedStatement): Token[] {
  const tokens: Token[] = [];
  const lexer = new Lexer(sql, statement.start);
  for (let token = lexer.next(); token && token.start < statement.end; token = lexer.next()) tokens.push(token);
  return tokens;
}

function lastToken(tokens: readonly Token[], first: number): number {
  let depth = 0;
  for (let at = first; at < tokens.length; at++) {
    const [token, next] = [tokens[at], tokens[at + 1]];
    if (is(token, '(')) depth++;
    if (is(token, ')')) depth--;
    const trailer =
      is(token, 'returning') ||
      (is(token, 'on') && is(next, 'conflict')) ||
      (is(token, 'with') && ['data', 'no', 'check', 'local', 'cascaded'].some((word) => is(next, word)));
    if (depth < 0 || (depth === 0 && at > first && trailer)) return at - 1;
  }
  return tokens.length - 1;
}
