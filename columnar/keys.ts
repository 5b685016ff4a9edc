import type { BinaryVector, FixedArray, Value, Vector } from './batch.ts';
import { asBuffer, bytesOf, wordsOf } from './vectors.ts';

/**
 * Represents a value in a Map or Set. Two values of one type have the same key exactly when SQL considers them equal.
 */
export type Key = number | bigint | string | null;

/**
 * If the upper 32 bits of a 64-bit integer are within this bound, a double holds the integer exactly, and also the sum
 * of two such integers.
 */
export const SMALL_HIGH_WORD = 2 ** 19;

export function keyOf(value: Value | null): Key {
  if (value === null || typeof value === 'number') return value;
  if (typeof value === 'boolean') return Number(value);
  if (typeof value === 'bigint') return Math.abs(Number(value >> 32n)) < SMALL_HIGH_WORD ? Number(value) : value;
  return asBuffer(bytesOf(value)).toString('latin1');
}

export function keyReader(vector: Vector): (row: number) => Key {
  if (vector.kind === 'constant') {
    const key = keyOf(vector.value);
    return () => key;
  }
  const { valid } = vector;
  const read = vector.kind === 'fixed' ? fixedReader(vector.values) : bytesReader(vector);
  return valid === null ? read : (row) => (valid[row] === 0 ? null : read(row));
}

function fixedReader(values: FixedArray): (row: number) => Key {
  if (!(values instanceof BigInt64Array)) return (row) => values[row];
  const words = wordsOf(values);
  return (row) => {
    const high = words[2 * row + 1];
    return Math.abs(high) < SMALL_HIGH_WORD ? high * 2 ** 32 + (words[2 * row] >>> 0) : values[row];
  };
}

function bytesReader({ bytes, starts, ends }: BinaryVector): (row: number) => Key {
  const buffer = asBuffer(bytes);
  let last = '';
  return (row) => {
    const start = starts[row];
    let same = ends[row] - start === last.length;
    for (let i = last.length - 1; same && i >= 0; i--) same = bytes[start + i] === last.charCodeAt(i);
    if (!same) last = buffer.toString('latin1', start, ends[row]);
    return last;
  };
}
