import type { Batch, BinaryVector, FixedArray, Value, Vector } from './batch.ts';
import { DATA_TYPES, type DataType, isBinaryType } from './data-types.ts';

const utf8 = new TextDecoder('utf-8', { ignoreBOM: true });

export function newFixedArray(type: DataType, length: number): FixedArray {
  return new (DATA_TYPES[type].array ?? Int32Array)(length);
}

export function bytesOf(value: Value): Uint8Array {
  return value instanceof Uint8Array ? value : Buffer.from(String(value));
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/**
 * Reads one cell as a JavaScript value, which is too slow for per-row loops. Invalid UTF-8 is decoded with replacement
 * characters.
 */
export function valueAt(vector: Vector, type: DataType, row: number): Value | null {
  if (vector.kind === 'constant') return vector.value;
  if (vector.valid?.[row] === 0) return null;
  if (vector.kind === 'fixed') return type === 'boolean' ? vector.values[row] !== 0 : vector.values[row];
  const bytes = vector.bytes.subarray(vector.starts[row], vector.ends[row]);
  return type === 'bytes' ? bytes : utf8.decode(bytes);
}

/**
 * Builds a vector from values. For a variable-length type a value may also be a `Uint8Array`, which is stored
 * unchanged.
 */
export function vectorOf(type: DataType, values: readonly (Value | null)[]): Vector {
  const valid = values.includes(null) ? Uint8Array.from(values, (value) => (value === null ? 0 : 1)) : null;
  if (isBinaryType(type)) return binaryVectorOf(values, valid);
  const array = newFixedArray(type, values.length);
  for (let row = 0; row < values.length; row++) {
    const value = values[row];
    if (value !== null) array[row] = typeof value === 'bigint' ? value : Number(value);
  }
  return { kind: 'fixed', values: array, valid };
}

function binaryVectorOf(values: readonly (Value | null)[], valid: Uint8Array | null): BinaryVector {
  const starts = new Int32Array(values.length);
  const ends = new Int32Array(values.length);
  let size = 0;
  for (let row = 0; row < values.length; row++) {
    const value = values[row];
    starts[row] = size;
    if (value !== null) size += value instanceof Uint8Array ? value.length : Buffer.byteLength(String(value));
    ends[row] = size;
  }
  const bytes = Buffer.alloc(size);
  for (let row = 0; row < values.length; row++) {
    const value = values[row];
    if (value instanceof Uint8Array) bytes.set(value, starts[row]);
    else if (value !== null) bytes.write(String(value), starts[row]);
  }
  return { kind: 'binary', bytes, starts, ends, valid };
}

export function batchOf(types: readonly DataType[], rows: readonly (readonly (Value | null)[])[]): Batch {
  const vectors = types.map((type, column) =>
    vectorOf(
      type,
      rows.map((row) => row[column]),
    ),
  );
  return { length: rows.length, vectors };
}

export function rowsOf(types: readonly DataType[], batch: Batch): (Value | null)[][] {
  return Array.from({ length: batch.length }, (_, row) =>
    types.map((type, column) => valueAt(batch.vectors[column], type, row)),
  );
}

/** Returns the rows from `from` up to but excluding `to`, without copying them. */
export function sliceBatch(batch: Batch, from: number, to: number): Batch {
  if (from === 0 && to === batch.length) return batch;
  const vectors = batch.vectors.map((vector): Vector => {
    if (vector.kind === 'constant') return vector;
    const valid = vector.valid?.subarray(from, to) ?? null;
    if (vector.kind === 'fixed') return { kind: 'fixed', values: vector.values.subarray(from, to), valid };
    return { ...vector, starts: vector.starts.subarray(from, to), ends: vector.ends.subarray(from, to), valid };
  });
  return { length: to - from, vectors };
}

/** Returns a batch of the rows at the given positions, in the given order. */
export function takeRows(batch: Batch, rows: Int32Array): Batch {
  const vectors = batch.vectors.map((vector): Vector => {
    if (vector.kind === 'constant') return vector;
    const valid = vector.valid && gather(vector.valid, rows);
    if (vector.kind === 'fixed') return { kind: 'fixed', values: gather(vector.values, rows), valid };
    return { ...vector, starts: gather(vector.starts, rows), ends: gather(vector.ends, rows), valid };
  });
  return { length: rows.length, vectors };
}

/** Copies the chosen elements as 32-bit words, which avoids allocating bigints and preserves the bits of a NaN. */
function gather<T extends FixedArray>(source: T, rows: Int32Array): T {
  const target = new (source.constructor as new (length: number) => T)(rows.length);
  if (source instanceof Uint8Array) {
    for (let i = 0; i < rows.length; i++) target[i] = source[rows[i]];
    return target;
  }
  const from = wordsOf(source);
  const to = wordsOf(target);
  if (source.BYTES_PER_ELEMENT === 4) {
    for (let i = 0; i < rows.length; i++) to[i] = from[rows[i]];
  } else {
    for (let i = 0; i < rows.length; i++) {
      to[2 * i] = from[2 * rows[i]];
      to[2 * i + 1] = from[2 * rows[i] + 1];
    }
  }
  return target;
}

/** Views an array of 4-byte or 8-byte elements as 32-bit words. The low word of a 64-bit integer comes first. */
export function wordsOf(array: FixedArray): Int32Array {
  return new Int32Array(array.buffer, array.byteOffset, array.byteLength >> 2);
}
