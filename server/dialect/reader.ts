import { positionAt, type Span } from '../sql/edits.ts';
import { ErrorCode, RewriteError } from '../sql/errors.ts';
import { is, Lexer, type Quoting, type Token } from '../sql/lexer.ts';
import { nameOf } from '../sql/names.ts';
import type { RewriteInput } from '../sql/types.ts';

/** A qualified name such as `schema.table`. Its parts are not truncated to PostgreSQL's 63 bytes. */
export interface DottedName extends Span {
  readonly parts: readonly string[];
}

/** Matches whatever may start a quoted token or a comment, or end a statement. A `$` or `E'` inside a word does not. */
const MARK = /[;"`']|--|\/\*|(?<![\w$\u0080-\uffff])(?:[eE]'|\$(?!\d))/g;
const LAST_SEMICOLON = /;\s*$/y;

/** A cursor over the tokens of the SQL statements in one Query or Parse message. */
export class Reader {
  readonly lexer: Lexer;
  /** The backtick-quoted identifiers that the reader has passed so far. */
  readonly backticks: Token[] = [];
  /** How many parentheses `next` has opened in this statement and not closed. */
  depth = 0;
  private readonly hasBackticks: boolean;

  constructor(sql: string, index: number, quoting: Quoting, hasBackticks: boolean) {
    this.lexer = new Lexer(sql, index, quoting);
    this.hasBackticks = hasBackticks;
  }

  static of({ sql, session }: RewriteInput): Reader {
    const quoting = session.setting('standard_conforming_strings') === 'off' ? 'backslash' : 'standard';
    return new Reader(sql, 0, quoting, sql.includes('`'));
  }

  get sql(): string {
    return this.lexer.sql;
  }

  get index(): number {
    return this.lexer.index;
  }

  /** Returns an independent reader at the same position, for looking ahead. */
  fork(quoting = this.lexer.quoting): Reader {
    return new Reader(this.sql, this.index, quoting, this.hasBackticks);
  }

  /** Yields the first token of each statement. Any part of a statement that the caller does not read is skipped. */
  *statements(): Generator<Token> {
    for (let first = this.lexer.next(); first; first = this.lexer.next()) {
      if (is(first, ';')) continue;
      this.depth = 0;
      this.note(first);
      const holdsStatements = is(first, 'create') && this.fork().acceptsRoutineOrRule();
      yield first;
      if (holdsStatements) this.skipBody();
      else this.skipStatement();
    }
  }

  /** Consumes the next token of the current statement. Returns undefined at the end of the statement. */
  next(): Token | undefined {
    const token = this.lexer.next();
    if (!token || !is(token, ';')) return token && this.note(token);
    this.lexer.index = token.start;
    return undefined;
  }

  peek(): Token | undefined {
    const { index } = this.lexer;
    const token = this.lexer.next();
    this.lexer.index = index;
    return is(token, ';') ? undefined : token;
  }

  /** If exactly these keywords or symbols come next, consumes them and returns true. Otherwise consumes nothing. */
  accept(...texts: readonly string[]): boolean {
    const { index, depth } = this;
    for (const text of texts) {
      const token = this.lexer.next();
      if (!token || !is(token, text)) {
        this.lexer.index = index;
        this.depth = depth;
        return false;
      }
      this.note(token);
    }
    return true;
  }

  expect(...texts: readonly string[]): void {
    for (const text of texts) {
      if (!this.accept(text)) throw this.unexpected(/\w/.test(text) ? text.toUpperCase() : `"${text}"`);
    }
  }

  expectEnd(): void {
    if (this.peek()) throw this.unexpected('the end of the statement');
  }

  name(): string | undefined {
    const name = nameOf(this.peek());
    if (!name) return undefined;
    this.next();
    return name;
  }

  dottedName(): DottedName | undefined {
    const start = this.peek()?.start ?? this.index;
    const parts: string[] = [];
    do {
      const part = this.name();
      if (part === undefined) return undefined;
      parts.push(part);
    } while (this.accept('.'));
    return { start, end: this.index, parts };
  }

  /** Parses a parenthesised, comma-separated list of at least one item. */
  list<T>(item: () => T): T[] {
    this.expect('(');
    const items = [item()];
    while (this.accept(',')) items.push(item());
    if (!this.accept(')')) throw this.unexpected('"," or ")"');
    return items;
  }

  /** Skips tokens until the innermost open parenthesis is closed. */
  closeParenthesis(): void {
    const outside = this.depth - 1;
    while (this.depth > outside && this.next());
  }

  /**
   * Skips to the statement's next identifier in double quotes or backticks, without tokenizing most of the text
   * between.
   */
  nextQuotedName(): Token | undefined {
    for (;;) {
      MARK.lastIndex = this.index;
      const mark = MARK.exec(this.sql);
      this.lexer.index = mark?.index ?? this.sql.length;
      const token = this.next();
      if (!token || token.kind === 'quoted' || token.kind === 'backtick') return token;
    }
  }

  /** Builds a syntax error. The message never quotes the offending token, because that token may be a password. */
  unexpected(expected: string): RewriteError {
    const token = this.peek();
    const problem = token?.kind === 'unterminated' ? 'unterminated quote or comment' : `expected ${expected}`;
    return this.error(ErrorCode.syntaxError, `syntax error: ${problem}`, token?.start ?? this.index);
  }

  error(code: string, message: string, index: number, hint?: string): RewriteError {
    return new RewriteError(code, message, { hint, position: positionAt(this.sql, index) });
  }

  private note(token: Token): Token {
    if (token.kind === 'backtick') this.backticks.push(token);
    else if (token.text === '(') this.depth++;
    else if (token.text === ')') this.depth--;
    return token;
  }

  private skipStatement(): void {
    const semicolon = this.sql.indexOf(';', this.index);
    LAST_SEMICOLON.lastIndex = semicolon;
    if (!this.hasBackticks && (semicolon < 0 || LAST_SEMICOLON.test(this.sql))) this.lexer.index = this.sql.length;
    else while (this.nextQuotedName());
  }

  private acceptsRoutineOrRule(): boolean {
    this.accept('or', 'replace');
    return this.accept('function') || this.accept('procedure') || this.accept('rule');
  }

  /**
   * Skips the rest of a CREATE RULE, FUNCTION or PROCEDURE, in which parentheses or `BEGIN ATOMIC … END` may enclose
   * semicolons that do not end the statement.
   */
  private skipBody(): void {
    let blocks = 0;
    for (let token = this.lexer.next(); token; token = this.lexer.next()) {
      this.note(token);
      if (is(token, ';') && blocks === 0 && this.depth <= 0) return;
      if (is(token, 'begin') ? this.accept('atomic') : blocks > 0 && is(token, 'case')) blocks++;
      else if (blocks > 0 && is(token, 'end')) blocks--;
    }
  }
}
