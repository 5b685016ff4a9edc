/**
 * Encodes TS_2DIFF. A block holds a first value and up to 128 deltas. The block's minimum delta is subtracted from each
 * delta, and the results are bit-packed at one width.
 *
 *   1000, 1010, 1021, 1030   =>   deltas 10, 11, 9   =>   count 3, width 2, minimum 9, first 1000 | 01 10 00
 */
import type { ByteWriter } from '../byte-writer.ts';
import { borrow, leadingZeros64, type Words } from './words.ts';

const BLOCK = 128;
const lows = new Int32Array(BLOCK);
const highs = new Int32Array(BLOCK);

export function encodeTs2Diff(out: ByteWriter, { words, count, wide }: Words): void {
  for (let first = 0; first < count; first += BLOCK + 1) {
    const size = Math.min(BLOCK, count - first - 1);
    out.reserve(32 + 8 * size);
    if (wide) writeBlock64(out, words, first, size);
    else writeBlock32(out, words, first, size);
    out.endBits();
  }
}

function writeBlock32(out: ByteWriter, words: Int32Array, first: number, size: number): void {
  let least = 0x7fffffff;
  for (let i = 0; i < size; i++) {
    const difference = (words[first + i + 1] - words[first + i]) | 0;
    lows[i] = difference;
    if (difference < least) least = difference;
  }
  let any = 0;
  for (let i = 0; i < size; i++) any |= lows[i] - least;
  const width = 32 - Math.clz32(any);
  out.int32(size);
  out.int32(width);
  out.int32(least);
  out.int32(words[first]);
  if (width > 0) for (let i = 0; i < size; i++) out.bits((lows[i] - least) | 0, width);
}

function writeBlock64(out: ByteWriter, words: Int32Array, first: number, size: number): void {
  let leastHigh = 0x7fffffff;
  let leastLow = -1;
  for (let i = 0, at = 2 * first; i < size; i++, at += 2) {
    const low = (words[at + 2] - words[at]) | 0;
    const high = (words[at + 3] - words[at + 1] - borrow(words[at + 2], words[at])) | 0;
    lows[i] = low;
    highs[i] = high;
    if (high < leastHigh || (high === leastHigh && low >>> 0 < leastLow >>> 0)) {
      leastHigh = high;
      leastLow = low;
    }
  }
  let anyHigh = 0;
  let anyLow = 0;
  for (let i = 0; i < size; i++) {
    highs[i] = highs[i] - leastHigh - borrow(lows[i], leastLow);
    lows[i] -= leastLow;
    anyHigh |= highs[i];
    anyLow |= lows[i];
  }
  const width = 64 - leadingZeros64(anyHigh, anyLow);
  out.int32(size);
  out.int32(width);
  out.int32(leastHigh);
  out.int32(leastLow);
  out.int32(words[2 * first + 1]);
  out.int32(words[2 * first]);
  if (width > 0) for (let i = 0; i < size; i++) out.wideBits(highs[i], lows[i], width);
}
