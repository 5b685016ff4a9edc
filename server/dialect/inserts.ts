import type { Span } from '../sql/edits.ts';
import { is, type Token } from '../sql/lexer.ts';
import type { Reader } from './reader.ts';

export interface InsertPlace {
  /** The WITH clause, or the part of it, that comes before this INSERT. */
  readonly ctes: Span | undefined;
  /** True if the INSERT is the top-level statement; false inside EXPLAIN, PREPARE or a WITH query. */
  readonly isStatement: boolean;
}

const WRAPPERS = ['with', 'explain', 'prepare'];

/** Yields once for each `INSERT INTO` in the statement that starts with `first`, with the reader just after `INTO`. */
export function* findInserts(reader: Reader, first: Token, mentionsInsert: () => boolean): Generator<InsertPlace> {
  if (is(first, 'insert')) {
    if (reader.accept('into')) yield { ctes: undefined, isStatement: true };
    return;
  }
  if (!WRAPPERS.some((word) => is(first, word)) || !mentionsInsert()) return;

  let start = is(first, 'with') ? first.start : undefined;
  let lastComma: number | undefined;
  for (let token = reader.next(); token; token = reader.next()) {
    const outermost = reader.depth === 0;
    if (outermost && is(token, 'with')) start ??= token.start;
    if (outermost && is(token, ',')) lastComma = token.start;
    if (!is(token, 'insert') || !reader.accept('into')) continue;
    const end = outermost ? token.start : lastComma;
    const ctes = start === undefined || end === undefined ? undefined : { start, end };
    yield { ctes, isStatement: outermost && is(first, 'with') };
    if (outermost) return;
    while (reader.depth > 0 && reader.next());
  }
}

/**
 * Returns a function that tells whether the SQL matches a pattern, searching at most once. This cheap check saves
 * tokenizing most statements.
 */
export function searchOnce(sql: string, pattern: RegExp): () => boolean {
  let found: boolean | undefined;
  return () => {
    found ??= pattern.test(sql);
    return found;
  };
}

/** Tells whether the next tokens begin a query other than VALUES, possibly in parentheses. */
export function atQuery(reader: Reader): boolean {
  const ahead = reader.fork();
  let token = ahead.next();
  while (is(token, '(')) token = ahead.next();
  return is(token, 'select') || is(token, 'with') || is(token, 'table');
}

/** Skips the alias and column list after an INSERT's target. If VALUES comes next, consumes it and returns true. */
export function acceptValues(reader: Reader): boolean {
  if (reader.accept('as')) reader.name();
  if (!atQuery(reader) && reader.accept('(')) reader.closeParenthesis();
  return reader.accept('values');
}
