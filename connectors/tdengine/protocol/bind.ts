/** Encodes the rows for a `stmt2_bind` request, which binds values to a prepared INSERT in TDengine. */
import { type BinaryVector, type FixedVector, type Vector, valueAt, vectorOf } from '../../../columnar/index.ts';
import { type SourceType, Types } from './types.ts';

export interface BoundColumn {
  readonly type: SourceType;
  /** The column's values, which the caller must have checked against `type`. DECIMAL values cannot be bound. */
  readonly vector: Vector;
}

export interface BoundTable {
  /** The name of the child table, or undefined if the prepared statement itself names the table. */
  readonly name: string | undefined;
  /** The child table's tags, each as a vector of one value. */
  readonly tags: readonly BoundColumn[];
  readonly columns: readonly BoundColumn[];
  readonly length: number;
}

const HEADER_SIZE = 28;

/**
 * Encodes a bind request's body. All tables must have the same tag and column types, and all or none must have a name.
 */
export function encodeTables(tables: readonly BoundTable[]): Buffer {
  const [{ name, tags, columns }] = tables;
  const names = name === undefined ? [] : tables.map((table) => [Buffer.from(`${table.name}\0`)]);
  const tagLists = tags.length === 0 ? [] : tables.map((table) => table.tags.map((tag) => encodeVector(tag, 1)));
  const columnLists = tables.map((table) => table.columns.map((column) => encodeVector(column, table.length)));
  const sections = [section(names, 2), section(tagLists, 4), section(columnLists, 4)];
  const header = Buffer.alloc(HEADER_SIZE);
  let size = HEADER_SIZE;
  sections.forEach((parts, i) => {
    const length = sizeOf(parts);
    header.writeUInt32LE(length === 0 ? 0 : size, 16 + 4 * i);
    size += length;
  });
  for (const [i, value] of [size, tables.length, tags.length, columns.length].entries()) {
    header.writeUInt32LE(value, 4 * i);
  }
  return Buffer.concat([header, ...sections.flat()]);
}

function sizeOf(parts: readonly Buffer[]): number {
  return parts.reduce((total, part) => total + part.length, 0);
}

/** Encodes one section (names, tags or columns): each table's byte length in `width` bytes, then each table's data. */
function section(tables: readonly Buffer[][], width: number): Buffer[] {
  const lengths = Buffer.alloc(width * tables.length);
  for (const [i, parts] of tables.entries()) lengths.writeUIntLE(sizeOf(parts), width * i, width);
  return [lengths, ...tables.flat()];
}

function encodeVector({ type, vector: given }: BoundColumn, length: number): Buffer {
  const filled = given.kind === 'constant' ? vectorOf(type.type, Array(length).fill(given.value)) : given;
  const vector = filled as FixedVector | BinaryVector;
  const sizes = new Int32Array(type.width === 0 ? length : 0);
  let dataSize = type.width * length;
  if (vector.kind === 'binary' && type.width === 0) {
    for (let row = 0; row < length; row++) {
      if (vector.valid?.[row] !== 0) sizes[row] = vector.ends[row] - vector.starts[row];
      dataSize += sizes[row];
    }
    // If all non-NULL values of an NCHAR column are empty strings, one unused byte is added to its data, because
    // TDengine refuses such a column when its data buffer is empty.
    if (dataSize === 0 && type === Types.nchar && vector.valid?.includes(1) !== false) dataSize = 1;
  }
  const dataStart = 17 + length + sizes.byteLength;
  const out = Buffer.alloc(dataStart + dataSize);
  out.writeUInt32LE(out.length, 0);
  out.writeInt32LE(type.code, 4);
  out.writeInt32LE(length, 8);
  const { valid } = vector;
  if (valid !== null) for (let row = 0; row < length; row++) out[12 + row] = valid[row] === 0 ? 1 : 0;
  out[12 + length] = Number(type.width === 0);
  out.set(new Uint8Array(sizes.buffer), 13 + length);
  out.writeUInt32LE(dataSize, dataStart - 4);
  const data = out.subarray(dataStart);
  if (vector.kind === 'fixed') writeFixed(data, type.width, vector, length);
  else if (type === Types.ubigint) writeUnsigned(data, vector, length);
  else writeVariable(data, vector, sizes);
  return out;
}

/** Writes fixed-width values. An integer is narrowed to `width` by keeping its first bytes, as it is little-endian. */
function writeFixed(data: Buffer, width: number, { values }: FixedVector, length: number): void {
  const step = values.BYTES_PER_ELEMENT;
  const bytes = new Uint8Array(values.buffer, values.byteOffset, step * length);
  if (step === width) data.set(bytes);
  else for (let at = 0; at < data.length; at++) data[at] = bytes[Math.floor(at / width) * step + (at % width)];
}

function writeUnsigned(data: Buffer, vector: BinaryVector, length: number): void {
  for (let row = 0; row < length; row++) {
    data.writeBigUInt64LE(BigInt(String(valueAt(vector, 'decimal', row) ?? 0)), 8 * row);
  }
}

function writeVariable(data: Buffer, { bytes, starts }: BinaryVector, sizes: Int32Array): void {
  let at = 0;
  for (let row = 0; row < sizes.length; row++) {
    const end = starts[row] + sizes[row];
    for (let from = starts[row]; from < end; from++) data[at++] = bytes[from];
  }
}
