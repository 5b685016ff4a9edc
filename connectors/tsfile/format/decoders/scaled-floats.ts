/**
 * Decodes floats in RLE and TS_2DIFF, which store them as integers scaled by a power of ten: with 2 digits, the integer
 * 1234 means 12.34. If some values would overflow, the page starts with one of the markers below, and bitmaps say which
 * values are unscaled integers or raw float bits.
 */
import type { Cursor } from '../cursor.ts';
import { FormatError } from '../errors.ts';
import type { Decoder, Words } from './decoder.ts';

const WITH_UNSCALED = 2 ** 31 - 1;
const WITH_UNSCALED_AND_RAW = 2 ** 31 - 2;

/** The powers of ten are parsed from text, because `10 ** n` is not always the nearest double. */
const POWERS = Array.from({ length: 310 }, (_, digits) => Number(`1e${digits}`));

export function powerOfTen(digits: number): number {
  return POWERS[Math.min(digits, POWERS.length - 1)];
}

function isSet(input: Cursor, bitmap: number, i: number): boolean {
  return ((input.bytes[bitmap + (i >> 3)] >> (i & 7)) & 1) === 1;
}

export function scaledFloats(words: Words, integers: Decoder): Decoder {
  return (input, out, count) => {
    let digits = input.uvar();
    let scaled = -1;
    let raw = -1;
    if (digits === WITH_UNSCALED || digits === WITH_UNSCALED_AND_RAW) {
      const size = input.uvar();
      if (size < count) throw new FormatError(`it marks ${size} of its ${count} values`);
      scaled = input.skip((size >>> 3) + 1);
      if (digits === WITH_UNSCALED_AND_RAW) raw = input.skip((size >>> 3) + 1);
      digits = input.uvar();
    }
    const scale = powerOfTen(Math.max(digits | 0, 0));
    const found = integers(input, out, count);
    const floats = new (words === 1 ? Float32Array : Float64Array)(out.buffer as ArrayBuffer, out.byteOffset, found);
    for (let i = 0; i < found; i++) {
      if (raw >= 0 && isSet(input, raw, i)) continue;
      const integer = words === 1 ? out[i] : out[2 * i + 1] * 2 ** 32 + (out[2 * i] >>> 0);
      floats[i] = scaled < 0 || isSet(input, scaled, i) ? integer / scale : integer;
    }
    return found;
  };
}
