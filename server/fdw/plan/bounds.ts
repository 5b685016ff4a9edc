/**
 * Locates a constant among the values that a column can hold, so that a comparison can be done in the column's own
 * type. For example, for an integer column, `v > 2.5` becomes `v > 2`.
 */

import {
  DATA_TYPES,
  type DataType,
  floorDivide,
  parseDecimal,
  UNITS_PER_SECOND,
  type Value,
} from '../../../columnar/index.ts';
import { parseDate, parseTimestamp } from '../../protocol/wire/index.ts';
import { baseType, type Conversion, isTimestamp } from '../mapping/column-types.ts';

/**
 * The column values nearest to a constant: the least that is greater than or equal to the constant, and the greatest
 * that is less than or equal to it. For 2.5 and an integer column they are 3 and 2. A bound is undefined if there is no
 * such value.
 */
export interface Bounds {
  readonly atOrAbove: Value | undefined;
  readonly atOrBelow: Value | undefined;
}

const FAR = 2n ** 100n;
const EXACT_NUMBER_TYPES = ['smallint', 'integer', 'bigint', 'numeric'];

const isFloat = (type: string | undefined): boolean => type === 'real' || type === 'double precision';
const only = (value: Value): Bounds => ({ atOrAbove: value, atOrBelow: value });

/** Returns undefined if it is not known how PostgreSQL compares the column's type with the constant's type. */
export function boundsOf(column: Conversion, text: string, literalType: string | undefined): Bounds | undefined {
  const { from, to } = column;
  // PostgreSQL has already applied any type modifier to the constant, so only the base type matters.
  const type = literalType === undefined ? undefined : baseType(literalType);
  const ownType = type === undefined || type === to;
  if (from === 'boolean') return ownType ? only(text[0] === 't') : undefined;
  if (from === 'text') return ownType && to === 'text' ? only(text) : undefined;
  if (from === 'uuid') return ownType && /^[\da-f-]{36}$/.test(text) ? only(text) : undefined;
  if (from === 'bytes') {
    return ownType && to === 'bytea' && text.startsWith('\\x') ? only(Buffer.from(text.slice(2), 'hex')) : undefined;
  }
  const isMidnight = type === 'date' && to === 'timestamp without time zone';
  if (from === 'date' || isTimestamp(to)) return ownType || isMidnight ? timeBounds(column, text) : undefined;
  if (from === 'decimal' || from === 'json') return undefined;
  if (type !== undefined && !isFloat(type) && !EXACT_NUMBER_TYPES.includes(type)) return undefined;
  if (!isFloat(type) && !isFloat(to)) return exactBounds(from, text);
  const value = type === 'real' ? readFloat32(text) : Number(text);
  if (value === undefined || (!Number.isFinite(value) && /\d/.test(text))) return undefined;
  if (from === 'float64') return only(value);
  if (from === 'float32') return float32Bounds(value);
  if (!Number.isFinite(value)) return exactBounds(from, text);
  // PostgreSQL would convert the column to double, and from 2^53 on that makes neighbouring integers equal.
  if (Math.abs(value) >= 2 ** 53 && DATA_TYPES[from].bits === 64) return undefined;
  return integerBounds(from, BigInt(Math.ceil(value)), BigInt(Math.floor(value)));
}

/**
 * Turns a comparison with a time bucket's start into a comparison with the time itself, by widening the constant's
 * bounds to whole buckets. With buckets of width 10, `bucket >= 25` becomes `time >= 30`.
 */
export function boundsOfBuckets({ atOrAbove, atOrBelow }: Bounds, width: bigint): Bounds {
  const above = typeof atOrAbove === 'bigint' ? -floorDivide(-atOrAbove, width) * width : FAR;
  const below = typeof atOrBelow === 'bigint' ? floorDivide(atOrBelow, width) * width + width - 1n : -FAR;
  return integerBounds('int64', above, below);
}

/** Parses a `real`. It returns undefined in the rare case where rounding to a double first could change the result. */
function readFloat32(text: string): number | undefined {
  const double = Number(text);
  const single = Math.fround(double);
  const mirrored = 2 * double - single;
  return Number.isFinite(double) && mirrored !== single && Math.fround(mirrored) === mirrored ? undefined : single;
}

function float32Bounds(value: number): Bounds {
  const nearest = Math.fround(value);
  if (nearest === value || Number.isNaN(value)) return only(nearest);
  const other = Float32Array.of(nearest);
  new Int32Array(other.buffer)[0] += Math.abs(nearest) < Math.abs(value) ? 1 : -1;
  return { atOrAbove: Math.max(nearest, other[0]), atOrBelow: Math.min(nearest, other[0]) };
}

function exactBounds(from: DataType, text: string): Bounds | undefined {
  // Lists of many thousands of small integers are common, and such an integer fits both integer types.
  if (/^(0|-?[1-9]\d{0,8})$/.test(text) && (from === 'int32' || from === 'int64'))
    return only(from === 'int32' ? Number(text) : BigInt(text));
  if (text === 'NaN' || text === 'Infinity') return integerBounds(from, FAR, FAR);
  if (text === '-Infinity') return integerBounds(from, -FAR, -FAR);
  if (!/^-?\d+(\.\d+)?$/.test(text)) return undefined;
  const { units, scale } = parseDecimal(text);
  return fractionBounds(from, units, 10n ** BigInt(scale));
}

function timeBounds({ from, precision }: Conversion, text: string): Bounds | undefined {
  if (text.endsWith('infinity')) return exactBounds(from, text.replace('i', 'I'));
  const parsed = from === 'date' ? parseDate(text) : parseTimestamp(text);
  if (parsed === undefined) return undefined;
  const value = BigInt(parsed);
  if (from === 'date') return integerBounds(from, value, value);
  // PostgreSQL has only microseconds, so a thousand different nanosecond times all equal the constant.
  if (precision === 'ns') return integerBounds(from, value * 1000n, value * 1000n + 999n);
  return fractionBounds(from, value, BigInt(1e6 / UNITS_PER_SECOND[precision]));
}

function fractionBounds(from: DataType, numerator: bigint, denominator: bigint): Bounds {
  return integerBounds(from, -floorDivide(-numerator, denominator), floorDivide(numerator, denominator));
}

function integerBounds(from: DataType, above: bigint, below: bigint): Bounds {
  const bits = BigInt(DATA_TYPES[from].bits ?? 64);
  const most = 2n ** (bits - 1n) - 1n;
  const least = -most - 1n;
  const typed = (value: bigint): Value => (bits === 64n ? value : Number(value));
  return {
    atOrAbove: above > most ? undefined : typed(above < least ? least : above),
    atOrBelow: below < least ? undefined : typed(below > most ? most : below),
  };
}
