import type { FlatVector } from '../../../../columnar/concat.ts';
import { type BinaryVector, compareValues, rowComparer, type Value, wordsOf } from '../../../../columnar/index.ts';
import type { ByteWriter } from './byte-writer.ts';
import type { FieldType } from './fields.ts';

export type SeriesType = FieldType | 'VECTOR';

/**
 * The value statistics of a page, chunk or series. Fields that a data type does not store hold placeholders. `min` and
 * `max` ignore NaN, which shows only in `sum`.
 */
export interface Summary {
  readonly min: Value;
  readonly max: Value;
  readonly first: Value;
  readonly last: Value;
  readonly sum: number | bigint;
}

export interface Statistics {
  readonly count: number;
  readonly start: bigint;
  readonly end: bigint;
  readonly values: Summary;
}

/**
 * A text value can be repeated up to twelve times in a file's statistics, so they keep only this many bytes of a long
 * text.
 */
const MAX_TEXT_BYTES = 16 << 10;
const NO_BYTES = new Uint8Array(0);
export const NO_SUMMARY: Summary = { min: 0, max: 0, first: 0, last: 0, sum: 0 };
export const NO_STATISTICS: Statistics = { count: 0, start: 2n ** 63n - 1n, end: -(2n ** 63n), values: NO_SUMMARY };

/** Computes the value statistics of a page. There must be at least one value, and none may be NULL. */
export function summarize(type: FieldType, vector: FlatVector, count: number): Summary {
  if (vector.kind === 'binary') return type === 'BLOB' ? NO_SUMMARY : summarizeText(vector, count, type === 'STRING');
  const { values } = vector;
  if (values instanceof BigInt64Array) return summarizeInt64(values, count);
  if (values instanceof Float64Array) return summarizeFloats(values, count);
  // Booleans, INT32 and FLOAT are converted to doubles, so that the loop sees one array type and stays fast. A double
  // represents each of these values, and a page's integer sum, exactly.
  const summary = summarizeFloats(new Float64Array(values.subarray(0, count)), count);
  return values instanceof Float32Array ? summary : { ...summary, sum: BigInt(summary.sum) };
}

function summarizeFloats(values: Float64Array, count: number): Summary {
  let min = Number.POSITIVE_INFINITY;
  let max = Number.NEGATIVE_INFINITY;
  let sum = -0;
  for (let i = 0; i < count; i++) {
    const value = values[i];
    if (value < min) min = value;
    if (value > max) max = value;
    sum += value;
  }
  if (min > max) min = max = Number.NaN;
  return { min, max, first: values[0], last: values[count - 1], sum };
}

function summarizeInt64(values: BigInt64Array, count: number): Summary {
  const words = wordsOf(values);
  let least = 0;
  let greatest = 0;
  let sum = 0;
  for (let at = 0; at < 2 * count; at += 2) {
    const low = words[at] >>> 0;
    const high = words[at + 1];
    if ((high - words[least + 1] || low - (words[least] >>> 0)) < 0) least = at;
    if ((high - words[greatest + 1] || low - (words[greatest] >>> 0)) > 0) greatest = at;
    sum += high * 2 ** 32 + low;
  }
  return { min: values[least / 2], max: values[greatest / 2], first: values[0], last: values[count - 1], sum };
}

function summarizeText(vector: BinaryVector, count: number, ordered: boolean): Summary {
  const textAt = (row: number) => vector.bytes.subarray(vector.starts[row], vector.ends[row]);
  const copy = (row: number) => prefixOf(textAt(row));
  const ends = { ...NO_SUMMARY, first: copy(0), last: copy(count - 1) };
  if (!ordered) return ends;
  const compare = rowComparer(vector, 'text');
  let least = 0;
  let greatest = 0;
  for (let row = 1; row < count; row++) {
    if (compare(row, least) < 0) least = row;
    else if (compare(row, greatest) > 0) greatest = row;
  }
  return { ...ends, min: copy(least), max: upperBoundOf(textAt(greatest)) };
}

/** Copies a text, cut at a character's boundary if it is longer than statistics may be. */
function prefixOf(text: Uint8Array): Buffer {
  let end = Math.min(text.length, MAX_TEXT_BYTES);
  while (end < text.length && end > MAX_TEXT_BYTES - 4 && (text[end] & 0xc0) === 0x80) end--;
  return Buffer.from(text.subarray(0, end));
}

/** Returns a short text that sorts no lower than `text`: its prefix, with the last byte raised if it was cut. */
function upperBoundOf(text: Uint8Array): Buffer {
  const prefix = prefixOf(text);
  if (prefix.length === text.length) return prefix;
  // The last byte that can be incremented is found. Readers differ on whether bytes are signed, so 0x7f and 0xff are
  // passed over: adding 1 to either would make the text sort lower for some reader.
  const last = prefix.findLastIndex((byte) => byte !== 0x7f && byte !== 0xff);
  if (last < 0) return Buffer.from(text);
  prefix[last]++;
  return prefix.subarray(0, last + 1);
}

/** Combines the statistics of two pages or chunks. All values of `later` must come after those of `earlier` in time. */
export function mergeStatistics(earlier: Statistics, later: Statistics): Statistics {
  if (earlier.count === 0 || later.count === 0) return earlier.count === 0 ? later : earlier;
  const a = earlier.values;
  const b = later.values;
  const pick = (x: Value, y: Value, sign: number) =>
    Number.isNaN(x) || (!Number.isNaN(y) && sign * compareValues('bytes', y, x) > 0) ? y : x;
  const values = {
    min: pick(a.min, b.min, -1),
    max: pick(a.max, b.max, 1),
    first: a.first,
    last: b.last,
    sum: typeof a.sum === 'bigint' ? a.sum + BigInt(b.sum) : a.sum + Number(b.sum),
  };
  return { count: earlier.count + later.count, start: earlier.start, end: later.end, values };
}

export function writeStatistics(out: ByteWriter, type: SeriesType, { count, start, end, values }: Statistics): void {
  const { min, max, first, last, sum } = values;
  out.unsignedVarint(count);
  out.int64(start);
  out.int64(end);
  if (type === 'VECTOR' || type === 'BLOB') return;
  if (type === 'TEXT' || type === 'STRING') {
    for (const value of type === 'TEXT' ? [first, last] : [first, last, min, max]) {
      out.sized(value instanceof Uint8Array ? value : NO_BYTES);
    }
    return;
  }
  for (const value of type === 'BOOLEAN' ? [first, last] : [min, max, first, last]) {
    if (type === 'BOOLEAN') out.byte(Number(value));
    else if (type === 'FLOAT') out.float32(Number(value));
    else if (type === 'DOUBLE') out.float64(Number(value));
    else if (type === 'INT32' || type === 'DATE') out.int32(Number(value));
    else out.int64(BigInt(value as bigint | number));
  }
  if (type === 'BOOLEAN' || type === 'INT32' || type === 'DATE') out.int64(BigInt(sum));
  else out.float64(Number(sum));
}
