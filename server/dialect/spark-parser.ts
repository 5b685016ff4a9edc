import type { Span } from '../sql/edits.ts';
import { ErrorCode } from '../sql/errors.ts';
import { is } from '../sql/lexer.ts';
import { atQuery } from './inserts.ts';
import type { DottedName, Reader } from './reader.ts';
import { readSparkColumns, type SparkColumn } from './spark-columns.ts';
import { readSparkOptions } from './spark-options.ts';
import { findProvider, PROVIDER_NAMES, type Provider } from './spark-providers.ts';
import { readSparkString } from './spark-string.ts';

/**
 * A parsed Spark statement: `CREATE VIEW|TABLE name [(columns)] USING provider [OPTIONS (…)] [LOCATION path] [AS
 * query]`.
 */
export interface SparkView {
  readonly noun: 'VIEW' | 'TABLE';
  readonly temporary: boolean;
  readonly ifExists: 'fail' | 'replace' | 'keep';
  readonly schema: string | undefined;
  readonly name: string;
  readonly columns: readonly SparkColumn[];
  readonly provider: Provider;
  readonly options: ReadonlyMap<string, string>;
  readonly query: Span | undefined;
}

/** Parses the text after CREATE as a Spark view. Returns undefined if the statement is one of PostgreSQL's own. */
export function parseSparkView(reader: Reader): SparkView | undefined {
  const start = reader.peek()?.start ?? reader.index;
  const replace = reader.accept('or', 'replace');
  const global = reader.accept('global');
  const temporary = reader.accept('temporary') || reader.accept('temp');
  reader.accept('external');
  const noun = reader.accept('view') ? 'VIEW' : reader.accept('table') ? 'TABLE' : undefined;
  if (!noun) return undefined;
  const keep = reader.accept('if', 'not', 'exists');
  const name = reader.dottedName();
  if (!name || !usesProvider(reader, noun)) return undefined;

  if (global) {
    const hint =
      'Leave out GLOBAL for a view of this connection, or GLOBAL TEMPORARY for one that all connections see.';
    throw reader.error(ErrorCode.featureNotSupported, 'global temporary views are not supported', start, hint);
  }
  if (replace && keep) {
    throw reader.error(ErrorCode.syntaxError, 'cannot use both OR REPLACE and IF NOT EXISTS', start);
  }
  const { quoting } = reader.lexer;
  reader.lexer.quoting = 'spark';
  const columns = is(reader.peek(), '(') ? readSparkColumns(reader) : [];
  reader.expect('using');
  const provider = readProvider(reader);
  const options = readClauses(reader);
  reader.lexer.quoting = quoting;
  const query = reader.accept('as') ? readQuery(reader) : undefined;
  if (query && (noun === 'VIEW' || columns.length > 0)) {
    const hint = 'Write CREATE TABLE name USING … AS SELECT …, with no list of columns: the query gives them.';
    throw reader.error(ErrorCode.syntaxError, 'cannot use AS with a view or a list of columns', query.start, hint);
  }
  const ifExists = replace ? 'replace' : keep ? 'keep' : 'fail';
  return { noun, ifExists, ...placeOf(reader, name, temporary), columns, provider, options, query };
}

/**
 * Tells Spark's `USING provider` from PostgreSQL's `CREATE TABLE … USING access_method`, which never has a dotted name
 * or OPTIONS.
 */
function usesProvider(reader: Reader, noun: SparkView['noun']): boolean {
  return [reader.fork(), reader.fork('spark')].some((ahead) => {
    if (ahead.accept('(')) ahead.closeParenthesis();
    if (!ahead.accept('using')) return false;
    const parts = ahead.dottedName()?.parts ?? [];
    return noun === 'VIEW' || parts.length > 1 || findProvider(parts.join('.')) || ahead.accept('options');
  });
}

function placeOf(reader: Reader, { parts, start }: DottedName, temporary: boolean) {
  const [name, schema, ...more] = parts.toReversed();
  if (more.length > 0) throw reader.error(ErrorCode.syntaxError, 'name has too many dotted parts', start);
  if (temporary && schema !== undefined && schema !== 'pg_temp') {
    throw reader.error(ErrorCode.invalidTableDefinition, 'cannot create a temporary view in a schema', start);
  }
  return { name, schema: schema as string | undefined, temporary: temporary || schema === 'pg_temp' };
}

function readProvider(reader: Reader): Provider {
  const name = reader.dottedName();
  if (!name) throw reader.unexpected('the name of a provider');
  const text = name.parts.join('.');
  const provider = findProvider(text);
  if (provider) return provider;
  const hint = `Valid providers are: ${PROVIDER_NAMES.join(', ')}.`;
  throw reader.error(ErrorCode.undefinedObject, `provider "${text}" does not exist`, name.start, hint);
}

function readClauses(reader: Reader): Map<string, string> {
  let options: Map<string, string> | undefined;
  let location: string | undefined;
  const { index } = reader;
  while (reader.peek() && !is(reader.peek(), 'as')) {
    if (!options && reader.accept('options')) {
      options = readSparkOptions(reader);
    } else if (location === undefined && reader.accept('location')) {
      location = readSparkString(reader);
      if (location === undefined) throw reader.unexpected('a quoted path');
    } else {
      throw reader.unexpected(options ? 'the end of the statement' : 'OPTIONS');
    }
  }
  options ??= new Map();
  if (location === undefined) return options;
  if (options.has('path')) throw reader.error(ErrorCode.duplicateObject, 'cannot use both LOCATION and "path"', index);
  return options.set('path', location);
}

function readQuery(reader: Reader): Span {
  if (!atQuery(reader)) throw reader.unexpected('a query');
  const start = reader.peek()?.start ?? reader.index;
  let end = start;
  for (let token = reader.next(); token; token = reader.next()) {
    if (token.kind === 'unterminated' || reader.depth < 0) {
      throw reader.error(ErrorCode.syntaxError, 'syntax error: unmatched quote, comment or parenthesis', token.start);
    }
    end = token.end;
  }
  return { start, end };
}
