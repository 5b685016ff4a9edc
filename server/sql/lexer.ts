import type { Span } from './edits.ts';

/**
 * The kinds of token. A `word` is a keyword or an unquoted name, `quoted` is a name in double quotes, and `string` is
 * any string constant, including a prefix such as `E`. A `symbol` is one character of punctuation or of an operator. An
 * `unterminated` token is a quote or comment that is never closed, and extends to the end of the text.
 */
export type TokenKind = 'word' | 'quoted' | 'backtick' | 'string' | 'number' | 'parameter' | 'symbol' | 'unterminated';

export interface Token extends Span {
  readonly kind: TokenKind;
  readonly text: string;
}

/**
 * Says where a backslash escapes the next character, besides in `E'…'` strings. With `standard`, nowhere. With
 * `backslash`, in single quotes, as when `standard_conforming_strings` is off. With `spark`, in single and double
 * quotes.
 */
export type Quoting = 'standard' | 'backslash' | 'spark';

const SPACE = /[ \t\n\r\f\v]+|--[^\n\r]*/y;
const WORD = /[A-Za-z_\u0080-\uffff][\w$\u0080-\uffff]*/y;
const NUMBER = /0[xXoObB][\da-fA-F_]+|(?:\d[\d_]*(?:\.(?!\.)[\d_]*)?|\.\d[\d_]*)(?:[eE][-+]?\d+)?/y;
const PARAMETER = /\$\d+/y;
const DOLLAR_TAG = /\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$/y;
const QUOTE_PREFIX = /[eEbBxXnN]'|[uU]&['"]/y;
/** Matches the gap between two string constants that SQL joins into one: white space that contains a line break. */
const CONTINUATION = /[ \t\f\v]*(?:--[^\n\r]*)?[\n\r](?:[ \t\n\r\f\v]|--[^\n\r]*[\n\r]){0,999}'/y;
const COMMENT_MARK = /\/\*|\*\//g;
const ESCAPING_QUOTES: Readonly<Record<Quoting, string>> = { standard: '', backslash: "'", spark: `'"` };
const QUOTE_KINDS: Readonly<Record<string, TokenKind>> = { "'": 'string', '"': 'quoted', '`': 'backtick' };

/**
 * Splits SQL into tokens as PostgreSQL's `scan.l` does, and also knows Spark's backticks. Unlike PostgreSQL's scanner
 * it never fails, does not truncate long names, and reads only as many tokens as the caller asks for.
 */
export class Lexer {
  readonly sql: string;
  /** The index in `sql` from which `next` continues. */
  index: number;
  quoting: Quoting;

  constructor(sql: string, index = 0, quoting: Quoting = 'standard') {
    this.sql = sql;
    this.index = index;
    this.quoting = quoting;
  }

  /** Returns the next token, skipping white space and comments, or undefined at the end of the text. */
  next(): Token | undefined {
    for (;;) {
      for (let end = this.endOf(SPACE); end > 0; end = this.endOf(SPACE)) this.index = end;
      if (!this.sql.startsWith('/*', this.index)) return this.index < this.sql.length ? this.read() : undefined;
      const end = this.endOfComment();
      if (end < 0) return this.take('unterminated', end);
      this.index = end;
    }
  }

  private read(): Token {
    const { sql, index } = this;
    const first = sql[index];
    const quote = first in QUOTE_KINDS ? index : this.endOf(QUOTE_PREFIX) - 1;
    if (quote >= 0) {
      const backslashes = first === 'e' || first === 'E' || ESCAPING_QUOTES[this.quoting].includes(sql[quote]);
      const continues = sql[quote] === "'" && this.quoting !== 'spark';
      let end = endOfQuoted(sql, quote, backslashes);
      while (end > 0 && continues && this.endOf(CONTINUATION, end) > 0) {
        end = endOfQuoted(sql, CONTINUATION.lastIndex - 1, backslashes);
      }
      return this.take(QUOTE_KINDS[sql[quote]], end);
    }
    const wordEnd = this.endOf(WORD);
    if (wordEnd > 0) return this.take('word', wordEnd);
    const numberEnd = this.endOf(NUMBER);
    if (numberEnd > 0) return this.take('number', numberEnd);
    if (first === '$') {
      const parameterEnd = this.endOf(PARAMETER);
      if (parameterEnd > 0) return this.take('parameter', parameterEnd);
      const tagEnd = this.endOf(DOLLAR_TAG);
      if (tagEnd > 0) {
        const closing = sql.indexOf(sql.slice(index, tagEnd), tagEnd);
        return this.take('string', closing < 0 ? -1 : closing + tagEnd - index);
      }
    }
    return this.take('symbol', index + 1);
  }

  private take(kind: TokenKind, end: number): Token {
    const start = this.index;
    this.index = end < 0 ? this.sql.length : end;
    return { kind: end < 0 ? 'unterminated' : kind, start, end: this.index, text: this.sql.slice(start, this.index) };
  }

  private endOf(pattern: RegExp, from = this.index): number {
    pattern.lastIndex = from;
    return pattern.test(this.sql) ? pattern.lastIndex : -1;
  }

  private endOfComment(): number {
    COMMENT_MARK.lastIndex = this.index;
    let depth = 0;
    for (let mark = COMMENT_MARK.exec(this.sql); mark; mark = COMMENT_MARK.exec(this.sql)) {
      depth += mark[0] === '/*' ? 1 : -1;
      if (depth === 0) return COMMENT_MARK.lastIndex;
    }
    return -1;
  }
}

/**
 * The index just past the quote that closes the one at `start`, or -1 if none does. A doubled quote is an escaped
 * quote.
 */
function endOfQuoted(sql: string, start: number, backslashes: boolean): number {
  const quote = sql[start];
  for (let at = sql.indexOf(quote, start + 1); at >= 0; at = sql.indexOf(quote, at + 1)) {
    let run = 0;
    while (backslashes && sql[at - run - 1] === '\\') run++;
    if (run % 2 === 1) continue;
    if (sql[at + 1] !== quote) return at + 1;
    at++;
  }
  return -1;
}

/** All the tokens of a text. */
export function tokenize(sql: string): Token[] {
  const lexer = new Lexer(sql);
  const tokens: Token[] = [];
  for (let token = lexer.next(); token; token = lexer.next()) tokens.push(token);
  return tokens;
}

/** Whether a token is the given symbol or keyword. A keyword must be given in lower case, and matches in any case. */
export function is(token: Token | undefined, text: string): boolean {
  if (token?.kind === 'symbol') return token.text === text;
  return token?.kind === 'word' && token.text.length === text.length && token.text.toLowerCase() === text;
}
