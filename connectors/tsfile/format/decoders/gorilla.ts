/**
 * Decodes GORILLA. The first value is stored in full, and each later value as its XOR with the previous value. Only a
 * window of the XOR's bits is stored, and the bits outside the window are zero. For 32-bit values:
 *
 *   12 in 32 bits       =>  12
 *   0                   =>  12   (unchanged)
 *   11 11101 00001 11   =>  10   (new window of 29 leading zeros and 1 + 1 bits; XOR 0b110)
 *   10 01               =>   8   (same window; XOR 0b010)
 *
 * To avoid a shift, the decoder reads a full-width value that starts `leading` bits before the window, and masks it.
 */
import type { Cursor } from '../cursor.ts';
import { FormatError } from '../errors.ts';
import { wordAt } from './bits.ts';
import type { Decoder } from './decoder.ts';
import { countBeforeSentinel } from './sentinel.ts';

const NEW_WINDOW = 1 << 30;

/**
 * Returns a 32-bit mask whose first `from` bits, counted from the most significant, are clear and whose other bits are
 * set.
 */
function bitsFrom(from: number): number {
  return from <= 0 ? -1 : from >= 32 ? 0 : (-1 >>> from) | 0;
}

/**
 * Moves the cursor past a GORILLA stream that ends at bit `position`. The writer always flushes one last byte, even if
 * no bit of it is used.
 */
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
