/** Chimp128 (64 for the 32-bit types): each value is XORed with the one before, or with one of a ring of recent ones. */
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
    // Less than the shortest value is padding.
    for (; i <= count && bits.end - bits.position >= 2 + slotBits; i++) {
      const kind = bits.take(2);
      let base = i - 1;
      let low = 0;
      bits.high = 0;
      if (kind === REPEAT || kind === RECENT) {
        // The ring holds value n in slot n modulo its size.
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
