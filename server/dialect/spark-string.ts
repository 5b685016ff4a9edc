import { ErrorCode } from '../sql/errors.ts';
import { is, type Token } from '../sql/lexer.ts';
import type { Reader } from './reader.ts';

// Spark's backslash escapes. Spark keeps the backslash before `%` and `_`, so that LIKE patterns can use it.
const ESCAPES: Readonly<Record<string, string>> = {
  0: '\0',
  b: '\b',
  n: '\n',
  r: '\r',
  t: '\t',
  Z: '\x1a',
  '%': '\\%',
  _: '\\_',
};
const ESCAPE = /\\(?:u([\da-fA-F]{4})|U([\da-fA-F]{8})|([01][0-7]{2})|(.))|''|""/gs;
/** Matches the characters that PostgreSQL's text cannot hold: NUL, and an unpaired surrogate. */
const UNSTORABLE = /[\0\p{Surrogate}]/u;

/** Reads a string as Spark writes it: in either quotes, with backslash escapes, or raw as in `r'C:\data'`. */
export function readSparkString(reader: Reader): string | undefined {
  const { lexer, sql } = reader;
  const { quoting } = lexer;
  lexer.quoting = 'spark';
  const token = reader.peek();
  lexer.quoting = quoting;
  if (!token) return undefined;

  if (is(token, 'r') && isQuote(sql[token.end])) {
    const closing = sql.indexOf(sql[token.end], token.end + 1);
    if (closing < 0) throw reader.error(ErrorCode.syntaxError, 'syntax error: unterminated quote', token.start);
    lexer.index = closing + 1;
    return sql.slice(token.end + 1, closing);
  }
  if (token.kind === 'unterminated' || !isQuote(token.text[0])) return undefined;
  lexer.index = token.end;
  const text = unescaped(token);
  if (!UNSTORABLE.test(text)) return text;
  throw reader.error(
    ErrorCode.characterNotInRepertoire,
    'string has an escape for a character that is not valid in text',
    token.start,
  );
}

function isQuote(character: string | undefined): boolean {
  return character === "'" || character === '"';
}

function unescaped({ text }: Token): string {
  return text.slice(1, -1).replace(ESCAPE, (match, short?: string, long?: string, octal?: string, other?: string) => {
    if (other !== undefined) return ESCAPES[other] ?? other;
    const digits = short ?? long ?? octal;
    if (digits === undefined) return match[0] === text[0] ? match[0] : match;
    const code = Number.parseInt(digits, octal === undefined ? 16 : 8);
    return String.fromCodePoint(code > 0x10ffff ? 0 : code);
  });
}
