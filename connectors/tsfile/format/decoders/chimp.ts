/**
 * Decodes CHIMP. After the first value, each value is XORed with its predecessor or with one of the last 128 values (64
 * for 32-bit types), which are kept in a ring buffer. A 2-bit flag selects the case, and a 3-bit code gives the XOR's
 * leading zeros. For 32-bit values:
 *
 *   5 in 32 bits      =>  5
 *   11 111 00000011   =>  6   (new count of leading zeros, 24; XOR 3 with the predecessor)
 *   00 000000         =>  5   (repeat the value in ring slot 0)
 */
import { FormatError } from '../errors.ts';
import { Bits } from './bits.ts';
import { type Decoder, store, storeNext, type Words } from './decoder.ts';
import { countBeforeSentinel } from './sentinel.ts';

const LEADING_ZEROS = [0, 8, 12, 16, 18, 20, 22, 24];
const [REPEAT, RECENT, SAME_ZEROS, NEW_ZEROS] = [0, 1, 2, 3];

export function chimp(words: Words): Decoder {
  const size = 32 * words;
  const slotBits = 5 + words;
  return (input, out, count) => {
    storeNext(out, words, 0, input);
    const bits = new Bits(input);
    let leading = 0;
    let i = 1;
    // Decoding stops when fewer bits remain than the shortest value takes, since those bits are padding.
    for (; i <= count && bits.end - bits.position >= 2 + slotBits; i++) {
      const kind = bits.take(2);
      let base = i - 1;
      let low = 0;
      bits.high = 0;
      if (kind === REPEAT || kind === RECENT) {
        // Convert the ring slot to a value index: value n is in slot n modulo the ring's size.
        base -= (base - bits.take(slotBits)) & ((1 << slotBits) - 1);
        if (base < 0) throw new FormatError('a value refers to one before the first');
      }
      if (kind === RECENT || kind === NEW_ZEROS) leading = LEADING_ZEROS[bits.take(3)];
      if (kind === RECENT) {
        const length = bits.take(4 + words) || size;
        low = bits.shifted(length, size - leading - length);
      } else if (kind === SAME_ZEROS || kind === NEW_ZEROS) low = bits.wide(size - leading);
      store(out, words, i, out[words * base] ^ low, out[words * base + words - 1] ^ bits.high);
    }
    return countBeforeSentinel(out, words, i, count);
  };
}
