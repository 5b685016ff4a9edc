/** Spark's statements about tables: SHOW TABLES, DESCRIBE and REFRESH TABLE, and hints for those that have no use here. */
import { ErrorCode } from '../sql/errors.ts';
import { is, type Token } from '../sql/lexer.ts';
import { quoteLiteral, quoteName } from '../sql/names.ts';
import { callOf } from './calls.ts';
import type { Reader } from './reader.ts';

const CACHE_HINT =
  'tsgate needs no cache. To keep a copy of a result, use CREATE TEMP TABLE … AS or CREATE MATERIALIZED VIEW.';
const FILES_HINT = 'Each query sees the files that are there when it starts.';

/**
 * The first words of Spark's statements that tsgate refuses, each with a hint on what to do instead. No valid statement
 * of PostgreSQL starts with these words.
 */
const COUNTERPARTS: readonly (readonly [words: readonly string[], hint: string])[] = [
  [['cache'], CACHE_HINT],
  [['uncache'], CACHE_HINT],
  [['clear', 'cache'], CACHE_HINT],
  [['use'], 'Write SET search_path = name.'],
  [['msck'], FILES_HINT],
  [['load', 'data'], 'Use COPY … FROM STDIN, or the command tsgate import.'],
  [['show', 'databases'], 'Write SELECT schema_name FROM information_schema.schemata.'],
  [['show', 'schemas'], 'Write SELECT schema_name FROM information_schema.schemata.'],
  [['show', 'views'], 'Write SHOW TABLES, which lists views too.'],
  [['show', 'columns'], 'Write DESCRIBE name.'],
  [['show', 'partitions'], 'Write SELECT * FROM tsgate.tables.'],
  [['show', 'create', 'table'], 'Use pg_dump --schema-only --table name.'],
  [['analyze', 'table'], 'Write ANALYZE name.'],
];
const FIRST_WORDS = ['desc', 'describe', 'refresh', ...new Set(COUNTERPARTS.map(([words]) => words[0]))];

function relationName(reader: Reader): string {
  const name = reader.dottedName();
  if (name === undefined) throw reader.unexpected('the name of a table');
  reader.expectEnd();
  return name.parts.map(quoteName).join('.');
}

function showTables(reader: Reader): string {
  const schema = reader.accept('in') || reader.accept('from') ? schemaLiteral(reader) : 'NULL';
  reader.accept('like');
  const pattern = reader.peek()?.kind === 'string' ? reader.next()?.text : "'*'";
  reader.expectEnd();
  return `SELECT * FROM tsgate.show_tables(${schema}, ${pattern})`;
}

function schemaLiteral(reader: Reader): string {
  const name = reader.name();
  if (name === undefined) throw reader.unexpected('the name of a schema');
  return quoteLiteral(quoteName(name));
}

export function mayBeSparkCommand(first: Token): boolean {
  return FIRST_WORDS.some((word) => is(first, word));
}

/** Returns PostgreSQL's statement for one of Spark's, or undefined for any other. The reader stands after the first word. */
export function sparkCommand(reader: Reader, first: Token): string | undefined {
  if (is(first, 'show') && reader.accept('tables')) return showTables(reader);
  if (is(first, 'refresh') && reader.accept('table')) return callOf('refresh_table', relationName(reader));
  if (is(first, 'desc') || is(first, 'describe')) {
    reader.accept('table');
    // EXTENDED or FORMATTED is skipped only if a name follows, because a table may itself be named `extended`.
    const ahead = reader.fork();
    if ((ahead.accept('extended') || ahead.accept('formatted')) && ahead.name() !== undefined) reader.next();
    return `SELECT * FROM tsgate.describe_table(${quoteLiteral(relationName(reader))})`;
  }
  const [words, hint] =
    COUNTERPARTS.find(([[word, ...rest]]) => is(first, word) && reader.fork().accept(...rest)) ?? [];
  if (words === undefined) return undefined;
  throw reader.error(
    ErrorCode.featureNotSupported,
    `Spark's ${words.join(' ').toUpperCase()} is not supported`,
    first.start,
    hint,
  );
}
