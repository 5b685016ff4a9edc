/**
 * Decodes SPRINTZ. A block has a bit width, a first value and eight bit-packed prediction errors. The FIRE predictor
 * estimates each delta as a learned fraction of the previous delta, and its arithmetic wraps. The
 * fraction starts at zero, so small early deltas equal their errors:
 *
 *   first 100, codes 19, 19, 4, ...   =>   errors +10, +10, -2, ...   =>   100, 110, 120, 118, ...
 *
 * If fewer than nine values remain at the end of a page, they are stored in another encoding, which `tail` decodes.
 */
import { ambiguousLayout, FormatError, valuesLost } from '../errors.ts';
import type { Statistics } from '../types.ts';
import { type Numbers, type NumbersConstructor, reproduces, withinBounds } from './agreement.ts';
import { checkRoom, checkWidth, type Decoder, storeNext, storeSum, type Words } from './decoder.ts';
import { unpack } from './rle.ts';

const ERRORS = 8;
const TAIL = 0x80;

/**
 * Returns a decoder for SPRINTZ values, which it checks against the page's statistics for two reasons. The 64-bit
 * predictor multiplies in 64 bits in Java, but in 128 bits in C++ since 2.3, and the file does not say which wrote it.
 * And both encoders lose values after a step of about a quarter of the type's range.
 */
export function checkedSprintz(type: NumbersConstructor, words: Words, tail: Decoder, statistics: Statistics): Decoder {
  const varintFirst = type === Int32Array;
  return (input, out, count) => {
    const start = input.pos;
    const decode = (wideProduct: boolean): Numbers => {
      input.pos = start;
      const found = sprintz(words, tail, varintFirst, wideProduct)(input, out, count);
      return new type(out.buffer as ArrayBuffer, out.byteOffset, found);
    };
    const values = decode(false);
    if (values.length !== count || reproduces(values, statistics)) return values.length;
    if (words === 2) {
      const narrow = values.slice();
      const differs = decode(true).some((value, i) => !Object.is(value, narrow[i]));
      if (differs && statistics.sum === undefined) throw ambiguousLayout('SPRINTZ values');
      if (reproduces(values, statistics) || !withinBounds(narrow, statistics)) {
        if (withinBounds(values, statistics)) return count;
      } else decode(false);
    }
    if (withinBounds(values, statistics)) return count;
    throw valuesLost('SPRINTZ', 'This happens where floats change sign or integers jump far.');
  };
}

export function sprintz(words: Words, tail: Decoder, varintFirst: boolean, wideProduct = false): Decoder {
  return (input, out, count) => {
    let i = 0;
    while (i < count && input.left > 0) {
      const width = input.u8();
      if (width & TAIL) {
        const length = width - TAIL;
        checkRoom(length, count - i);
        if (tail(input, out.subarray(words * i), length) !== length)
          throw new FormatError('its last block is too short');
        i += length;
        continue;
      }
      checkRoom(1 + ERRORS, count - i);
      checkWidth(width, words);
      if (varintFirst) out[i] = input.uvar();
      else storeNext(out, words, i, input);
      unpack(input.view, input.skip(width), width, words, out, i + 1, ERRORS);
      if (words === 1) predict32(out, i + 1);
      else predict64(out, i + 1, wideProduct);
      i += 1 + ERRORS;
    }
    return i;
  };
}

/**
 * Decodes a group of eight values in place. Each is stored as its difference from a value predicted from the earlier
 * ones, in zigzag form: an odd number n means a difference of (n + 1) / 2, and an even number means -n / 2.
 */
function predict32(out: Int32Array, first: number): void {
  let accumulator = 0;
  let delta = 0;
  for (let i = first; i < first + ERRORS; i++) {
    const error = (out[i] & 1 ? out[i] + 1 : -out[i]) >> 1;
    const step = ((Math.imul(accumulator >> 2, delta) >> 8) + error) | 0;
    accumulator = (error > 0 ? accumulator + delta : accumulator - delta) | 0;
    delta = step;
    out[i] = out[i - 1] + step;
  }
}

function predict64(out: Int32Array, first: number, wideProduct: boolean): void {
  let accumulator = 0;
  let deltaLow = 0;
  let deltaHigh = 0;
  for (let i = first; i < first + ERRORS; i++) {
    // Compute `code + 1` for an odd code and `-code` for an even code without a branch, using -code = ~code + 1.
    const invert = (out[2 * i] & 1) - 1;
    const twiceLow = ((out[2 * i] ^ invert) + 1) | 0;
    const twiceHigh = ((out[2 * i + 1] ^ invert) + (twiceLow === 0 ? 1 : 0)) | 0;
    const errorLow = (twiceLow >>> 1) | (twiceHigh << 31);
    const errorHigh = twiceHigh >> 1;

    // The predicted delta is (alpha * delta) >> 16, computed in 16-bit pieces. Alpha has 29 bits, so each partial
    // product is exact as a double.
    const alpha = accumulator >> 3;
    const upper = alpha * (deltaLow >>> 16) + Math.floor((alpha * (deltaLow & 0xffff)) / 0x10000);
    const productHigh = (Math.floor(upper / 0x10000) + Math.imul(alpha, deltaHigh)) | 0;
    const predictedLow = (upper & 0xffff) | (productHigh << 16);
    // The high word of the prediction depends on the writer. Java's 64-bit product extends the sign of its bit 63,
    // whereas C++'s 128-bit product has its true bits 64 to 79 there.
    const predictedHigh = wideProduct
      ? alpha * (deltaHigh >> 16) + Math.floor((alpha * (deltaHigh & 0xffff) + Math.floor(upper / 0x10000)) / 0x10000)
      : productHigh >> 16;

    const positive = errorHigh > 0 || (errorHigh === 0 && errorLow !== 0);
    accumulator = (positive ? accumulator + deltaLow : accumulator - deltaLow) | 0;
    deltaLow = (predictedLow + errorLow) | 0;
    deltaHigh = (predictedHigh + errorHigh + (deltaLow >>> 0 < errorLow >>> 0 ? 1 : 0)) | 0;
    storeSum(out, 2, i, deltaLow, deltaHigh);
  }
}
