import type { Span } from '../sql/edits.ts';
import { is, type Token } from '../sql/lexer.ts';
import type { Reader } from './reader.ts';

export interface InsertPlace {
  /** The WITH clause, or the part of it, that comes before this INSERT. */
  readonly ctes: Span | undefined;
  /** False inside EXPLAIN, PREPARE or a WITH query. */
  readonly isStatement: boolean;
}

const WRAPPERS = ['with', 'explain', 'prepare'];

/** Stops the reader after each `INSERT INTO` of the statement that starts with `first`. */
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

/** A test that searches the message once at most, and spares most statements from being read token by token. */
export function searchOnce(sql: string, pattern: RegExp): () => boolean {
  let found: boolean | undefined;
  return () => {
    found ??= pattern.test(sql);
    return found;
  };
}

/** Whether a query that is no VALUES list starts at the reader, perhaps in parentheses. */
export function atQuery(reader: Reader): boolean {
  const ahead = reader.fork();
  let token = ahead.next();
  while (is(token, '(')) token = ahead.next();
  return is(token, 'select') || is(token, 'with') || is(token, 'table');
}

/** Reads on from the target of an INSERT, past any alias and column list. True if VALUES came next. */
export function acceptValues(reader: Reader): boolean {
  if (reader.accept('as')) reader.name();
  if (!atQuery(reader) && reader.accept('(')) reader.closeParenthesis();
  return reader.accept('values');
}
