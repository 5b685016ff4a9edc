/** PostgreSQL's ordering of values: NaN is the greatest float, -0 equals 0, and text orders by its UTF-8 bytes. */
import type { Value, Vector } from './batch.ts';
import type { DataType } from './data-types.ts';
import { compareDecimals } from './decimal.ts';
import { bytesOf, valueAt, wordsOf } from './vectors.ts';

export function compareNumbers(a: number, b: number): number {
  if (a < b) return -1;
  if (a > b) return 1;
  return a === b ? 0 : Number(Number.isNaN(a)) - Number(Number.isNaN(b));
}

export function compareBytes(
  a: Uint8Array,
  aStart: number,
  aEnd: number,
  b: Uint8Array,
  bStart: number,
  bEnd: number,
): number {
  const shared = Math.min(aEnd - aStart, bEnd - bStart);
  for (let i = 0; i < shared; i++) {
    const difference = a[aStart + i] - b[bStart + i];
    if (difference !== 0) return difference;
  }
  return aEnd - aStart - (bEnd - bStart);
}

/** Compares two values of one type. Text may be given either as a string or as its UTF-8 bytes. */
export function compareValues(type: DataType, a: Value, b: Value): number {
  if (typeof a === 'number' && typeof b === 'number') return compareNumbers(a, b);
  if (typeof a === 'bigint' || typeof a === 'boolean') return a < b ? -1 : a > b ? 1 : 0;
  if (type === 'decimal') return compareDecimals(String(a), String(b));
  const left = bytesOf(a);
  const right = bytesOf(b);
  return compareBytes(left, 0, left.length, right, 0, right.length);
}

/** Returns a function that compares a row of the vector with a fixed value. The row must not be NULL. */
export function comparerTo(vector: Vector, type: DataType, value: Value): (row: number) => number {
  if (vector.kind === 'constant' || type === 'decimal') {
    return (row) => compareValues(type, valueAt(vector, type, row) ?? value, value);
  }
  if (vector.kind === 'binary') {
    const { bytes, starts, ends } = vector;
    const other = bytesOf(value);
    return (row) => compareBytes(bytes, starts[row], ends[row], other, 0, other.length);
  }
  const { values } = vector;
  if (values instanceof BigInt64Array) {
    const words = wordsOf(values);
    const high = Number(BigInt(value as bigint) >> 32n);
    const low = Number(BigInt.asUintN(32, value as bigint));
    return (row) => words[2 * row + 1] - high || (words[2 * row] >>> 0) - low;
  }
  const bound = Number(value);
  return (row) => compareNumbers(values[row], bound);
}

/** Returns a function that compares two rows of a vector. Neither row may be NULL. */
export function rowComparer(vector: Vector, type: DataType): (a: number, b: number) => number {
  if (vector.kind === 'constant') return () => 0;
  if (vector.kind === 'binary') {
    if (type === 'decimal') return (a, b) => comparerTo(vector, type, valueAt(vector, type, b) ?? '0')(a);
    const { bytes, starts, ends } = vector;
    return (a, b) => compareBytes(bytes, starts[a], ends[a], bytes, starts[b], ends[b]);
  }
  const { values } = vector;
  if (values instanceof BigInt64Array) {
    const words = wordsOf(values);
    return (a, b) => words[2 * a + 1] - words[2 * b + 1] || (words[2 * a] >>> 0) - (words[2 * b] >>> 0);
  }
  return (a, b) => compareNumbers(values[a], values[b]);
}

export function isNullAt(vector: Vector, row: number): boolean {
  return vector.kind === 'constant' ? vector.value === null : vector.valid !== null && vector.valid[row] === 0;
}

/**
 * Copies one cell out of a vector, so that it outlives the batch. Text stays as bytes, so invalid UTF-8 is not altered.
 */
export function keepValue(vector: Vector, type: DataType, row: number): Value | null {
  if (vector.kind !== 'binary' || type === 'decimal' || isNullAt(vector, row)) return valueAt(vector, type, row);
  return new Uint8Array(vector.bytes.subarray(vector.starts[row], vector.ends[row]));
}
