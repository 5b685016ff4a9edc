import { FormatError } from '../errors.ts';
import type { Words } from './decoder.ts';

const LEAST = 1 << 31;

/**
 * Returns true if value `i` is the end marker of GORILLA and CHIMP: the minimum integer, or the canonical NaN of either
 * sign.
 */
function isSentinel(out: Int32Array, words: Words, i: number): boolean {
  const top = out[words * i + words - 1];
  if (words === 2 && out[2 * i] !== 0) return false;
  return top === LEAST || (top & ~LEAST) === (words === 1 ? 0x7fc00000 : 0x7ff80000);
}

/**
 * Checks the end marker of a GORILLA or CHIMP page, and returns the number of values before it. The marker is also a
 * legal value, so the page is decoded to its expected `count` plus one. Each value depends on earlier values, so
 * finding the marker there is good evidence that all were decoded correctly. `decoded` is how many values were read
 * before the input ended.
 */
export function countBeforeSentinel(out: Int32Array, words: Words, decoded: number, count: number): number {
  if (decoded > count) {
    if (isSentinel(out, words, count)) return count;
  } else {
    // The page has fewer values than `count`. Its last value is the sentinel that ends the encoding, and the zero bits
    // that pad the last byte decode as repeats of the sentinel. None of these is counted.
    let end = decoded;
    while (end > 1 && isSentinel(out, words, end - 1)) end--;
    if (end < decoded) return end;
  }
  throw new FormatError('its values do not end with their end mark');
}
