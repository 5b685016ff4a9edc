/** Decodes TDengine's raw blocks, the columnar format of its query results, into batches. */
import {
  type Batch,
  type BinaryVector,
  formatDecimal,
  newFixedArray,
  type Vector,
  vectorOf,
} from '../../../columnar/index.ts';
import { malformed, Reader } from './reader.ts';
import { storedJson } from './stored-json.ts';
import { type SourceType, sourceType, Types } from './types.ts';

export interface Block extends Batch {
  readonly types: readonly SourceType[];
}

/** Limits a decoded text column's size. Rows may point at the same bytes, so a small block could expand enormously. */
const MAX_SHARED_BYTES = 64 * 2 ** 20;

export function decodeBlock(bytes: Buffer, json: 'text' | 'stored' = 'text'): Block {
  const reader = new Reader(bytes);
  const version = reader.i32();
  if (version !== 1 && version !== 2) throw malformed(`A block has version ${version}.`);
  reader.skip(4);
  const length = reader.i32();
  const count = reader.i32();
  if (length < 0 || count < 1) throw malformed(`A block claims ${length} rows and ${count} columns.`);
  reader.skip(12);
  const schema = reader.take(5 * count);
  const sizes = reader.take(4 * count);
  const types = Array.from({ length: count }, (_, column) => sourceType(schema[5 * column]));
  const vectors = types.map((type, column) => {
    const index = reader.take(type.width === 0 ? 4 * length : Math.ceil(length / 8));
    const data = reader.take(sizes.readInt32LE(4 * column));
    if (type.width > 0) return fixedColumn(type, schema[5 * column + 1], validity(index, length), data, length);
    if (type === Types.json && json === 'stored') return storedJsonColumn(index, data, length);
    const vector = variableColumn(index, data, length, type === Types.blob ? 4 : 2);
    return type === Types.nchar ? fromUtf32(vector) : vector;
  });
  return { length, vectors, types };
}

function validity(bitmap: Buffer, length: number): Uint8Array | null {
  let valid: Uint8Array | null = null;
  for (let byte = 0; byte < bitmap.length; byte++) {
    const bits = bitmap[byte];
    if (bits === 0) continue;
    valid ??= new Uint8Array(length).fill(1);
    for (let bit = 0; bit < 8; bit++) if (bits & (0x80 >> bit)) valid[8 * byte + bit] = 0;
  }
  return valid;
}

/** Copies a column into a new buffer, because typed arrays need an alignment that the columns in a block lack. */
function aligned(data: Buffer, size: number): ArrayBuffer {
  const copy = new Uint8Array(size);
  copy.set(data.subarray(0, size));
  return copy.buffer;
}

function fixedColumn(type: SourceType, scale: number, valid: Uint8Array | null, data: Buffer, length: number): Vector {
  const size = length * type.width;
  if (data.length < size) {
    if (valid?.includes(1) === false) return { kind: 'constant', value: null };
    throw malformed(`${length} values of type ${type.name} need ${size} bytes, but the block has ${data.length}.`);
  }
  if (type.type === 'decimal') return decimalColumn(type, scale, valid, data, length);
  const values = newFixedArray(type.type, length);
  if (type === Types.bool) {
    for (let row = 0; row < length; row++) values[row] = data[row] === 0 ? 0 : 1;
  } else if (type.width === values.BYTES_PER_ELEMENT) {
    new Uint8Array(values.buffer).set(data.subarray(0, size));
  } else if (values instanceof Int32Array) {
    const Narrow = type.width === 1 ? [Int8Array, Uint8Array] : [Int16Array, Uint16Array];
    values.set(new Narrow[Number(type.range?.[0] === 0n)](aligned(data, size)));
  } else {
    const words = new Uint32Array(values.buffer);
    for (let row = 0; row < length; row++) words[2 * row] = data.readUInt32LE(4 * row);
  }
  return { kind: 'fixed', values, valid };
}

function decimalColumn(type: SourceType, scale: number, valid: Uint8Array | null, data: Buffer, rows: number): Vector {
  const texts = Array.from({ length: rows }, (_, row) => {
    if (valid?.[row] === 0) return null;
    const at = row * type.width;
    if (type === Types.ubigint) return String(data.readBigUInt64LE(at));
    const high = data.readBigInt64LE(at + type.width - 8);
    return formatDecimal({ units: type.width === 8 ? high : (high << 64n) | data.readBigUInt64LE(at), scale });
  });
  return vectorOf('decimal', texts);
}

/** Decodes values that each start with their size, which takes `prefix` bytes. */
function variableColumn(offsets: Buffer, bytes: Buffer, length: number, prefix: 2 | 4): BinaryVector {
  const starts = new Int32Array(aligned(offsets, 4 * length));
  const ends = new Int32Array(length);
  let valid: Uint8Array | null = null;
  let total = 0;
  for (let row = 0; row < length; row++) {
    const offset = starts[row];
    if (offset === -1) {
      valid ??= new Uint8Array(length).fill(1);
      valid[row] = 0;
      starts[row] = 0;
      continue;
    }
    const low = bytes[offset] | (bytes[offset + 1] << 8);
    const size = prefix === 2 ? low : low + 2 ** 16 * (bytes[offset + 2] | (bytes[offset + 3] << 8));
    if (offset < 0 || offset + prefix + size > bytes.length) {
      throw malformed(`A value at offset ${offset} does not fit its column's ${bytes.length} bytes.`);
    }
    starts[row] = offset + prefix;
    ends[row] = offset + prefix + size;
    total += size;
  }
  if (total > bytes.length + MAX_SHARED_BYTES) throw malformed(`A column of ${bytes.length} bytes claims ${total}.`);
  return { kind: 'binary', bytes, starts, ends, valid };
}

function storedJsonColumn(offsets: Buffer, bytes: Buffer, length: number): Vector {
  let total = 0;
  const texts = Array.from({ length }, (_, row) => {
    const offset = offsets.readInt32LE(4 * row);
    const text = offset < 0 ? null : storedJson(bytes.subarray(offset));
    total += text?.length ?? 0;
    if (total > bytes.length + MAX_SHARED_BYTES) throw malformed(`A column of ${bytes.length} bytes claims ${total}.`);
    return text;
  });
  return vectorOf('json', texts);
}

/**
 * Converts an NCHAR column from UTF-32 to UTF-8, which is never longer. The input's `starts` and `ends` are
 * overwritten.
 */
function fromUtf32({ bytes: from, starts, ends, valid }: BinaryVector): BinaryVector {
  const bytes = new Uint8Array(ends.reduce((total, end, row) => total + end - starts[row], 0));
  let size = 0;
  for (let row = 0; row < starts.length; row++) {
    const start = starts[row];
    const end = ends[row];
    if ((end - start) % 4 !== 0) throw malformed(`An NCHAR value has ${end - start} bytes.`);
    starts[row] = size;
    for (let at = start; at < end; at += 4) {
      const point = from[at] | (from[at + 1] << 8) | (from[at + 2] << 16);
      if (point > 0x10ffff || from[at + 3] !== 0) throw malformed('An NCHAR value is not UTF-32.');
      if (point < 0x80) {
        bytes[size++] = point;
        continue;
      }
      const trailing = point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
      bytes[size++] = (0xff80 >> trailing) | (point >> (6 * trailing));
      for (let shift = 6 * (trailing - 1); shift >= 0; shift -= 6) bytes[size++] = 0x80 | ((point >> shift) & 0x3f);
    }
    ends[row] = size;
  }
  return { kind: 'binary', bytes, starts, ends, valid };
}
