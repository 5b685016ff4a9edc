import type { Cursor } from '../cursor.ts';
import { FormatError } from '../errors.ts';

/**
 * Decodes values until it has `count` or the input ends, and gives how many it has. Values are the words of `out`: one
 * each, or for a 64-bit type two, the low one first. `out` has room for one value more than `count`, and the bytes just
 * after the input can be read.
 */
export type Decoder = (input: Cursor, out: Int32Array, count: number) => number;

/** 1 for the 32-bit types, 2 for the 64-bit ones. */
export type Words = 1 | 2;

export function checkRoom(wanted: number, room: number): void {
  if (wanted < 0 || wanted > room) throw new FormatError('it holds more values than its statistics say');
}

export function checkWidth(width: number, words: Words): void {
  if (width < 0 || width > 32 * words) throw new FormatError(`it packs ${32 * words}-bit values in ${width} bits`);
}

/** Stores the previous value plus a 64-bit difference, wrapping. A 32-bit value ignores `high`. */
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

/** Stores a big-endian value from the input. */
export function storeNext(out: Int32Array, words: Words, i: number, input: Cursor): void {
  const high = words === 2 ? input.i32() : 0;
  store(out, words, i, input.i32(), high);
}
