import type { Edit } from '../sql/edits.ts';
import { is, type Token } from '../sql/lexer.ts';
import { quoteLiteral } from '../sql/names.ts';
import { acceptValues } from './inserts.ts';
import type { Reader } from './reader.ts';
import { readSparkString } from './spark-string.ts';

const WORDS_BEFORE_VALUES = ['when', 'then', 'else', 'date', 'timestamp'];
const AFTER_THE_LIST = /\)\s*(?:returning|on\s+conflict\s*\()\s*$/i;

/**
 * Converts double-quoted items in a VALUES list to string literals, as Spark reads them. The reader must be just after
 * `INSERT INTO`. No column is in scope there, so PostgreSQL would reject each such item as an identifier. Quoted type
 * and function names, and subqueries, are left unchanged.
 */
export function rewriteValues(reader: Reader, edits: Edit[], quoteFrom: (index: number) => boolean): void {
  if (!quoteFrom(reader.index) || !reader.dottedName()) return;
  if (!acceptValues(reader) || !quoteFrom(reader.index) || !mayHoldQuotes(reader)) return;
  while (reader.accept('(')) {
    rewriteRow(reader, edits);
    if (!reader.accept(',')) return;
  }
}

/**
 * Returns a function that tells whether the SQL has a double quote at or after an index. Callers pass increasing
 * indexes, so the text is searched only once in total.
 */
export function quoteSearch(sql: string): (index: number) => boolean {
  let found: number | undefined;
  return (index) => {
    if (found === undefined || (found >= 0 && found < index)) found = sql.indexOf('"', index);
    return found >= 0;
  };
}

/** A quick check for double-quoted items, which saves tokenizing the long VALUES lists that drivers send. */
function mayHoldQuotes(reader: Reader): boolean {
  const ahead = reader.fork();
  let name = ahead.nextQuotedName();
  while (name?.kind === 'backtick') name = ahead.nextQuotedName();
  // PostgreSQL's lexer sees a Spark string such as "5\"" as unterminated, so that case is checked separately.
  if (!name) return ahead.index === reader.sql.length && reader.sql.includes('\\"', reader.index);
  return !AFTER_THE_LIST.test(reader.sql.slice(Math.max(0, name.start - 64), name.start));
}

function rewriteRow(reader: Reader, edits: Edit[]): void {
  const inside = reader.depth;
  let valueMayStart = true;
  while (reader.depth >= inside) {
    const edit = valueMayStart ? readString(reader) : undefined;
    if (edit) edits.push(edit);
    const token = reader.next();
    if (!token) return;
    valueMayStart = comesBeforeValue(token);
    if (is(token, '(') && opensSubquery(reader)) {
      reader.closeParenthesis();
      valueMayStart = false;
    }
  }
}

function opensSubquery(reader: Reader): boolean {
  const token = reader.peek();
  return is(token, 'select') || is(token, 'with') || is(token, 'table');
}

function comesBeforeValue(token: Token): boolean {
  if (token.kind === 'symbol') return !'.:)]'.includes(token.text);
  return WORDS_BEFORE_VALUES.some((word) => is(token, word));
}

function readString(reader: Reader): Edit | undefined {
  const ahead = reader.fork('spark');
  const token = ahead.next();
  if (token?.kind !== 'quoted' || token.text[0] !== '"' || followsName(ahead)) return undefined;
  return { start: token.start, end: token.end, text: quoteLiteral(readSparkString(reader) ?? '') };
}

/**
 * Tells whether the next token shows that a double-quoted word was an identifier, as in `"f"(1)`, `"schema".f(1)`,
 * `"type" 'text'` and `f("argument" => 1)`.
 */
function followsName(ahead: Reader): boolean {
  const token = ahead.next();
  if (is(token, '(') || is(token, '.') || token?.kind === 'string') return true;
  return (is(token, '=') && ahead.accept('>')) || (is(token, ':') && ahead.accept('='));
}
