/**
 * Encodes GORILLA. Each value is XORed with the previous value, and only a window between the XOR's leading and
 * trailing zeros is stored. For the 32-bit values 12, 12, 10, 8:
 *
 *   12  =>  12 in 32 bits
 *   12  =>  0                   (unchanged)
 *   10  =>  11 11101 00001 11   (XOR 0b110: a new window of 29 leading zeros and 1 + 1 bits)
 *    8  =>  10 01               (XOR 0b010 fits the same window)
 */
import type { ByteWriter } from '../byte-writer.ts';
import {
  highAfterShift,
  leadingZeros64,
  lowAfterShift,
  trailingZeros,
  trailingZeros64,
  type Words,
  withSentinel,
} from './words.ts';

/**
 * The current XOR window is reused if it stores fewer needless zero bits than this. Describing a new window costs 10 or
 * 12 bits.
 */
const MAX_WASTED_BITS = 16;

export function encodeGorilla(out: ByteWriter, values: Words): void {
  out.reserve(10 * values.count + 32);
  if (values.wide) write64(out, withSentinel(values));
  else write32(out, withSentinel(values));
  endXorStream(out);
}

/**
 * Ends a GORILLA or CHIMP stream with one spare bit. The official decoders fetch the next byte as soon as they finish a
 * byte, and would otherwise read past the end.
 */
export function endXorStream(out: ByteWriter): void {
  out.bits(0, 1);
  out.endBits();
}

function write32(out: ByteWriter, words: Int32Array): void {
  let windowLeading = 32;
  let windowTrailing = 0;
  out.bits(words[0], 32);
  for (let i = 1; i < words.length; i++) {
    const xor = words[i] ^ words[i - 1];
    if (xor === 0) {
      out.bits(0, 1);
      continue;
    }
    const leading = Math.clz32(xor);
    const trailing = trailingZeros(xor);
    const waste = leading - windowLeading + trailing - windowTrailing;
    if (leading >= windowLeading && trailing >= windowTrailing && waste < MAX_WASTED_BITS) out.bits(2, 2);
    else {
      windowLeading = leading;
      windowTrailing = trailing;
      out.bits((3 << 10) | (leading << 5) | (31 - leading - trailing), 12);
    }
    out.bits((xor >>> windowTrailing) | 0, 32 - windowLeading - windowTrailing);
  }
}

function write64(out: ByteWriter, words: Int32Array): void {
  let windowLeading = 64;
  let windowTrailing = 0;
  out.wideBits(words[1], words[0], 64);
  for (let at = 2; at < words.length; at += 2) {
    const low = words[at] ^ words[at - 2];
    const high = words[at + 1] ^ words[at - 1];
    if ((low | high) === 0) {
      out.bits(0, 1);
      continue;
    }
    const leading = leadingZeros64(high, low);
    const trailing = trailingZeros64(high, low);
    const waste = leading - windowLeading + trailing - windowTrailing;
    if (leading >= windowLeading && trailing >= windowTrailing && waste < MAX_WASTED_BITS) out.bits(2, 2);
    else {
      windowLeading = leading;
      windowTrailing = trailing;
      out.bits((3 << 12) | (leading << 6) | (63 - leading - trailing), 14);
    }
    const size = 64 - windowLeading - windowTrailing;
    out.wideBits(highAfterShift(high, windowTrailing), lowAfterShift(high, low, windowTrailing), size);
  }
}
