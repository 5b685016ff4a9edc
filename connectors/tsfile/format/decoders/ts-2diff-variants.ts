/** Decodes the TS_2DIFF pages in which the C++ writer, and so the Python package, departs from the Java writer. */
import { FormatError, valuesLost } from '../errors.ts';
import type { Statistics } from '../types.ts';
import { reproduces, withinBounds } from './agreement.ts';
import type { Decoder, Words } from './decoder.ts';
import { scaledFloats } from './scaled-floats.ts';
import { ts2diff32, ts2diff64 } from './ts-2diff.ts';

/** The most values in a block: a first value and 128 deltas. */
const BLOCK_VALUES = 129;
const OVERFLOW = 'Apache TsFile for C++ and Python up to 2.4 does that where values jump by much of their range.';

/**
 * Returns a decoder for floats, which have three layouts. Java, and C++ since 2.5, write the header of `scaledFloats`
 * once in a page. C++ 2.4 repeats it before each block. Earlier C++ releases write no header, and encode the floats'
 * bits. A page in one layout does not parse in another, so they are tried in turn.
 */
export function floatTs2diff(words: Words, statistics: Statistics): Decoder {
  const integers = words === 1 ? ts2diff32 : ts2diff64;
  const standard = scaledFloats(words, integers);
  const headerPerBlock: Decoder = (input, out, count) => {
    let found = 0;
    while (found < count && input.left > 0) {
      found += standard(input, out.subarray(words * found), Math.min(BLOCK_VALUES, count - found));
    }
    return found;
  };
  return (input, out, count) => {
    const start = input.pos;
    const layout = [standard, headerPerBlock, integers].find((candidate) => {
      try {
        input.pos = start;
        return candidate(input, out, count) === count && (candidate === standard || input.left === 0);
      } catch (error) {
        if (error instanceof FormatError) return false;
        throw error;
      }
    });
    if (layout === standard) return count;
    if (layout === undefined) {
      // The page parses in none of the known float layouts. It is decoded again in the standard (Java) layout, so that
      // the error raised is that decoder's description of the damage.
      input.pos = start;
      return standard(input, out, count);
    }
    const floats = new (words === 1 ? Float32Array : Float64Array)(out.buffer as ArrayBuffer, out.byteOffset, count);
    const intact =
      layout === integers && Number.isFinite(statistics.sum)
        ? reproduces(floats, statistics)
        : withinBounds(floats, statistics, 0.5);
    if (!intact) throw valuesLost('TS_2DIFF', OVERFLOW);
    return count;
  };
}

/**
 * Returns a decoder for integers. C++ up to 2.4 writes a block with no bits for its deltas if their range overflows the
 * type. That takes values a quarter of the type's range apart, so only such pages are compared with their statistics.
 */
export function integerTs2diff(words: Words, statistics: Statistics): Decoder {
  const decode = words === 1 ? ts2diff32 : ts2diff64;
  if (!(Number(statistics.max) - Number(statistics.min) >= 2 ** (32 * words - 2))) return decode;
  return (input, out, count) => {
    const found = decode(input, out, count);
    const values = new (words === 1 ? Int32Array : BigInt64Array)(out.buffer as ArrayBuffer, out.byteOffset, found);
    if (found === count && !reproduces(values, statistics)) throw valuesLost('TS_2DIFF', OVERFLOW);
    return found;
  };
}
