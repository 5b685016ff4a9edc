/**
 * What the operators on numbers share. Their loops all work on doubles, so that each loop sees one kind of array and
 * compiles to plain machine code. A double holds every `int32` and `float32`, and every `int64` below 2^52, exactly. Only a
 * batch with a larger `int64` is computed with bigints.
 */
import type { FixedArray, FixedVector, Value, Vector } from '../batch.ts';
import { DATA_TYPES, type DataType } from '../data-types.ts';
import { SqlError, SqlState } from '../errors.ts';
import { valueAt, wordsOf } from '../vectors.ts';
import type { BatchEvaluator } from './definitions.ts';

export type Validity = Uint8Array | null;

export const NULLS: Vector = { kind: 'constant', value: null };
export const EXACT_LIMIT = 2 ** 52;

const INTEGER_NAMES: Partial<Record<DataType, string>> = { int16: 'smallint', int32: 'integer', int64: 'bigint' };

export const isInteger = (type: DataType): boolean => DATA_TYPES[type].number === 'integer';

export function integerOutOfRange(type: DataType): SqlError {
  return new SqlError(SqlState.numericValueOutOfRange, `${INTEGER_NAMES[type]} out of range`);
}

export function floatOutOfRange(direction: 'overflow' | 'underflow'): SqlError {
  return new SqlError(SqlState.numericValueOutOfRange, `value out of range: ${direction}`);
}

export function divisionByZero(): SqlError {
  return new SqlError('22012', 'division by zero');
}

/**
 * A cache of recently used arrays that are filled with one constant, keyed by that constant. Operators only read such
 * arrays, so batches can share them.
 */
const repeated = new Map<number | string, Float64Array>();

function repeat(value: number, length: number): Float64Array {
  // A Map treats -0 and 0 as the same key, so -0 is cached under a string to keep its sign.
  const key = Object.is(value, -0) ? '-0' : value;
  let values = repeated.get(key);
  if (values === undefined || values.length < length) {
    values = new Float64Array(length).fill(value);
    if (repeated.size >= 16) repeated.clear();
    repeated.set(key, values);
  }
  return values;
}

/** A vector of any number type as at least `length` doubles, which must not be changed. A NULL row's element is arbitrary. */
export function doublesOf(vector: Vector, length: number): Float64Array {
  if (vector.kind === 'constant') return repeat(Number(vector.value), length);
  if (vector.kind === 'fixed' && vector.values instanceof Float64Array) return vector.values;
  const doubles = new Float64Array(length);
  if (vector.kind === 'binary') return doubles.map((_, row) => Number(valueAt(vector, 'decimal', row)));
  if (vector.values instanceof BigInt64Array) {
    const words = wordsOf(vector.values);
    for (let row = 0; row < length; row++) doubles[row] = words[2 * row + 1] * 2 ** 32 + (words[2 * row] >>> 0);
  } else {
    doubles.set(vector.values.subarray(0, length));
  }
  return doubles;
}

/** Whether every value that is not NULL lies in the range from `-limit` up to but excluding `limit`. NaN does not. */
export function isWithin(values: Float64Array, valid: Validity, length: number, limit: number): boolean {
  for (let row = 0; row < length; row++) {
    const value = values[row];
    if (!(value >= -limit && value < limit) && (valid === null || valid[row] !== 0)) return false;
  }
  return true;
}

/** Stores doubles in a vector of a number type. For an integer type they must be whole, and are checked against its range. */
export function vectorOfDoubles(type: DataType, doubles: Float64Array, valid: Validity, length: number): FixedVector {
  let values: FixedArray = doubles;
  const { bits } = DATA_TYPES[type];
  if (bits !== undefined && !isWithin(doubles, valid, length, 2 ** (bits - 1))) throw integerOutOfRange(type);
  if (bits === 64) {
    values = new BigInt64Array(length);
    const words = wordsOf(values);
    for (let row = 0; row < length; row++) {
      const high = Math.floor(doubles[row] / 2 ** 32);
      words[2 * row] = doubles[row] - high * 2 ** 32;
      words[2 * row + 1] = high;
    }
  } else if (type !== 'float64') {
    values = type === 'float32' ? new Float32Array(length) : new Int32Array(length);
    values.set(doubles.subarray(0, length));
  }
  return { kind: 'fixed', values, valid };
}

/** The slow way to compute an `int64` vector, for values that doubles do not hold exactly. */
export function mapBigints(
  args: readonly Vector[],
  valid: Validity,
  length: number,
  compute: (a: bigint, b: bigint) => bigint,
): FixedVector {
  const values = new BigInt64Array(length);
  const [left, right = left] = args;
  for (let row = 0; row < length; row++) {
    if (valid !== null && valid[row] === 0) continue;
    const result = compute(valueAt(left, 'int64', row) as bigint, valueAt(right, 'int64', row) as bigint);
    values[row] = result;
    if (values[row] !== result) throw integerOutOfRange('int64');
  }
  return { kind: 'fixed', values, valid };
}

/** The rows in which no vector is NULL. None of the vectors may be the constant NULL. */
export function jointValidity(vectors: readonly Vector[], length: number): Validity {
  let joint: Validity = null;
  for (const vector of vectors) {
    const valid = vector.kind === 'constant' ? null : vector.valid;
    if (valid === null || valid === joint) continue;
    joint = joint === null ? valid : bothValid(joint, valid, length);
  }
  return joint;
}

function bothValid(a: Uint8Array, b: Uint8Array, length: number): Uint8Array {
  const both = new Uint8Array(length);
  for (let row = 0; row < length; row++) both[row] = a[row] === 0 ? 0 : b[row];
  return both;
}

/** Computes a vector from the arguments. It must raise no error for a row that `valid` marks as NULL. */
export type Kernel = (args: readonly Vector[], valid: Validity, length: number) => Vector;

/**
 * Builds the evaluator of a strict function, which is one that gives NULL if any argument is NULL. Constant arguments, such
 * as a device's tags, are computed once for the batch.
 */
export function strict(args: readonly BatchEvaluator[], type: DataType, kernel: Kernel): BatchEvaluator {
  return (batch) => {
    const vectors = args.map((argument) => argument(batch));
    const constants = vectors.flatMap((vector): (Value | null)[] => (vector.kind === 'constant' ? [vector.value] : []));
    if (batch.length === 0 || constants.includes(null)) return NULLS;
    if (constants.length < vectors.length) return kernel(vectors, jointValidity(vectors, batch.length), batch.length);
    return { kind: 'constant', value: valueAt(kernel(vectors, null, 1), type, 0) };
  };
}
