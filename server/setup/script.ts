/** Splits an `--init` file into statements, and substitutes environment variables in them. */
import { is, Lexer, type Token } from '../sql/index.ts';

export type Environment = Readonly<Record<string, string | undefined>>;

export interface ScriptStatement {
  /** The line on which the statement starts, counting from 1. */
  readonly line: number;
  readonly sql: string;
}

export class ScriptError extends Error {
  readonly line: number;

  constructor(line: number, message: string) {
    super(message);
    this.line = line;
  }
}

const VARIABLE = /\$(\$?)\{([A-Za-z_]\w*)\}/g;
const SPARK_FORM = /^create\s[^;]*?\busing\s+[\w.]+\s+options\b/i;
/** Matches the psql commands `\restrict` and `\unrestrict`, which pg_dump writes and which can safely be skipped. */
const HARMLESS_COMMAND = /\\(un)?restrict\b.*/y;

export function readScript(text: string, environment: Environment): ScriptStatement[] {
  const statements: ScriptStatement[] = [];
  const lexer = new Lexer(text);
  let line = 1;
  let counted = 0;
  for (let first = lexer.next(); first; first = lexer.next()) {
    for (; counted < first.start; counted++) if (text[counted] === '\n') line++;
    if (is(first, ';')) continue;
    if (is(first, '\\')) {
      HARMLESS_COMMAND.lastIndex = first.start;
      if (!HARMLESS_COMMAND.test(text)) throw new ScriptError(line, "psql's backslash commands are not SQL");
      lexer.index = HARMLESS_COMMAND.lastIndex;
      continue;
    }
    const { sql, spark } = readStatement(text, lexer, first);
    const lookUp = (name: string): string => {
      const value = environment[name];
      if (value !== undefined) return value;
      const below = sql.slice(0, sql.indexOf(`\${${name}}`)).split('\n').length - 1;
      throw new ScriptError(line + below, `environment variable ${name} is not set`);
    };
    statements.push({ line, sql: fill(sql, spark, lookUp) });
  }
  return statements;
}

/** Splits text into statements, and substitutes nothing. */
export function* splitScript(text: string): Generator<string> {
  const lexer = new Lexer(text);
  for (let first = lexer.next(); first; first = lexer.next()) {
    if (!is(first, ';')) yield readStatement(text, lexer, first).sql;
  }
}

/** Reads the statement that starts with the token `first`. Spark's statements quote strings by rules of their own. */
function readStatement(text: string, lexer: Lexer, first: Token): { sql: string; spark: boolean } {
  const spark = SPARK_FORM.test(text.slice(first.start, first.start + 10_000));
  lexer.quoting = spark ? 'spark' : 'standard';
  const sql = text.slice(first.start, endOfStatement(lexer, first));
  lexer.quoting = 'standard';
  return { sql, spark };
}

/** Finds the end of a statement. As in psql, a semicolon inside parentheses or BEGIN ATOMIC … END does not end it. */
function endOfStatement(lexer: Lexer, first: Token): number {
  let parentheses = 0;
  let blocks = 0;
  let last = first;
  for (let token: Token | undefined = first; token; last = token, token = lexer.next()) {
    if (is(token, ';') && parentheses <= 0 && blocks === 0) break;
    parentheses += Number(is(token, '(')) - Number(is(token, ')'));
    if (is(token, 'atomic') && is(last, 'begin')) blocks++;
    else if (blocks > 0) blocks += Number(is(token, 'case')) - Number(is(token, 'end'));
  }
  return last.end;
}

/**
 * Substitutes `${NAME}` variables without allowing SQL injection: inside quotes a value is escaped, and outside quotes
 * it is quoted unless it is a plain word.
 */
function fill(sql: string, spark: boolean, lookUp: (name: string) => string): string {
  if (!sql.includes('${')) return sql;
  const replace = (text: string, escaped: (value: string) => string): string =>
    text.replace(VARIABLE, (match, doubled, name) => (doubled ? match.slice(1) : escaped(lookUp(name))));
  const inQuotes = (value: string, quote: string, backslashes: boolean): string =>
    backslashes
      ? value.replaceAll('\\', '\\\\').replaceAll(quote, `\\${quote}`)
      : value.replaceAll(quote, quote + quote);
  const lexer = new Lexer(sql, 0, spark ? 'spark' : 'standard');
  let filled = '';
  let end = 0;
  for (let token = lexer.next(); token; token = lexer.next()) {
    const bare = /\$?\$\{\w+\}/y;
    bare.lastIndex = token.kind === 'word' && token.text.endsWith('$') ? token.end - 1 : token.start;
    const start = bare.lastIndex;
    const found = bare.exec(sql)?.[0];
    filled += sql.slice(end, found === undefined ? token.start : start);
    if (found !== undefined) {
      lexer.index = bare.lastIndex;
      filled += replace(found, (value) =>
        /^(-?\d[\d.]*|[\p{L}\p{N}_.]+)$/u.test(value) ? value : `'${inQuotes(value, "'", spark)}'`,
      );
    } else if (token.kind === 'string' && token.text[0] === '$') {
      filled += fillDollarQuoted(token.text, (body) =>
        /\bbegin\b|\bselect\b/i.test(body) ? fill(body, false, lookUp) : replace(body, String),
      );
    } else {
      const quote = token.text.at(-1) ?? '';
      const backslashes = quote !== '`' && (spark || /^e'/i.test(token.text));
      filled += replace(token.text, (value) => inQuotes(value, quote, backslashes));
    }
    end = lexer.index;
  }
  return filled + sql.slice(end);
}

function fillDollarQuoted(text: string, fillBody: (body: string) => string): string {
  let tag = text.slice(0, text.indexOf('$', 1) + 1);
  const body = fillBody(text.slice(tag.length, -tag.length));
  while ((body + tag).indexOf(tag) < body.length) tag = `${tag.slice(0, -1)}x$`;
  return tag + body + tag;
}
