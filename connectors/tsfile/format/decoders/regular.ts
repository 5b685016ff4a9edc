/**
 * Decodes REGULAR, an encoding for evenly spaced values. A block has a slot count, a step and a first value. If some
 * slots are missing, a bitmap of the present slots (lowest bit first) comes before them.
 *
 *   bitmap 0b1011, slots 4, step 10, first 10   =>   10, 20, 40
 */
import { FormatError } from '../errors.ts';
import { checkRoom, type Decoder, store, type Words } from './decoder.ts';

export function regular(words: Words): Decoder {
  return (input, out, count) => {
    let i = 0;
    while (i < count && input.left > 0) {
      const bitmapSize = input.u8() === 0 ? undefined : input.i32();
      const bitmap = input.skip(bitmapSize ?? 0);
      const slots = input.i32();
      const stepHigh = words === 2 ? input.i32() : 0;
      const stepLow = input.i32();
      let high = words === 2 ? input.i32() : 0;
      let low = input.i32();
      if (bitmapSize !== undefined && slots > bitmapSize * 8) throw new FormatError('its bitmap is too short');
      for (let slot = 0; slot < slots; slot++) {
        if (bitmapSize === undefined || slot === 0 || (input.bytes[bitmap + (slot >> 3)] >> (slot & 7)) & 1) {
          checkRoom(1, count - i);
          store(out, words, i++, low, high);
        }
        low = (low + stepLow) | 0;
        high = (high + stepHigh + (low >>> 0 < stepLow >>> 0 ? 1 : 0)) | 0;
      }
    }
    return i;
  };
}
