import { flatten } from '../../../columnar/concat.ts';
import { type BinaryVector, type FixedVector, isBinaryType, type Vector } from '../../../columnar/index.ts';
import { dataTypeOf, dateOfDays, type SourceType } from '../types.ts';

/** Encodes the times of a tablet (IoTDB's columnar insert request) as big-endian 64-bit integers. */
export function encodeTimes(times: Vector, length: number): Buffer {
  return encodeFixed(flatten(times, 'timestamp', length) as FixedVector, length);
}

/**
 * Encodes the values of a tablet (IoTDB's columnar insert request): first every column's values, with a slot even for
 * each NULL, and then every column's NULL bitmap.
 */
export function encodeValues(types: readonly SourceType[], vectors: readonly Vector[], length: number): Buffer {
  const columns = vectors.map((given, i) => {
    const type = dataTypeOf(types[i]);
    if (given.kind === 'constant' && given.value !== null && isBinaryType(type)) {
      const one = encodeBinary(flatten(given, type, 1) as BinaryVector, 1);
      return { values: Buffer.alloc(one.length * length, one), valid: null };
    }
    const vector = flatten(given, type, length);
    if (vector.kind === 'binary') return { values: encodeBinary(vector, length), valid: vector.valid };
    return { values: encodeFixed(type === 'date' ? asDates(vector) : vector, length), valid: vector.valid };
  });
  return Buffer.concat([
    ...columns.map(({ values }) => values),
    ...columns.map(({ valid }) => encodeNulls(valid, length)),
  ]);
}

function asDates(vector: FixedVector): FixedVector {
  const days = vector.values as Int32Array;
  return { ...vector, values: days.map((day, row) => dateOfDays(vector.valid?.[row] === 0 ? 0 : day)) };
}

function encodeFixed({ values }: FixedVector, length: number): Buffer {
  const width = values.BYTES_PER_ELEMENT;
  const bytes = Buffer.from(new Uint8Array(values.buffer, values.byteOffset, length * width));
  return width === 8 ? bytes.swap64() : width === 4 ? bytes.swap32() : bytes;
}

function encodeBinary({ bytes, starts, ends, valid }: BinaryVector, length: number): Buffer {
  const sizeAt = (row: number) => (valid !== null && valid[row] === 0 ? 0 : ends[row] - starts[row]);
  let total = 4 * length;
  for (let row = 0; row < length; row++) total += sizeAt(row);
  const out = Buffer.allocUnsafe(total);
  for (let row = 0, at = 0; row < length; row++) {
    const size = sizeAt(row);
    const start = starts[row];
    at = out.writeInt32BE(size, at);
    // For short values, copying byte by byte is faster than creating a subarray.
    if (size > 64) out.set(bytes.subarray(start, start + size), at);
    else for (let i = 0; i < size; i++) out[at + i] = bytes[start + i];
    at += size;
  }
  return out;
}

/**
 * Encodes a column's NULL bitmap: one byte that says whether the column has NULLs and, if so, `length / 8 + 1` bytes
 * with a set bit for each NULL row, lowest bit first.
 */
function encodeNulls(valid: Uint8Array | null, length: number): Buffer {
  if (valid === null || !valid.subarray(0, length).includes(0)) return Buffer.of(0);
  const out = Buffer.alloc(2 + (length >> 3));
  out[0] = 1;
  for (let row = 0; row < length; row++) if (valid[row] === 0) out[1 + (row >> 3)] |= 1 << (row & 7);
  return out;
}
