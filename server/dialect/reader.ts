import { positionAt, type Span } from '../sql/edits.ts';
import { ErrorCode, RewriteError } from '../sql/errors.ts';
import { is, Lexer, type Quoting, type Token } from '../sql/lexer.ts';
import { nameOf } from '../sql/names.ts';
import type { RewriteInput } from '../sql/types.ts';

/** A name such as `schema.table`, with its parts at their full length. */
export interface DottedName extends Span {
  readonly parts: readonly string[];
}

/** What may start a quote or a comment, or end a statement. A `$` or a prefix `E` inside a word does neither. */
const MARK = /[;"`']|--|\/\*|(?<![\w$\u0080-\uffff])(?:[eE]'|\$(?!\d))/g;
const LAST_SEMICOLON = /;\s*$/y;

/** A cursor over the statements of a message. */
export class Reader {
  readonly lexer: Lexer;
  /** The backticked names that it has passed. */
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

  /** A cursor that goes on from here and leaves this one in place. */
  fork(quoting = this.lexer.quoting): Reader {
    return new Reader(this.sql, this.index, quoting, this.hasBackticks);
  }

  /** The first token of each statement. What the caller leaves unread of a statement is skipped. */
  *statements(): Generator<Token> {
    for (let first = this.lexer.next(); first; first = this.lexer.next()) {
      if (is(first, ';')) continue;
      this.depth = 0;
      this.note(first);
      const holdsStatements = is(first, 'create') && this.fork().acceptsBodyOwner();
      yield first;
      if (holdsStatements) this.skipBody();
      else this.skipStatement();
    }
  }

  /** The statement's next token; undefined at its end. */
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

  /** Takes these keywords or symbols if all of them come next. */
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

  /** `(item, …)`, with at least one item. */
  list<T>(item: () => T): T[] {
    this.expect('(');
    const items = [item()];
    while (this.accept(',')) items.push(item());
    if (!this.accept(')')) throw this.unexpected('"," or ")"');
    return items;
  }

  /** Reads on until the parenthesis that was last opened is closed. */
  closeParenthesis(): void {
    const outside = this.depth - 1;
    while (this.depth > outside && this.next());
  }

  /** The statement's next name in double quotes or backticks. It makes no token of most that lies between. */
  nextQuotedName(): Token | undefined {
    for (;;) {
      MARK.lastIndex = this.index;
      const mark = MARK.exec(this.sql);
      this.lexer.index = mark?.index ?? this.sql.length;
      const token = this.next();
      if (!token || token.kind === 'quoted' || token.kind === 'backtick') return token;
    }
  }

  /** It never quotes what it found, which may be a password. */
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

  private acceptsBodyOwner(): boolean {
    this.accept('or', 'replace');
    return this.accept('function') || this.accept('procedure') || this.accept('rule');
  }

  /** A rule's parentheses, and a routine's `BEGIN ATOMIC … END`, hold semicolons that end no statement. */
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
