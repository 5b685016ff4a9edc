/**
 * Decodes GORILLA_V1, the XOR encoding of early releases. It differs from GORILLA in two ways: the first value is
 * little-endian, and the default window of XOR bits spans the previous value's highest to lowest set bit.
 *
 *   after 12.0f (0x41400000, a window of 9 bits):  1 0 000000001   =>   XOR 0x00400000   =>   8.0f
 */
import { Bits } from './bits.ts';
import { type Decoder, store, type Words } from './decoder.ts';
import { countBeforeSentinel } from './sentinel.ts';

function trailingZeros(word: number): number {
  return word === 0 ? 32 : 31 - Math.clz32(word & -word);
}

export function gorillaV1(words: Words): Decoder {
  const size = 32 * words;
  return (input, out, count) => {
    let low = input.view.getInt32(input.skip(4), true);
    let high = words === 2 ? input.view.getInt32(input.skip(4), true) : 0;
    const bits = new Bits(input);
    store(out, words, 0, low, high);
    let i = 1;
    for (; i <= count && bits.more; i++) {
      if (bits.take(1)) {
        let leading = words === 2 && high !== 0 ? Math.clz32(high) : size - 32 + Math.clz32(low);
        let length = size - leading - (low !== 0 ? trailingZeros(low) : 32 + trailingZeros(high));
        if (bits.take(1)) {
          leading = bits.take(4 + words);
          length = bits.take(5 + words);
        }
        low ^= bits.shifted(length, size - leading - length);
        if (words === 2) high ^= bits.high;
      }
      store(out, words, i, low, high);
    }
    return countBeforeSentinel(out, words, i, count);
  };
}
