/**
 * The two steps of every merge of rows. First each input row is given the position of its key in the output. Then each
 * column is built by copying the inputs' values to those positions, oldest input first:
 *
 *   older input   times 1 3   values a b      positions 0 2
 *   newer input   times 2 3   values c NULL   positions 1 2
 *   output        times 1 2 3                 values a c b by the rule `merge`, and a c NULL by `replace`
 *
 * The steps are separate so that a scan can decode and merge only the columns that it turns out to need. Times are read
 * as pairs of 32-bit words, low word first, because reading a BigInt64Array allocates a bigint.
 */
import type { BinaryVector, FixedVector, Vector } from './batch.ts';
import { flatten } from './concat.ts';
import { type DataType, isBinaryType } from './data-types.ts';
import { newFixedArray, wordsOf } from './vectors.ts';

/**
 * What a row does to an earlier row with the same key. Under `merge` it overwrites column by column, and a NULL erases
 * nothing. Under `replace` its NULLs overwrite too. Under `keep` both rows stay.
 */
export type DuplicateRule = 'merge' | 'replace' | 'keep';

/** Where the rows of one input go: row `rows[i]` of the input becomes row `positions[i]` of the output. */
export interface Placement {
  /** Row numbers in ascending order. */
  readonly rows: Int32Array;
  readonly positions: Int32Array;
}

/** One input's vector for the column that is being merged. */
export interface ColumnInput extends Placement {
  readonly vector: Vector;
}

const NULLS: Vector = { kind: 'constant', value: null };

let rowNumbers = new Int32Array(0);
let ones = new Uint8Array(0);

/** The row numbers from 0 to `length - 1`. The array is shared between callers, so it must not be changed. */
export function allRows(length: number): Int32Array {
  if (rowNumbers.length < length) {
    rowNumbers = new Int32Array(Math.max(length, 2 * rowNumbers.length));
    for (let row = 0; row < rowNumbers.length; row++) rowNumbers[row] = row;
  }
  return rowNumbers.subarray(0, length);
}

/** A validity mask for at least `length` rows without NULLs, so that one loop serves vectors with and without a mask. */
function allValid(length: number): Uint8Array {
  if (ones.length < length) ones = new Uint8Array(2 * length).fill(1);
  return ones;
}

/** The sorted union of one or more lists of times, each of which ascends strictly. */
export function unionOfTimes(lists: readonly BigInt64Array[]): BigInt64Array {
  if (lists.length === 1) return lists[0];
  const middle = lists.length >> 1;
  const [left, right] = [unionOfTimes(lists.slice(0, middle)), unionOfTimes(lists.slice(middle))];
  // The series of one device are often sampled at the same times, and comparing memory is far cheaper than merging.
  if (left.length === right.length && memoryOf(left).equals(memoryOf(right))) return left;
  const union = new BigInt64Array(left.length + right.length);
  return union.subarray(0, unite(wordsOf(left), wordsOf(right), wordsOf(union)) / 2);
}

function memoryOf(times: BigInt64Array): Buffer {
  return Buffer.from(times.buffer, times.byteOffset, times.byteLength);
}

/** Writes the union of two lists of times, and returns its size in words. */
function unite(a: Int32Array, b: Int32Array, union: Int32Array): number {
  let i = 0;
  let j = 0;
  let size = 0;
  while (i < a.length && j < b.length) {
    if (a[i + 1] === b[j + 1] ? a[i] >>> 0 <= b[j] >>> 0 : a[i + 1] < b[j + 1]) {
      if (a[i] === b[j] && a[i + 1] === b[j + 1]) j += 2;
      union[size++] = a[i++];
      union[size++] = a[i++];
    } else {
      union[size++] = b[j++];
      union[size++] = b[j++];
    }
  }
  const rest = i < a.length ? a.subarray(i) : b.subarray(j);
  union.set(rest, size);
  return size + rest.length;
}

/** Finds the position in `union` of the time of each of the given rows. The union must contain all those times. */
export function placeByTime(union: BigInt64Array, times: BigInt64Array, rows: Int32Array): Placement {
  if (rows.length === union.length) return { rows, positions: allRows(rows.length) };
  const unionWords = wordsOf(union);
  const words = wordsOf(times);
  const positions = new Int32Array(rows.length);
  let at = 0;
  for (let i = 0; i < rows.length; i++) {
    const low = words[2 * rows[i]];
    const high = words[2 * rows[i] + 1];
    while (at < unionWords.length && (unionWords[at] !== low || unionWords[at + 1] !== high)) at += 2;
    positions[i] = at >> 1;
  }
  return { rows, positions };
}

