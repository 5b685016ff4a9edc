/** Matches the types that a foreign table declares with the data types of its source. */
import {
  type Column,
  DATA_TYPES,
  type DataType,
  dataTypeOf,
  defaultPgType,
  type PgType,
  type Precision,
  UNITS_PER_SECOND,
} from '../../../columnar/index.ts';

/** Describes how a vector of a source's type is converted to a PostgreSQL column. */
export interface Conversion {
  /** The column's name in error messages. */
  readonly name: string;
  /** The column's name in SQL for the evaluator, if that differs from `name`. */
  readonly alias?: string;
  readonly from: DataType;
  readonly to: PgType;
  readonly precision: Precision;
}

export function isTimestamp(type: string | undefined): boolean {
  return type === 'timestamp with time zone' || type === 'timestamp without time zone';
}

/**
 * Removes the modifiers from a type name as PostgreSQL prints it. `varchar` becomes `text`, from which it differs only
 * by its modifier.
 */
export function baseType(declared: string): string {
  return declared.replace(/\(.*\)/, '').replace(/^character varying/, 'text');
}

/** Returns the data type that best holds a declared type, or undefined if no mapped column can have that type. */
export function naturalType(declared: string): DataType | undefined {
  return dataTypeOf(baseType(declared));
}

export function inferredType({ type, digits, declared }: Column, rawTimes: boolean): string {
  if (type === 'timestamp' && rawTimes) return 'bigint';
  if (declared !== undefined) return declared;
  return type === 'decimal' && digits !== undefined ? `numeric(${digits.join(',')})` : defaultPgType(type);
}

/**
 * Whether a source column can be declared with a type. A modifier that would round values is refused, because the
 * source would filter and group the unrounded values.
 */
export function canShow(column: Column, precision: Precision, declared: string): boolean {
  const type = baseType(declared) as PgType;
  if (!DATA_TYPES[column.type].shownAs.includes(type)) return false;
  const modifiers = /\((.*)\)/.exec(declared)?.[1].split(',').map(Number);
  if (modifiers === undefined || type === 'text') return true;
  if (type !== 'numeric') return modifiers[0] >= Math.min(6, Math.log10(UNITS_PER_SECOND[precision]));
  return (modifiers[1] ?? 0) === (column.type === 'decimal' ? column.digits?.[1] : 0);
}
