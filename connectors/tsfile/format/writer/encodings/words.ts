/**
 * A page's numeric values as the encoders see them, in 32-bit words. A 64-bit value takes two words, low word first.
 */
import type { FixedArray } from '../../../../../columnar/index.ts';

export interface Words {
  readonly words: Int32Array;
  readonly count: number;
  /** True if each value has 64 bits and so takes two words. */
  readonly wide: boolean;
  /**
   * The end marker of a GORILLA or CHIMP page for this type, as words: NaN for floats, and the minimum value for
   * integers.
   */
  readonly sentinel: Int32Array;
}

const SENTINELS = {
  int32: Int32Array.of(0x80000000),
  int64: Int32Array.of(0, 0x80000000),
  float32: Int32Array.of(0x7fc00000),
  float64: Int32Array.of(0, 0x7ff80000),
};

export function toWords(values: FixedArray, count: number): Words {
  if (values instanceof Uint8Array) {
    return { words: new Int32Array(values.subarray(0, count)), count, wide: false, sentinel: SENTINELS.int32 };
  }
  const wide = values.BYTES_PER_ELEMENT === 8;
  const words = new Int32Array(values.buffer, values.byteOffset, wide ? 2 * count : count);
  if (values instanceof Float32Array) return { words, count, wide, sentinel: SENTINELS.float32 };
  if (values instanceof Float64Array) return { words, count, wide, sentinel: SENTINELS.float64 };
  return { words, count, wide, sentinel: wide ? SENTINELS.int64 : SENTINELS.int32 };
}

/** Returns a copy of the values with the GORILLA and CHIMP end marker appended. */
export function withSentinel({ words, sentinel }: Words): Int32Array {
  const all = new Int32Array(words.length + sentinel.length);
  all.set(words);
  all.set(sentinel, words.length);
  return all;
}

export function trailingZeros(word: number): number {
  return word === 0 ? 32 : 31 - Math.clz32(word & -word);
}

export function leadingZeros64(high: number, low: number): number {
  return high === 0 ? 32 + Math.clz32(low) : Math.clz32(high);
}

export function trailingZeros64(high: number, low: number): number {
  return low === 0 ? 32 + trailingZeros(high) : trailingZeros(low);
}

/** Returns the low word of the 64-bit value `high:low` after an unsigned right shift by 0 to 63 bits. */
export function lowAfterShift(high: number, low: number, shift: number): number {
  if (shift >= 32) return (high >>> (shift - 32)) | 0;
  return shift === 0 ? low : (low >>> shift) | (high << (32 - shift));
}

export function highAfterShift(high: number, shift: number): number {
  return shift >= 32 ? 0 : (high >>> shift) | 0;
}

/** Returns the borrow (0 or 1) that a 64-bit subtraction takes from the high word, given the two low words. */
export function borrow(from: number, subtracted: number): number {
  return from >>> 0 < subtracted >>> 0 ? 1 : 0;
}
