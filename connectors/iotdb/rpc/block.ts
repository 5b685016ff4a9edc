import { isUtf8 } from 'node:buffer';
import { flatten } from '../../../columnar/concat.ts';
import {
  asBuffer,
  type Batch,
  type BinaryVector,
  type DataType,
  type FixedVector,
  isBinaryType,
  newFixedArray,
  takeRows,
  type Vector,
  valueAt,
  wordsOf,
} from '../../../columnar/index.ts';
import { daysOfDate, typeOfCode } from '../types.ts';
import { malformed } from './connection.ts';

/**
 * Limits the size of a decoded result block. IoTDB sends 1,000 rows per block by default, but a run-length encoded
 * column can claim any row count in a few bytes, so a damaged block could otherwise exhaust memory.
 */
const MAX_BLOCK_ROWS = 1 << 22;
const MAX_BLOCK_CELLS = 1 << 24;

const Encoding = { byteArray: 0, int32Array: 1, int64Array: 2, binaryArray: 3, rle: 4, dictionary: 5 } as const;
const MAX_NESTING = 3;

/** A column to decode from a result block: its position (-1 for the time column) and its type in the result. */
export interface BlockColumn {
  readonly index: number;
  readonly type: DataType;
}

class Reader {
  readonly bytes: Uint8Array;
  readonly view: DataView;
  at = 0;

