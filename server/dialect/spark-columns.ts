import { ErrorCode } from '../sql/errors.ts';
import type { Reader } from './reader.ts';
import { readSparkOptions } from './spark-options.ts';
import { readSparkString } from './spark-string.ts';

export interface SparkColumn {
  readonly name: string;
  /** The name of the column's type in `pg_catalog`, such as `int8`. */
  readonly type: string;
  readonly options: Readonly<Record<string, string>>;
}

/**
 * For each PostgreSQL type, the names that a Spark column list may use: Spark's own, and PostgreSQL's where they do not
 * conflict. FLOAT has four bytes in Spark, but eight in PostgreSQL.
 */
const SPELLINGS: Readonly<Record<string, readonly string[]>> = {
  bool: ['boolean'],
  int2: ['byte', 'tinyint', 'short', 'smallint'],
  int4: ['int', 'integer'],
  int8: ['long', 'bigint'],
  float4: ['float', 'real'],
  float8: ['double'],
  numeric: ['decimal', 'dec', 'numeric'],
  text: ['string', 'text', 'varchar', 'char'],
  bytea: ['binary', 'bytea'],
  date: ['date'],
  timestamptz: ['timestamp', 'timestamp_ltz', 'timestamptz'],
  jsonb: ['jsonb'],
};

export function readSparkColumns(reader: Reader): SparkColumn[] {
  if (reader.accept('(', ')')) return [];
  return reader.list(() => {
    const name = reader.name();
    if (name === undefined) throw reader.unexpected('the name of a column');
    const type = readType(reader);
    const options = reader.accept('options') ? Object.fromEntries(readSparkOptions(reader)) : {};
    // NOT NULL is accepted and ignored, as Spark's file sources ignore it.
    reader.accept('not', 'null');
    if (reader.accept('comment') && readSparkString(reader) === undefined) throw reader.unexpected('a quoted string');
    return { name, type, options };
  });
}

function readType(reader: Reader): string {
  const token = reader.peek();
  if (token?.kind !== 'word') throw reader.unexpected('the type of the column');
  const spelling = token.text.toLowerCase();
  const type = Object.keys(SPELLINGS).find((name) => SPELLINGS[name].includes(spelling));
  if (type === undefined) {
    const hint = `Valid types are: ${Object.values(SPELLINGS).flat().join(', ')}.`;
    throw reader.error(ErrorCode.undefinedObject, `type "${spelling}" cannot be used here`, token.start, hint);
  }
  reader.next();
  if (type === 'float8') reader.accept('precision');
  // A length or scale, as in VARCHAR(10), is ignored, because it could only truncate the source's values.
  if ((type === 'text' || type === 'numeric') && reader.accept('(')) reader.closeParenthesis();
  return type;
}
