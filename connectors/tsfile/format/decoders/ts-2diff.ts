/**
 * Decodes TS_2DIFF, a delta encoding. A block has a count of deltas, a bit width, the minimum delta and a first value.
 * Each delta follows, bit-packed, as its excess over the minimum.
 *
 *   count 3, width 2, minimum 9, first 1000 | 01 10 00   =>   deltas 10, 11, 9   =>   1000, 1010, 1021, 1030
 */
import { bitsAt } from './bits.ts';
import { checkRoom, checkWidth, type Decoder } from './decoder.ts';

/** A packed value of up to this many bits can be extracted with a single 32-bit read, whatever its bit offset. */
const NARROW = 25;

export const ts2diff32: Decoder = (input, out, count) => {
  const { view } = input;
  let i = 0;
  while (i < count && input.left > 0) {
    const steps = input.i32();
    const width = input.i32();
    const least = input.i32();
    let value = input.i32();
    checkRoom(steps, count - i - 1);
    checkWidth(width, 1);
    let position = input.skip(Math.ceil((steps * width) / 8)) * 8;
    out[i++] = value;
    const stop = i + steps;
    if (width > 0 && width <= NARROW) {
      for (const drop = 32 - width; i < stop; position += width) {
        value = (value + least + ((view.getInt32(position >>> 3) << (position & 7)) >>> drop)) | 0;
        out[i++] = value;
      }
    } else {
      for (; i < stop; position += width) {
        value = (value + least + bitsAt(view, position, width)) | 0;
        out[i++] = value;
      }
    }
  }
  return i;
};

export const ts2diff64: Decoder = (input, out, count) => {
  const { view } = input;
  let at = 0;
  while (at < 2 * count && input.left > 0) {
    const steps = input.i32();
    const width = input.i32();
    const leastHigh = input.i32();
    const leastLow = input.i32();
    let high = input.i32();
    let low = input.i32();
    checkRoom(steps, count - at / 2 - 1);
    checkWidth(width, 2);
    let position = input.skip(Math.ceil((steps * width) / 8)) * 8;
    out[at++] = low;
    out[at++] = high;
    const stop = at + 2 * steps;
    if (width <= NARROW && leastHigh === 0 && leastLow >>> 30 === 0) {
      // This is the fast path for deltas between 0 and 2^31, as timestamps have. The low word then carries into the
      // high word exactly when its top bit changes from 1 to 0.
      const drop = 32 - width;
      const mask = width === 0 ? 0 : -1;
      for (; at < stop; position += width) {
        const next = (low + leastLow + (((view.getInt32(position >>> 3) << (position & 7)) >>> drop) & mask)) | 0;
        high = (high + ((low & ~next) >>> 31)) | 0;
        low = next;
        out[at++] = low;
        out[at++] = high;
      }
    } else {
      const highWidth = Math.max(width - 32, 0);
      for (; at < stop; position += width) {
        const stepLow = (leastLow + bitsAt(view, position + highWidth, width - highWidth)) | 0;
        low = (low + stepLow) | 0;
        const carries = (stepLow >>> 0 < leastLow >>> 0 ? 1 : 0) + (low >>> 0 < stepLow >>> 0 ? 1 : 0);
        high = (high + leastHigh + bitsAt(view, position, highWidth) + carries) | 0;
        out[at++] = low;
        out[at++] = high;
      }
    }
  }
  return at / 2;
};
