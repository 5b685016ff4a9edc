/**
 * Blocks of a width, a first value and eight packed errors of the FIRE predictor. Fewer than nine values at the end are
 * written by another encoding. The predictor's arithmetic wraps as Java's does.
 */
import { FormatError } from '../errors.ts';
import { checkRoom, checkWidth, type Decoder, storeNext, storeSum, type Words } from './decoder.ts';
import { unpack } from './rle.ts';

const ERRORS = 8;
const TAIL = 0x80;

export function sprintz(words: Words, tail: Decoder, varintFirst: boolean): Decoder {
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
      (words === 1 ? predict32 : predict64)(out, i + 1);
      i += 1 + ERRORS;
    }
    return i;
  };
}

/** Replaces errors with values. An odd code is the positive error (code + 1) / 2, an even one the error -code / 2. */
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

function predict64(out: Int32Array, first: number): void {
  let accumulator = 0;
  let deltaLow = 0;
  let deltaHigh = 0;
  for (let i = first; i < first + ERRORS; i++) {
    // Negating is inverting and adding one, so both cases add one.
    const invert = (out[2 * i] & 1) - 1;
    const twiceLow = ((out[2 * i] ^ invert) + 1) | 0;
    const twiceHigh = ((out[2 * i + 1] ^ invert) + (twiceLow === 0 ? 1 : 0)) | 0;
    const errorLow = (twiceLow >>> 1) | (twiceHigh << 31);
    const errorHigh = twiceHigh >> 1;

    // alpha * delta >> 16. Alpha has 29 bits, so its products with 16 bits are exact as doubles.
    const alpha = accumulator >> 3;
    const upper = alpha * (deltaLow >>> 16) + Math.floor((alpha * (deltaLow & 0xffff)) / 0x10000);
    const productHigh = (Math.floor(upper / 0x10000) + Math.imul(alpha, deltaHigh)) | 0;
    const predictedLow = (upper & 0xffff) | (productHigh << 16);

    const positive = errorHigh > 0 || (errorHigh === 0 && errorLow !== 0);
    accumulator = (positive ? accumulator + deltaLow : accumulator - deltaLow) | 0;
    deltaLow = (predictedLow + errorLow) | 0;
    deltaHigh = ((productHigh >> 16) + errorHigh + (deltaLow >>> 0 < errorLow >>> 0 ? 1 : 0)) | 0;
    storeSum(out, 2, i, deltaLow, deltaHigh);
  }
}
