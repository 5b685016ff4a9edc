/**
 * Splits the SQL that postgres_fdw writes into nested tokens. That SQL is small and regular: keywords are in upper
 * case, bare names are in lower case, and every operation is in parentheses. The planner can therefore match simple
 * patterns, and hand everything else to the evaluator word for word. Unlike PostgreSQL's parser, this tokenizer does
 * not truncate names at 63 bytes.
 */
import { createHash } from 'node:crypto';
import { SqlError, SqlState, type Steps } from '../../../columnar/index.ts';

export type Token =
  | { readonly kind: 'keyword' | 'operator' | 'number' | 'mark' | 'cast'; readonly text: string }
  | { readonly kind: 'name'; readonly text: string; readonly quoted: boolean }
  /** A quoted constant, or a parameter's value. */
  | { readonly kind: 'string'; readonly text: string | null }
  /** The placeholder that postgres_fdw writes for a parameter in EXPLAIN. */
  | { readonly kind: 'unknown' }
  | { readonly kind: 'group'; readonly open: string; readonly items: Tokens };

export type Tokens = readonly Token[];

const MAX_DEPTH = 1000;
const TYPE = String.raw`(?:"[^"]*"|[a-z_0-9.]+)(?:\(-?\d+(?:,-?\d+)?\)| [a-z]+)*(?:\[\])*`;
const TOKEN = new RegExp(
  String.raw`\s*(?:(?<unknown>\(SELECT null::${TYPE}\))|::(?<cast>${TYPE})|(?<quote>E?'|")|(?<keyword>[A-Z][A-Z_]*)` +
    String.raw`|(?<name>[a-z_][a-z_0-9$]*)|(?<number>\d[\d.]*(?:[eE][-+]?\d+)?)|\$(?<parameter>\d+)|(?<open>[(\[])` +
    String.raw`|(?<close>[)\]])|(?<mark>[,.:;])|(?<operator>[-+*/<>=~!@#%^&|\x60?]+)|$)`,
  'y',
);

const TOKENS_PER_STEP = 1000;

/** Tokenizes a text that is known to be short. */
export function tokenize(sql: string, parameters: readonly (string | null)[] = []): Tokens {
  const steps = tokenizeInSteps(sql, parameters);
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

export function* tokenizeInSteps(sql: string, parameters: readonly (string | null)[] = []): Steps<Tokens> {
  const outer: Token[][] = [];
  let items: Token[] = [];
  for (let at = 0, count = 1; at < sql.length; count++) {
    if (count % TOKENS_PER_STEP === 0) yield;
    TOKEN.lastIndex = at;
    const found = TOKEN.exec(sql)?.groups;
    if (found === undefined) throw unreadable();
    at = TOKEN.lastIndex;
    if (found.quote !== undefined) {
      const quote = found.quote.slice(-1);
      const end = closingQuote(sql, at, quote);
      const text = sql.slice(at, end).replaceAll(quote + quote, quote);
      at = end + 1;
      if (quote === '"') items.push({ kind: 'name', text, quoted: true });
      else items.push({ kind: 'string', text: found.quote === "E'" ? text.replaceAll('\\\\', '\\') : text });
    } else if (found.open !== undefined) {
      const inner: Token[] = [];
      items.push({ kind: 'group', open: found.open, items: inner });
      if (outer.push(items) > MAX_DEPTH) {
        throw new SqlError(SqlState.statementTooComplex, `expression is nested more than ${MAX_DEPTH} levels deep`);
      }
      items = inner;
    } else if (found.close !== undefined) {
      if (outer.length === 0) throw unreadable();
      items = outer.pop() as Token[];
    } else if (found.name !== undefined) {
      items.push({ kind: 'name', text: found.name, quoted: false });
    } else if (found.parameter !== undefined) {
      items.push({ kind: 'string', text: parameters[Number(found.parameter) - 1] });
    } else if (found.unknown !== undefined) {
      items.push({ kind: 'unknown' });
    } else {
      const kind = (['keyword', 'operator', 'number', 'mark', 'cast'] as const).find((name) => found[name]);
      if (kind !== undefined) items.push({ kind, text: found[kind] });
    }
  }
  if (outer.length > 0) throw unreadable();
  return items;
}

function closingQuote(sql: string, from: number, quote: string): number {
  for (let at = sql.indexOf(quote, from); at >= 0; at = sql.indexOf(quote, at + 2))
    if (sql[at + 1] !== quote) return at;
  throw unreadable();
}

export function unreadable(): SqlError {
  return new SqlError(SqlState.internalError, 'could not understand a statement from postgres_fdw');
}

/** Whether a token is the given keyword, operator or punctuation mark. */
export function is(token: Token | undefined, text: string): boolean {
  return (token?.kind === 'keyword' || token?.kind === 'operator' || token?.kind === 'mark') && token.text === text;
}

export function split(tokens: Tokens, separator: string): Tokens[] {
  const parts: Token[][] = tokens.length === 0 ? [] : [[]];
  for (const token of tokens) {
    if (is(token, separator)) parts.push([]);
    else parts[parts.length - 1].push(token);
  }
  return parts;
}

/** Lists the names in the tokens at any depth, except for function names. */
export function namesIn(tokens: Tokens): string[] {
  return tokens.flatMap((token, i) => {
    if (token.kind === 'group') return namesIn(token.items);
    return token.kind === 'name' && !isArguments(tokens[i + 1]) && !is(tokens[i + 1], '.') ? [token.text] : [];
  });
}

export function isArguments(token: Token | undefined): token is Extract<Token, { kind: 'group' }> {
  return token?.kind === 'group' && token.open === '(';
}

/**
 * Quotes a name for the evaluator. A long name is replaced by a hash, since PostgreSQL would truncate it and might
 * confuse it with another.
 */
export function quoteName(name: string): string {
  const fitting = Buffer.byteLength(name) > 63 ? createHash('sha1').update(name).digest('hex') : name;
  return `"${fitting.replaceAll('"', '""')}"`;
}

/**
 * A callback with which `render` replaces `count` tokens at a position by other SQL. It returns undefined to keep the
 * token.
 */
export type Substitute = (tokens: Tokens, at: number) => { readonly sql: string; readonly count: number } | undefined;

export function render(tokens: Tokens, substitute?: Substitute): string {
  let sql = '';
  for (let at = 0; at < tokens.length; ) {
    const token = tokens[at];
    const replaced = substitute?.(tokens, at);
    const tight =
      token.kind === 'cast' || token.kind === 'mark' || (isArguments(token) && tokens[at - 1]?.kind === 'name');
    sql += (at === 0 || tight ? '' : ' ') + (replaced?.sql ?? renderToken(token, substitute));
    at += replaced?.count ?? 1;
  }
  return sql;
}

function renderToken(token: Token, substitute: Substitute | undefined): string {
  switch (token.kind) {
    case 'group':
      return `${token.open}${render(token.items, substitute)}${token.open === '(' ? ')' : ']'}`;
    case 'name':
      return token.quoted || token.text.length > 63 ? quoteName(token.text) : token.text;
    case 'string':
      // The evaluator runs with standard_conforming_strings on.
      return token.text === null ? 'NULL' : `'${token.text.replaceAll("'", "''")}'`;
    case 'unknown':
      return 'NULL';
    case 'cast':
      return `::${token.text}`;
    default:
      return token.text;
  }
}
