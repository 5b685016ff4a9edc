/**
 * Decodes CAMEL, an encoding for doubles with few decimal digits. A block has a bit count and a first double. Each
 * later value has a sign bit, and then either the change in its integer part and its decimal digits, or an XOR with the
 * previous value as in GORILLA.
 *
 *   after 21.5:  positive, decimal form, integer change +1, 2 digits, fraction 75   =>   22.75
 */
import { FormatError } from '../errors.ts';
import { Bits } from './bits.ts';
import { checkRoom, type Decoder } from './decoder.ts';
import { powerOfTen } from './scaled-floats.ts';

const work = new Float64Array(1);
const workWords = new Int32Array(work.buffer);
const integer = new BigInt64Array(1);
const integerWords = new Int32Array(integer.buffer);

/**
 * Reads CAMEL's zigzag varint, in which each 7 bits are followed by a continuation bit. Returns the lower 32 bits, and
 * leaves the upper 32 in `bits.high`.
 */
function varLong(bits: Bits): number {
  let low = 0;
  let high = 0;
  for (let shift = 0, more = 1; more; shift += 7) {
    if (shift >= 64) throw new FormatError('a variable-length number is too long');
    const group = bits.take(7);
    more = bits.take(1);
    if (shift < 32) low |= group << shift;
    if (shift >= 28) high |= shift === 28 ? group >>> 4 : group << (shift - 32);
  }
  bits.high = (high >>> 1) ^ -(low & 1);
  return ((low >>> 1) | (high << 31)) ^ -(low & 1);
}

/**
 * Sets the running integer part from a block's first value. Like Java's cast to long, the conversion saturates and
 * turns NaN into 0.
 */
function startIntegerPart(value: number): void {
  if (Number.isNaN(value)) integer[0] = 0n;
  else integer[0] = value >= 2 ** 63 ? 2n ** 63n - 1n : BigInt(Math.trunc(Math.max(value, -(2 ** 63))));
}

function decimalValue(bits: Bits): number {
  const step = varLong(bits);
  integerWords[0] += step;
  integerWords[1] += bits.high + (integerWords[0] >>> 0 < step >>> 0 ? 1 : 0);
  const whole = integerWords[1] * 2 ** 32 + (integerWords[0] >>> 0);

  const digits = bits.take(4) + 1;
  const scale = powerOfTen(digits);
  const hasXor = bits.take(1);
  const xor = hasXor ? bits.take(digits) << (20 - digits) : 0;
  let fraction = ((varLong(bits) >>> 0) + bits.high * 2 ** 32) / scale;
  if (hasXor) {
    work[0] = fraction + 1;
    workWords[1] ^= xor;
    fraction = work[0] - 1;
  }
  const value = (whole * scale + Math.round(fraction * scale)) / scale;
  return whole >= 0 ? value : -value;
}

export const camel: Decoder = (input, out, count) => {
  const values = new Float64Array(out.buffer, out.byteOffset, count);
  let i = 0;
  while (i < count && input.left > 0) {
    const bitCount = input.zvar();
    const bits = new Bits(input, bitCount);
    input.skip(Math.ceil(bitCount / 8));
    out[2 * i] = bits.wide(64);
    out[2 * i + 1] = bits.high;
    startIntegerPart(values[i++]);
    for (let length = 0, trailing = 0; bits.more; i++) {
      checkRoom(1, count - i);
      const sign = bits.take(1) ? -1 : 1;
      if (bits.take(1)) {
        values[i] = sign * decimalValue(bits);
        continue;
      }
      const previousIsNaN = Number.isNaN(values[i - 1]);
      workWords[0] = previousIsNaN ? 0 : out[2 * i - 2];
      workWords[1] = previousIsNaN ? 0x7ff80000 : out[2 * i - 1];
      if (bits.take(1)) {
        if (bits.take(1)) {
          const leading = bits.take(6);
          length = bits.take(6) + 1;
          trailing = 64 - leading - length;
        }
        workWords[0] ^= bits.shifted(length, trailing);
        workWords[1] ^= bits.high;
      }
      values[i] = sign * work[0];
    }
  }
  return i;
};