  constructor(bytes: Uint8Array) {
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  need(size: number): void {
    const left = this.bytes.length - this.at;
    if (size < 0 || size > left) throw malformed(`A block claims ${size} more bytes, but holds ${left}.`);
  }

  /** Advances the read position by `size` bytes, and returns the previous position. */
  take(size: number): number {
    this.need(size);
    this.at += size;
    return this.at - size;
  }

  byte(): number {
    return this.bytes[this.take(1)];
  }

  int(): number {
    return this.view.getInt32(this.take(4));
  }

  slice(size: number): Uint8Array {
    return this.bytes.subarray(this.take(size), this.at);
  }
}

export function rowCountOf(bytes: Uint8Array): number {
  const reader = new Reader(bytes);
  reader.take(reader.int());
  return reader.int();
}

/**
 * Decodes a TsBlock, IoTDB's columnar result format, into a batch of the wanted columns. Text values point into the
 * block's bytes instead of being copied.
 */
export function decodeBlock(bytes: Uint8Array, wanted: readonly BlockColumn[]): Batch {
  const reader = new Reader(bytes);
  const stored: DataType[] = ['int64'];
  const codes = reader.slice(reader.int());
  const length = reader.int();
  if (
    length < 0 ||
    length > MAX_BLOCK_ROWS ||
    codes.length > MAX_BLOCK_ROWS ||
    length * codes.length > MAX_BLOCK_CELLS
  ) {
    throw malformed(`A block claims ${length} rows of ${codes.length} columns, which is over the limit.`);
  }
  for (const code of codes) stored.push(typeOfCode(code) ?? 'bytes');
  const encodings = reader.slice(stored.length);
  const columns = stored.map((type, i) => readColumn(reader, encodings[i], type, length, 0));
  if (reader.at < bytes.length) throw malformed(`A block has ${bytes.length - reader.at} bytes after its last column.`);
  const vectors = wanted.map(({ index, type }) => {
    const vector = columns[index + 1];
    if (vector === undefined) throw malformed(`A block has ${codes.length} columns, and lacks column ${index + 1}.`);
    return asType(vector, stored[index + 1], type, length);
  });
  return { length, vectors };
}

const STORED_AS: Partial<Record<DataType, DataType>> = { date: 'int32', timestamp: 'int64', text: 'bytes' };

function asType(vector: Vector, stored: DataType, type: DataType, length: number): Vector {
  if (vector.kind === 'constant' ? vector.value === null : length === 0 || vector.valid?.includes(1) === false) {
    return { kind: 'constant', value: null };
  }
  if ((STORED_AS[stored] ?? stored) !== (STORED_AS[type] ?? type)) {
    throw malformed(`A block holds ${stored} values in a column of type ${type}.`);
  }
  if (type === 'text' && vector.kind === 'constant') return repeatedText(vector.value as Uint8Array, length);
  if (type !== 'date' || vector.kind === 'binary') return vector;
  if (vector.kind === 'constant') return { kind: 'constant', value: daysOfDate(vector.value as number) };
  const values = (vector.values as Int32Array).map((date, row) => (vector.valid?.[row] === 0 ? 0 : daysOfDate(date)));
  return { ...vector, values };
}

function readColumn(reader: Reader, encoding: number, type: DataType, length: number, depth: number): Vector {
  if (depth > MAX_NESTING) throw malformed('A block nests its encodings too deeply.');
  if (encoding === Encoding.rle) {
    const one = readColumn(reader, reader.byte(), type, 1, depth + 1);
    return { kind: 'constant', value: valueAt(one, isBinaryType(type) ? 'bytes' : type, 0) };
  }
  if (encoding === Encoding.dictionary) return readDictionary(reader, type, length, depth);
  if (encoding !== plainEncoding(type)) throw malformed(`A block has a column of ${type} in encoding ${encoding}.`);
  const valid = reader.byte() === 0 ? null : readBits(reader, length, 1);
  if (type === 'boolean') return { kind: 'fixed', values: readBits(reader, length, 0), valid };
  let present = length;
  if (valid) for (let row = 0; row < length; row++) present -= valid[row] ^ 1;
  reader.need(present * (encoding === Encoding.int64Array ? 8 : 4));
  const validOrNone = present === length ? null : valid;
  return isBinaryType(type) ? readBinary(reader, length, validOrNone) : readFixed(reader, type, length, validOrNone);
}

function plainEncoding(type: DataType): number {
  if (type === 'boolean') return Encoding.byteArray;
  if (isBinaryType(type)) return Encoding.binaryArray;
  return type === 'int32' || type === 'float32' || type === 'date' ? Encoding.int32Array : Encoding.int64Array;
}

function readBits(reader: Reader, length: number, flip: 0 | 1): Uint8Array {
  const packed = reader.slice((length + 7) >> 3);
  const bits = new Uint8Array(length);
  for (let row = 0; row < length; row++) bits[row] = ((packed[row >> 3] >> (7 - (row & 7))) & 1) ^ flip;
  return bits;
}

function readFixed(reader: Reader, type: DataType, length: number, valid: Uint8Array | null): FixedVector {
  const values = newFixedArray(type, length);
  const words = wordsOf(values);
  const width = values.BYTES_PER_ELEMENT;
  let { at, view } = reader;
  for (let row = 0; row < length; row++) {
    if (valid !== null && valid[row] === 0) continue;
    if (width === 4) words[row] = view.getInt32(at);
    else {
      words[2 * row + 1] = view.getInt32(at);
      words[2 * row] = view.getInt32(at + 4);
    }
    at += width;
  }
  reader.at = at;
  return { kind: 'fixed', values, valid };
}

function readBinary(reader: Reader, length: number, valid: Uint8Array | null): BinaryVector {
  const starts = new Int32Array(length);
  const ends = new Int32Array(length);
  const base = reader.at;
  for (let row = 0; row < length; row++) {
    if (valid !== null && valid[row] === 0) continue;
    starts[row] = reader.take(reader.int()) - base;
    ends[row] = reader.at - base;
  }
  return { kind: 'binary', bytes: reader.bytes.subarray(base, reader.at), starts, ends, valid };
}

/**
 * Builds the vector for a run-length encoded text column. Valid UTF-8 becomes a constant string. Invalid UTF-8 stays as
 * bytes, because converting it to a string would hide the bad bytes from the gateway's encoding check.
 */
function repeatedText(bytes: Uint8Array, length: number): Vector {
  if (isUtf8(bytes)) return { kind: 'constant', value: asBuffer(bytes).toString() };
  return flatten({ kind: 'constant', value: bytes }, 'bytes', length);
}

function readDictionary(reader: Reader, type: DataType, length: number, depth: number): Vector {
  const encoding = reader.byte();
  const size = reader.int();
  if (size < 0 || size > length) throw malformed(`A dictionary claims ${size} values for ${length} rows.`);
  const values = readColumn(reader, encoding, type, size, depth + 1);
  const count = reader.int();
  if (count !== length) throw malformed(`A dictionary has ${count} ids for ${length} rows.`);
  reader.need(4 * length);
  const ids = readFixed(reader, 'int32', length, null).values as Int32Array;
  if (ids.some((id) => id < 0 || id >= size)) throw malformed(`A dictionary of ${size} values has an id outside it.`);
  return takeRows({ length: size, vectors: [values] }, ids).vectors[0];
}
