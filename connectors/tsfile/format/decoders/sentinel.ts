import { FormatError } from '../errors.ts';
import type { Words } from './decoder.ts';

const LEAST = 1 << 31;

/** The least integer, or the usual NaN of either sign. */
function isSentinel(out: Int32Array, words: Words, i: number): boolean {
  const top = out[words * i + words - 1];
  if (words === 2 && out[2 * i] !== 0) return false;
  return top === LEAST || (top & ~LEAST) === (words === 1 ? 0x7fc00000 : 0x7ff80000);
}

/**
 * GORILLA and CHIMP end with a value that is also legal data, so they are decoded by count, and one further. Since each
 * value depends on earlier ones, finding the sentinel there is good evidence that all were right. Gives how many values
 * there are, where `decoded` were read before the input ended.
 */
export function countBeforeSentinel(out: Int32Array, words: Words, decoded: number, count: number): number {
  if (decoded > count) {
    if (isSentinel(out, words, count)) return count;
  } else {
    // The padding of the last byte reads as repeats.
    let end = decoded;
    while (end > 1 && isSentinel(out, words, end - 1)) end--;
    if (end < decoded) return end;
  }
  throw new FormatError('its values do not end with their end mark');
}
