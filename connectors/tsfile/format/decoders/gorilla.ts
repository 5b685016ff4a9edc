/**
 * The first value whole, then each XORed with the one before: 0 for no change, 10 and the bits of the current window,
 * or 11, a new window (leading zeros and length) and its bits. A window's bits are taken by reading a whole value that
 * starts `leading` bits early and masking it, which needs no shift.
 */
import type { Cursor } from '../cursor.ts';
import { FormatError } from '../errors.ts';
import { wordAt } from './bits.ts';
import type { Decoder } from './decoder.ts';
import { countBeforeSentinel } from './sentinel.ts';

const NEW_WINDOW = 1 << 30;

/** A word with the bits from `from` on set, counted from the top. */
function bitsFrom(from: number): number {
  return from <= 0 ? -1 : from >= 32 ? 0 : (-1 >>> from) | 0;
}

/** The writer always adds a last byte, even if it is empty. */
function finish(input: Cursor, position: number): void {
  if (position > input.end * 8) throw new FormatError('it ends within a value');
  input.pos = Math.min((position >>> 3) + 1, input.end);
}

export const gorilla32: Decoder = (input, out, count) => {
  const { view } = input;
  const end = input.end * 8;
  let value = input.i32();
  let position = input.pos * 8;
  let leading = 0;
  let length = 0;
  let mask = 0;
  let i = 1;
  for (out[0] = value; i <= count && position < end; i++) {
    const control = view.getInt32(position >>> 3) << (position & 7);
    if (control >= 0) position++;
    else {
      position += 2;
      if (control & NEW_WINDOW) {
        leading = (control >>> 25) & 31;
        length = ((control >>> 20) & 31) + 1;
        mask = bitsFrom(leading) & ~bitsFrom(leading + length);
        position += 10;
      }
      value ^= wordAt(view, position - leading) & mask;
      position += length;
    }
    out[i] = value;
  }
  finish(input, position);
  return countBeforeSentinel(out, 1, i, count);
};

export const gorilla64: Decoder = (input, out, count) => {
  const { view } = input;
  const end = input.end * 8;
  let high = input.i32();
  let low = input.i32();
  let position = input.pos * 8;
  let leading = 0;
  let length = 0;
  let highMask = 0;
  let lowMask = 0;
  out[0] = low;
  out[1] = high;
  let at = 2;
  for (const last = 2 * count; at <= last && position < end; at += 2) {
    const control = view.getInt32(position >>> 3) << (position & 7);
    if (control >= 0) position++;
    else {
      position += 2;
      if (control & NEW_WINDOW) {
        leading = (control >>> 24) & 63;
        length = ((control >>> 18) & 63) + 1;
        highMask = bitsFrom(leading) & ~bitsFrom(leading + length);
        lowMask = bitsFrom(leading - 32) & ~bitsFrom(leading + length - 32);
        position += 12;
      }
      const from = (position - leading) >>> 3;
      const shift = (position - leading) & 7;
      const middle = view.getInt32(from + 4);
      high ^= ((view.getInt32(from) << shift) | ((middle >>> 1) >>> (31 - shift))) & highMask;
      low ^= ((middle << shift) | (view.getUint8(from + 8) >>> (8 - shift))) & lowMask;
      position += length;
    }
    out[at] = low;
    out[at + 1] = high;
  }
  finish(input, position);
  return countBeforeSentinel(out, 2, at / 2, count);
};
