/** The table of data types: how a vector holds each type, and how PostgreSQL shows it. */
import type { FixedArray } from './batch.ts';

export type DataType =
  | 'boolean'
  | 'int16'
  | 'int32'
  | 'int64'
  | 'float32'
  | 'float64'
  | 'date'
  | 'timestamp'
  | 'text'
  | 'json'
  | 'decimal'
  | 'uuid'
  | 'bytes';

/** The PostgreSQL types that a column may have, by their SQL names, with their names and OIDs in `pg_type`. */
export const PG_TYPES = {
  boolean: { typname: 'bool', oid: 16 },
  smallint: { typname: 'int2', oid: 21 },
  integer: { typname: 'int4', oid: 23 },
  bigint: { typname: 'int8', oid: 20 },
  numeric: { typname: 'numeric', oid: 1700 },
  real: { typname: 'float4', oid: 700 },
  'double precision': { typname: 'float8', oid: 701 },
  'timestamp with time zone': { typname: 'timestamptz', oid: 1184 },
  'timestamp without time zone': { typname: 'timestamp', oid: 1114 },
  date: { typname: 'date', oid: 1082 },
  text: { typname: 'text', oid: 25 },
  bytea: { typname: 'bytea', oid: 17 },
  json: { typname: 'json', oid: 114 },
  jsonb: { typname: 'jsonb', oid: 3802 },
  uuid: { typname: 'uuid', oid: 2950 },
} as const;

export type PgType = keyof typeof PG_TYPES;

export interface DataTypeDefinition {
  /** The typed array of a fixed-width vector. A type without an array is held in a binary vector. */
  readonly array?: new (
    length: number,
  ) => FixedArray;
  /** For a number type, the kind of arithmetic that applies to it. */
  readonly number?: 'integer' | 'float' | 'decimal';
  /** For a type that is stored as a signed integer, the width of that integer. */
  readonly bits?: 16 | 32 | 64;
  /**
   * The PostgreSQL types that can show the values. The first is the default. No conversion loses anything, except the
   * nanoseconds of a timestamp.
   */
  readonly shownAs: readonly PgType[];
}

/**
 * The definition of each data type. Outside a vector, one value (a `Value`) is a JavaScript boolean for `boolean`, a
 * bigint for 64-bit integers and timestamps, a string for text, JSON, decimals and UUIDs, and a number for other
 * numbers and dates.
 */
export const DATA_TYPES: Readonly<Record<DataType, DataTypeDefinition>> = {
  boolean: { array: Uint8Array, shownAs: ['boolean'] },
  int16: {
    array: Int32Array,
    number: 'integer',
    bits: 16,
    shownAs: ['smallint', 'integer', 'bigint', 'numeric', 'real', 'double precision'],
  },
  int32: {
    array: Int32Array,
    number: 'integer',
    bits: 32,
    shownAs: ['integer', 'bigint', 'numeric', 'double precision'],
  },
  int64: { array: BigInt64Array, number: 'integer', bits: 64, shownAs: ['bigint', 'numeric'] },
  float32: { array: Float32Array, number: 'float', shownAs: ['real', 'double precision'] },
  float64: { array: Float64Array, number: 'float', shownAs: ['double precision'] },
  /** A date counts days since 1970-01-01. */
  date: { array: Int32Array, bits: 32, shownAs: ['date'] },
  /** A timestamp counts units of its table's precision since 1970-01-01. */
  timestamp: {
    array: BigInt64Array,
    bits: 64,
    shownAs: ['timestamp with time zone', 'timestamp without time zone', 'bigint'],
  },
  /** Text and JSON hold the bytes that the source stored. The endpoint checks that those bytes are UTF-8. */
  text: { shownAs: ['text', 'bytea'] },
  json: { shownAs: ['jsonb', 'json', 'text'] },
  /** A decimal is held as its digits, such as `-12.50`. */
  decimal: { number: 'decimal', shownAs: ['numeric'] },
  /** A UUID is held as PostgreSQL prints it, and that text sorts as the UUID does. */
  uuid: { shownAs: ['uuid'] },
  bytes: { shownAs: ['bytea', 'text'] },
};

export type Precision = 's' | 'ms' | 'us' | 'ns';

export const UNITS_PER_SECOND: Readonly<Record<Precision, number>> = { s: 1, ms: 1e3, us: 1e6, ns: 1e9 };

export function isBinaryType(type: DataType): type is 'text' | 'json' | 'decimal' | 'uuid' | 'bytes' {
  return DATA_TYPES[type].array === undefined;
}

export function isNumberType(type: DataType | undefined): type is DataType {
  return type !== undefined && DATA_TYPES[type].number !== undefined;
}

export function isFloatType(type: DataType | undefined): boolean {
  return type !== undefined && DATA_TYPES[type].number === 'float';
}

export function defaultPgType(type: DataType): PgType {
  return DATA_TYPES[type].shownAs[0];
}

/** The data type that best holds a PostgreSQL type, given by its SQL name or its `typname`. Other types give undefined. */
export function dataTypeOf(pgType: string | undefined): DataType | undefined {
  const types = Object.keys(DATA_TYPES) as DataType[];
  const isNamed = (shown: PgType): boolean => shown === pgType || PG_TYPES[shown].typname === pgType;
  return (
    types.find((type) => isNamed(defaultPgType(type))) ?? types.find((type) => DATA_TYPES[type].shownAs.some(isNamed))
  );
}
