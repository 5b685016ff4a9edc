/**
 * Builds the three kinds of page: time pages and value pages for aligned devices, and pages with both times and values
 * for non-aligned series.
 */
import { flatten } from '../../../../columnar/concat.ts';
import { takeRows, type Vector } from '../../../../columnar/index.ts';
import { LIMITS } from '../limits.ts';
import { ByteWriter } from './byte-writer.ts';
import type { Compressor } from './compressors.ts';
import { storedDates } from './dates.ts';
import { encodeValues } from './encodings/index.ts';
import { FIELD_TYPES, type ResolvedField } from './fields.ts';
import { checkReadable } from './limits.ts';
import { NO_STATISTICS, NO_SUMMARY, type Statistics, type Summary, summarize } from './statistics.ts';

export interface Page {
  readonly plainSize: number;
  readonly stored: Uint8Array;
  readonly statistics: Statistics;
}

const EMPTY_PAGE: Page = { plainSize: 0, stored: new Uint8Array(0), statistics: NO_STATISTICS };

const body = new ByteWriter();
const encodedTimes = new ByteWriter();

export function timePage(times: BigInt64Array, compress: Compressor): Page {
  body.length = 0;
  writeTimes(body, times);
  return seal(compress, { count: times.length, start: times[0], end: times[times.length - 1], values: NO_SUMMARY });
}

export function valuePage(field: ResolvedField, times: BigInt64Array, vector: Vector, compress: Compressor): Page {
  const rows = presentRows(vector, times.length);
  const count = rows?.length ?? times.length;
  if (count === 0) return EMPTY_PAGE;
  body.length = 0;
  body.int32(times.length);
  writeBitmap(times.length, rows);
  const values = writeValues(field, rows === null ? vector : pick(vector, rows), count);
  return seal(compress, { count, start: times[rows?.[0] ?? 0], end: times[rows?.[count - 1] ?? count - 1], values });
}

/** Builds a page of a non-aligned series, which stores the times and values of the non-NULL rows only. */
export function pointPage(field: ResolvedField, allTimes: BigInt64Array, vector: Vector, compress: Compressor): Page {
  const rows = presentRows(vector, allTimes.length);
  if (rows?.length === 0) return EMPTY_PAGE;
  const times = rows === null ? allTimes : timesOf(pick({ kind: 'fixed', values: allTimes, valid: null }, rows));
  const count = times.length;
  encodedTimes.length = 0;
  writeTimes(encodedTimes, times);
  body.length = 0;
  body.unsignedVarint(encodedTimes.length);
  body.bytes(encodedTimes.view());
  const values = writeValues(field, rows === null ? vector : pick(vector, rows), count);
  return seal(compress, { count, start: times[0], end: times[count - 1], values });
}

function timesOf(vector: Vector): BigInt64Array {
  return (vector as { readonly values: BigInt64Array }).values;
}

function writeTimes(out: ByteWriter, times: BigInt64Array): void {
  encodeValues(out, 'TS_2DIFF', { kind: 'fixed', values: times, valid: null }, times.length);
}

function writeValues({ name, type, encoding }: ResolvedField, vector: Vector, count: number): Summary {
  let flat = flatten(vector, FIELD_TYPES[type].vector, count);
  if (type === 'DATE' && flat.kind === 'fixed') {
    flat = { kind: 'fixed', values: storedDates(flat.values as Int32Array, count, name), valid: null };
  }
  encodeValues(body, encoding, flat, count);
  return summarize(type, flat, count);
}

/** Returns the indexes of a vector's non-NULL rows, or null if no row is NULL. */
function presentRows(vector: Vector, length: number): Int32Array | null {
  if (vector.kind === 'constant') return vector.value === null ? new Int32Array(0) : null;
  const { valid } = vector;
  if (valid === null || !valid.subarray(0, length).includes(0)) return null;
  const rows = new Int32Array(length);
  let count = 0;
  for (let row = 0; row < length; row++) if (valid[row] !== 0) rows[count++] = row;
  return rows.subarray(0, count);
}

function pick(vector: Vector, rows: Int32Array): Vector {
  const whole = vector.kind === 'constant' ? vector : { ...vector, valid: null };
  return takeRows({ length: rows.length, vectors: [whole] }, rows).vectors[0];
}

function writeBitmap(length: number, rows: Int32Array | null): void {
  const size = (length + 7) >> 3;
  const at = body.length;
  const bytes = body.reserve(size).fill(rows === null ? 0xff : 0, at, at + size);
  if (rows === null) bytes[at + size - 1] = 0xff << (8 * size - length);
  else for (let i = 0; i < rows.length; i++) bytes[at + (rows[i] >> 3)] |= 0x80 >> (rows[i] & 7);
  body.length += size;
}

function seal(compress: Compressor, statistics: Statistics): Page {
  checkReadable(body.length, LIMITS.pageBytes, 'a page of a TsFile');
  return { plainSize: body.length, stored: compress(body.view()), statistics };
}
