/**
 * Decodes ZIGZAG. A block has a byte length and a value count, followed by varints in which 0, -1, 1, -2 are stored as
 * 0, 1, 2, 3.
 *
 *   length 4, count 3 | 02 | 01 | 80 01   =>   2, 1, 128   =>   1, -1, 64
 */
import { FormatError } from '../errors.ts';
import { checkRoom, type Decoder, store, type Words } from './decoder.ts';

export function zigzag(words: Words): Decoder {
  return (input, out, count) => {
    let i = 0;
    while (i < count && input.left > 0) {
      const length = input.uvar();
      const stop = i + input.uvar();
      checkRoom(stop - i, count - i);
      const outer = input.narrow(length);
      for (; i < stop; i++) {
        let low = 0;
        let high = 0;
        for (let shift = 0, byte = 0x80; byte >= 0x80; shift += 7) {
          if (shift >= 32 * words) throw new FormatError('a variable-length number is too long');
          byte = input.u8();
          if (shift < 32) low |= (byte & 0x7f) << shift;
          if (shift >= 28) high |= shift === 28 ? (byte & 0x7f) >>> 4 : (byte & 0x7f) << (shift - 32);
        }
        const sign = -(low & 1);
        store(out, words, i, ((low >>> 1) | (words === 2 ? high << 31 : 0)) ^ sign, (high >>> 1) ^ sign);
      }
      if (input.left > 0) throw new FormatError('a block is longer than its values');
      input.widen(outer);
    }
    return i;
  };
}
