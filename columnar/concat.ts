import type { Batch, BinaryVector, FixedVector, Vector } from './batch.ts';
import { type DataType, isBinaryType } from './data-types.ts';
import { bytesOf, newFixedArray } from './vectors.ts';

/** A vector that stores each row separately, unlike a constant vector. */
export type FlatVector = FixedVector | BinaryVector;

/** Concatenates batches. A single batch is returned without copying. */
export function concatBatches(types: readonly DataType[], batches: readonly Batch[]): Batch {
  if (batches.length === 1) return batches[0];
  const length = batches.reduce((sum, batch) => sum + batch.length, 0);
  return { length, vectors: types.map((type, column) => concatColumn(type, batches, column, length)) };
}

export function flatten(vector: Vector, type: DataType, length: number): FlatVector {
  return vector.kind === 'constant' ? concatColumn(type, [{ length, vectors: [vector] }], 0, length) : vector;
}

/** Copies a batch into arrays of exactly its size, so that a few rows do not keep much larger arrays alive. */
export function copyBatch(types: readonly DataType[], batch: Batch): Batch {
  const vectors = batch.vectors.map((vector, column) =>
    vector.kind === 'constant' ? vector : concatColumn(types[column], [batch], column, batch.length),
  );
  return { length: batch.length, vectors };
}

/** The size of a batch's rows in bytes. Bytes that several rows share are counted once for each row. */
export function batchBytes({ length, vectors }: Batch): number {
  let size = 0;
  for (const vector of vectors) {
    if (vector.kind === 'fixed') size += length * (vector.values.BYTES_PER_ELEMENT + 1);
    else if (vector.kind === 'binary') size += 9 * length + valueBytes(vector, length);
    else size += 9 * length + (vector.value instanceof Uint8Array ? vector.value.length : String(vector.value).length);
  }
  return size;
}

export function valueBytes({ starts, ends, valid }: BinaryVector, length: number): number {
  let size = 0;
  for (let row = 0; row < length; row++) if (valid === null || valid[row] !== 0) size += ends[row] - starts[row];
  return size;
}

function concatColumn(type: DataType, batches: readonly Batch[], column: number, length: number): FlatVector {
  const valid = concatValidity(batches, column, length);
  if (isBinaryType(type)) return concatBinary(batches, column, length, valid);
  const values = newFixedArray(type, length);
  let at = 0;
  for (const batch of batches) {
    const vector = batch.vectors[column];
    // All the batches have the same array type for this column, but TypeScript cannot tell that from the union of array
    // types.
    if (vector.kind === 'fixed') values.set(vector.values.subarray(0, batch.length) as never, at);
    else if (vector.kind === 'constant' && vector.value !== null) {
      values.fill(vector.value as never, at, at + batch.length);
    }
    at += batch.length;
  }
  return { kind: 'fixed', values, valid };
}

function concatValidity(batches: readonly Batch[], column: number, length: number): Uint8Array | null {
  let valid: Uint8Array | null = null;
  let at = 0;
  for (const batch of batches) {
    const vector = batch.vectors[column];
    if (vector.kind === 'constant' ? vector.value === null : vector.valid !== null) {
      valid ??= new Uint8Array(length).fill(1);
      if (vector.kind === 'constant') valid.fill(0, at, at + batch.length);
      else if (vector.valid !== null) valid.set(vector.valid.subarray(0, batch.length), at);
    }
    at += batch.length;
  }
  return valid;
}

function concatBinary(batches: readonly Batch[], column: number, rows: number, valid: Uint8Array | null): BinaryVector {
  let capacity = 0;
  for (const { length, vectors } of batches) {
    const vector = vectors[column];
    if (vector.kind === 'binary') capacity += valueBytes(vector, length);
    else if (vector.kind === 'constant' && vector.value !== null) capacity += bytesOf(vector.value).length;
  }
  const bytes = new Uint8Array(capacity);
  const starts = new Int32Array(rows);
  const ends = new Int32Array(rows);
  let size = 0;
  let at = 0;
  for (const { length, vectors } of batches) {
    const vector = vectors[column];
    if (vector.kind === 'binary') {
      for (let row = 0; row < length; row++) {
        starts[at + row] = size;
        if (valid === null || valid[at + row] !== 0) {
          size = copyBytes(vector.bytes, vector.starts[row], vector.ends[row], bytes, size);
        }
        ends[at + row] = size;
      }
    } else if (vector.kind === 'constant' && vector.value !== null) {
      const value = bytesOf(vector.value);
      starts.fill(size, at, at + length);
      size = copyBytes(value, 0, value.length, bytes, size);
      ends.fill(size, at, at + length);
    }
    at += length;
  }
  return { kind: 'binary', bytes, starts, ends, valid };
}

/**
 * Copies bytes and returns the position after them in `target`. For up to a few dozen bytes, a loop is faster than
 * `subarray` and `set`.
 */
export function copyBytes(source: Uint8Array, start: number, end: number, target: Uint8Array, at: number): number {
  if (end - start > 48) target.set(source.subarray(start, end), at);
  else for (let from = start, to = at; from < end; ) target[to++] = source[from++];
  return at + end - start;
}
