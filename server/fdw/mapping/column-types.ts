/** Which PostgreSQL types can show which of a source's types. */
import type { Column, DataType, Precision } from '../../../columnar/index.ts';

export type PgType =
  | 'boolean'
  | 'smallint'
  | 'integer'
  | 'bigint'
  | 'numeric'
  | 'real'
  | 'double precision'
  | 'timestamp with time zone'
  | 'timestamp without time zone'
  | 'date'
  | 'text'
  | 'bytea'
  | 'json'
  | 'jsonb';

/** How a vector becomes a PostgreSQL column. */
export interface Conversion {
  /** For messages. */
  readonly name: string;
  /** What the evaluator calls it, if not by its name. */
  readonly alias?: string;
  readonly from: DataType;
  readonly to: PgType;
  readonly precision: Precision;
}

/** The first is the one that is inferred. None loses anything, but a timestamp's nanoseconds. */
export const SHOWN_AS: Readonly<Record<DataType, readonly PgType[]>> = {
  boolean: ['boolean'],
  int16: ['smallint', 'integer', 'bigint', 'numeric', 'real', 'double precision'],
  int32: ['integer', 'bigint', 'numeric', 'double precision'],
  int64: ['bigint', 'numeric'],
  float32: ['real', 'double precision'],
  float64: ['double precision'],
  date: ['date'],
  timestamp: ['timestamp with time zone', 'timestamp without time zone', 'bigint'],
  text: ['text', 'bytea'],
  json: ['jsonb', 'json', 'text'],
  decimal: ['numeric'],
  bytes: ['bytea', 'text'],
};

export const UNITS_PER_SECOND: Readonly<Record<Precision, number>> = { ms: 1e3, us: 1e6, ns: 1e9 };

export function isTimestamp(type: string | undefined): boolean {
  return type === 'timestamp with time zone' || type === 'timestamp without time zone';
}

/** A type as PostgreSQL prints it, without its modifiers. `varchar` differs from `text` only in those. */
export function baseType(declared: string): string {
  return declared.replace(/\(.*\)/, '').replace(/^character varying/, 'text');
}

/** The source type that holds a declared type best; undefined for a type that no column can have. */
export function naturalType(declared: string): DataType | undefined {
  const type = baseType(declared) as PgType;
  if (isTimestamp(type)) return 'timestamp';
  if (type === 'json') return 'json';
  return (Object.keys(SHOWN_AS) as DataType[]).find((source) => SHOWN_AS[source][0] === type);
}

export function inferredType({ type, digits }: Column, rawTimes: boolean): string {
  if (type === 'timestamp' && rawTimes) return 'bigint';
  return type === 'decimal' && digits !== undefined ? `numeric(${digits.join(',')})` : SHOWN_AS[type][0];
}

/** False also where a modifier would round values, which the source would then filter and group unrounded. */
export function canShow(column: Column, precision: Precision, declared: string): boolean {
  const type = baseType(declared) as PgType;
  if (!SHOWN_AS[column.type].includes(type)) return false;
  const modifiers = /\((.*)\)/.exec(declared)?.[1].split(',').map(Number);
  if (modifiers === undefined || type === 'text') return true;
  if (type !== 'numeric') return modifiers[0] >= (precision === 'ms' ? 3 : 6);
  return (modifiers[1] ?? 0) === (column.type === 'decimal' ? column.digits?.[1] : 0);
}
