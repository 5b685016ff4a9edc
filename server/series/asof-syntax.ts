/** Finds the ASOF joins of a text. PostgreSQL's grammar would take the word for a table's alias. */
import type { JoinExpr, Node } from 'libpg-query';
import { positionAt, type Span } from '../sql/edits.ts';
import { ErrorCode, RewriteError } from '../sql/errors.ts';
import { is, type Token, tokenize } from '../sql/lexer.ts';
import { nameOf } from '../sql/names.ts';
import { type ParsedStatement, parseSql } from '../sql/parse.ts';
import { findAll } from './lookup.ts';

/**
 * A join that may be marked as ASOF. The mark's name ends in `location`, so that comparisons of parse trees ignore it
 * as they do text positions.
 */
export type MarkedJoin = JoinExpr & { asof_location?: number };

/** The words from ASOF up to JOIN. */
export interface AsofKeywords extends Span {
  readonly left: boolean;
}

const JOIN_KINDS = ['left', 'outer', 'inner', 'right', 'full', 'cross', 'natural', 'semi', 'anti'];
/** After these words comes a name or a value, so `asof` is a table, an alias or a column there. */
const BEFORE_NAME = ['as', 'from', 'join', 'only', 'using', 'on', 'and', 'or', 'not', 'like', 'ilike'];

export function isAsofJoin(node: Node): boolean {
  return 'JoinExpr' in node && (node.JoinExpr as MarkedJoin).asof_location !== undefined;
}

export function refuseAsof(reason: string, position?: number): never {
  throw new RewriteError(ErrorCode.featureNotSupported, `cannot run this ASOF JOIN: ${reason}`, {
    hint: 'Write a ASOF [LEFT] JOIN b ON a.key = b.key AND a.time >= b.time. For an alias named asof, write AS asof.',
    position,
  });
}

export function findAsofKeywords(sql: string): AsofKeywords[] {
  if (!/\basof\b/i.test(sql)) return [];
  const statements: Token[][] = [[]];
  for (const token of tokenize(sql)) {
    if (is(token, ';')) statements.push([]);
    else statements[statements.length - 1].push(token);
  }
  return statements.flatMap((tokens) => {
    refuseInRoutine(sql, tokens);
    const isAlias = tokens.some((token, at) => nameOf(token) === 'asof' && is(tokens[at + 1], '.'));
    return isAlias ? [] : tokens.flatMap((_, at) => keywordsAt(sql, tokens, at) ?? []);
  });
}

function keywordsAt(sql: string, tokens: readonly Token[], at: number): AsofKeywords | undefined {
  const before = tokens[at - 1];
  if (!is(tokens[at], 'asof') || !before) return undefined;
  if (before.kind === 'symbol' ? !')]'.includes(before.text) : BEFORE_NAME.some((word) => is(before, word)))
    return undefined;
  let join = at + 1;
  while (JOIN_KINDS.some((word) => is(tokens[join], word))) join++;
  if (!is(tokens[join], 'join')) return undefined;
  const kind = tokens
    .slice(at + 1, join)
    .map(({ text }) => text.toUpperCase())
    .join(' ');
  if (!['', 'INNER', 'LEFT', 'LEFT OUTER'].includes(kind))
    refuseAsof(`it cannot be a ${kind} join`, positionAt(sql, tokens[at].start));
  return { start: tokens[at].start, end: tokens[join - 1].end, left: kind.startsWith('LEFT') };
}

/**
 * Refuses an ASOF join in the body of a function or DO block. PostgreSQL parses such a body itself, and would run a
 * plain join. The same holds for a job's statement, and for a query that the dialect passes to one of our procedures,
 * as for Spark's CREATE TABLE … USING … AS.
 */
function refuseInRoutine(sql: string, tokens: readonly Token[]): void {
  const isRoutine = tokens.slice(1, 4).some((token) => is(token, 'function') || is(token, 'procedure'));
  const isOwnCall = (is(tokens[0], 'call') && is(tokens[1], 'tsgate')) || tokens.some((token) => is(token, 'add_job'));
  if (!isOwnCall && !is(tokens[0], 'do') && !(is(tokens[0], 'create') && isRoutine)) return;
  for (const { kind, text, start } of tokens) {
    const body = kind === 'string' ? text.replace(/^(\$[^$]*\$|[eE]?')/, '') : '';
    if (findAsofKeywords(body).length > 0)
      refuseAsof(
        'PostgreSQL reads this part of the statement itself, so put the join in a view',
        positionAt(sql, start),
      );
  }
}

/**
 * Parses a text, and marks its ASOF joins. A join's node has no position, so the text is parsed twice: once with plain
 * joins, and once with FULL in place of ASOF. The joins that differ are the ones to mark. `plain` is the first of those
 * texts, in which everything keeps its position.
 */
export async function parseWithAsof(
  sql: string,
  keywords: readonly AsofKeywords[],
): Promise<{ plain: string; statements: ParsedStatement[] | undefined }> {
  const spelled = (word: (each: AsofKeywords) => string): string =>
    keywords.reduce(
      (text, each) => text.slice(0, each.start) + word(each).padEnd(each.end - each.start) + text.slice(each.end),
      sql,
    );
  const plain = spelled(({ left }) => (left ? 'LEFT' : ''));
  const statements = await parseSql(plain);
  if (!statements || keywords.length === 0) return { plain, statements };
  const joinsOf = (tree: unknown): MarkedJoin[] =>
    findAll(tree, (node) => 'JoinExpr' in node).flatMap((node) => ('JoinExpr' in node ? [node.JoinExpr] : []));
  const others = joinsOf(await parseSql(spelled(() => 'FULL')));
  const marked = joinsOf(statements).filter((join, at) => join.jointype !== others[at]?.jointype);
  if (marked.length !== keywords.length) refuseAsof('it does not stand between two tables');
  for (const join of marked) join.asof_location = keywords[0].start;
  return { plain, statements };
}
