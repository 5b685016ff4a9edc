/** Which PostgreSQL types can show which of a source's types. */
import {
  type Column,
  DATA_TYPES,
  type DataType,
  dataTypeOf,
  defaultPgType,
  type PgType,
  type Precision,
} from '../../../columnar/index.ts';

export type { PgType };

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

export function isTimestamp(type: string | undefined): boolean {
  return type === 'timestamp with time zone' || type === 'timestamp without time zone';
}

/** A type as PostgreSQL prints it, without its modifiers. `varchar` differs from `text` only in those. */
export function baseType(declared: string): string {
  return declared.replace(/\(.*\)/, '').replace(/^character varying/, 'text');
}

/** The source type that holds a declared type best; undefined for a type that no column can have. */
export function naturalType(declared: string): DataType | undefined {
  return dataTypeOf(baseType(declared));
}

export function inferredType({ type, digits }: Column, rawTimes: boolean): string {
  if (type === 'timestamp' && rawTimes) return 'bigint';
  return type === 'decimal' && digits !== undefined ? `numeric(${digits.join(',')})` : defaultPgType(type);
}

/** False also where a modifier would round values, which the source would then filter and group unrounded. */
export function canShow(column: Column, precision: Precision, declared: string): boolean {
  const type = baseType(declared) as PgType;
  if (!DATA_TYPES[column.type].shownAs.includes(type)) return false;
  const modifiers = /\((.*)\)/.exec(declared)?.[1].split(',').map(Number);
  if (modifiers === undefined || type === 'text') return true;
  if (type !== 'numeric') return modifiers[0] >= (precision === 'ms' ? 3 : 6);
  return (modifiers[1] ?? 0) === (column.type === 'decimal' ? column.digits?.[1] : 0);
}
