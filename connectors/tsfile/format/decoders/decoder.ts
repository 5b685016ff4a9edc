import type { Cursor } from '../cursor.ts';
import { FormatError } from '../errors.ts';

/**
 * Decodes a page's values until it has `count` of them or the input ends, and returns how many it decoded. Each value
 * takes one 32-bit word of `out`, or two (low word first) for a 64-bit type. `out` must have room for `count + 1`
 * values, and the bytes just past the input must be readable.
 */
export type Decoder = (input: Cursor, out: Int32Array, count: number) => number;

/** The number of 32-bit words per value: 1 for the 32-bit types, and 2 for the 64-bit types. */
export type Words = 1 | 2;

export function checkRoom(wanted: number, room: number): void {
  if (wanted < 0 || wanted > room) throw new FormatError('it holds more values than its statistics say');
}

export function checkWidth(width: number, words: Words): void {
  if (width < 0 || width > 32 * words) throw new FormatError(`it packs ${32 * words}-bit values in ${width} bits`);
}

/**
 * Sets value `i` to value `i - 1` plus the delta `high:low`, wrapping on overflow. For 32-bit values `high` is ignored.
 */
export function storeSum(out: Int32Array, words: Words, i: number, low: number, high: number): void {
  if (words === 1) out[i] = out[i - 1] + low;
  else {
    const sum = (out[2 * i - 2] + low) | 0;
    out[2 * i] = sum;
    out[2 * i + 1] = out[2 * i - 1] + high + (sum >>> 0 < low >>> 0 ? 1 : 0);
  }
}

export function store(out: Int32Array, words: Words, i: number, low: number, high: number): void {
  out[words * i] = low;
  if (words === 2) out[2 * i + 1] = high;
}

/** Reads one big-endian value from the input and stores it as value `i`. */
export function storeNext(out: Int32Array, words: Words, i: number, input: Cursor): void {
  const high = words === 2 ? input.i32() : 0;
  store(out, words, i, input.i32(), high);
}