/** Builds one output column of `length` rows from its inputs, oldest first. A row that no input fills is NULL. */
export function mergeColumn(
  type: DataType,
  length: number,
  inputs: readonly ColumnInput[],
  rule: DuplicateRule = 'merge',
): Vector {
  const used = inputs.filter(({ vector, rows }) => rows.length > 0 && !(rule === 'merge' && isAllNull(vector)));
  if (used.every(({ vector }) => isAllNull(vector))) return NULLS;
  const valid = new Uint8Array(length);
  const nullErases = rule !== 'merge';
  const sources = used.map(({ vector, rows, positions }): CopySource => {
    const end = rows[rows.length - 1] + 1;
    const flat = flatten(vector, type, end);
    return { vector: flat, present: flat.valid ?? allValid(end), rows, positions, nullErases };
  });
  const merged = isBinaryType(type) ? mergeBinary(sources, valid) : mergeFixed(type, sources, valid);
  return valid.includes(0) ? merged : { ...merged, valid: null };
}

function isAllNull(vector: Vector): boolean {
  return vector.kind === 'constant' && vector.value === null;
}

/**
 * One input's vector for the column being merged, prepared for copying into the output. `present` has a byte for each
 * row, which is 0 for NULL, and `nullErases` says whether such a NULL overwrites an older input's value.
 */
interface CopySource extends Placement {
  readonly vector: FixedVector | BinaryVector;
  readonly present: Uint8Array;
  readonly nullErases: boolean;
}

function mergeFixed(type: DataType, sources: readonly CopySource[], valid: Uint8Array): FixedVector {
  const values = newFixedArray(type, valid.length);
  for (const source of sources) {
    const from = (source.vector as FixedVector).values;
    if (values.BYTES_PER_ELEMENT === 8) scatterPairs(wordsOf(from), wordsOf(values), valid, source);
    else if (values.BYTES_PER_ELEMENT === 4) scatter(wordsOf(from), wordsOf(values), valid, source, 0);
    else scatter(from as Uint8Array, values as Uint8Array, valid, source, 0);
  }
  return { kind: 'fixed', values, valid };
}

/** Joins the inputs' bytes end to end and scatters only the offsets, so that no text is copied value by value. */
function mergeBinary(sources: readonly CopySource[], valid: Uint8Array): BinaryVector {
  const starts = new Int32Array(valid.length);
  const ends = new Int32Array(valid.length);
  const parts: Uint8Array[] = [];
  let size = 0;
  for (const source of sources) {
    const vector = source.vector as BinaryVector;
    const [from, to] = usedBytes(vector, source);
    scatter(vector.starts, starts, valid, source, size - from);
    scatter(vector.ends, ends, valid, source, size - from);
    parts.push(vector.bytes.subarray(from, to));
    size += to - from;
  }
  return { kind: 'binary', bytes: parts.length === 1 ? parts[0] : Buffer.concat(parts), starts, ends, valid };
}

/** The range of a vector's bytes that the source's rows refer to. It may be a small part of a page. */
function usedBytes({ bytes, starts, ends }: BinaryVector, { rows, present }: CopySource): [from: number, to: number] {
  let from = bytes.length;
  let to = 0;
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i];
    if (present[row] === 0) continue;
    if (starts[row] < from) from = starts[row];
    if (ends[row] > to) to = ends[row];
  }
  return [Math.min(from, to), to];
}

function scatter<T extends Int32Array | Uint8Array>(
  from: T,
  to: T,
  valid: Uint8Array,
  { rows, positions, present, nullErases }: CopySource,
  offset: number,
): void {
  for (let i = 0; i < rows.length; i++) {
    if (present[rows[i]] !== 0) {
      to[positions[i]] = from[rows[i]] + offset;
      valid[positions[i]] = 1;
    } else if (nullErases) valid[positions[i]] = 0;
  }
}

function scatterPairs(from: Int32Array, to: Int32Array, valid: Uint8Array, source: CopySource): void {
  const { rows, positions, present, nullErases } = source;
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i];
    const position = positions[i];
    if (present[row] !== 0) {
      to[2 * position] = from[2 * row];
      to[2 * position + 1] = from[2 * row + 1];
      valid[position] = 1;
    } else if (nullErases) valid[position] = 0;
  }
}
