/** Blocks of a count, then runs of differences of equal width, with each run's length in Fibonacci code. */
import type { Cursor } from '../cursor.ts';
import { FormatError } from '../errors.ts';
import type { Statistics } from '../types.ts';
import { Bits } from './bits.ts';
import { checkRoom, checkWidth, type Decoder, store, storeSum, type Words } from './decoder.ts';

function runLength(bits: Bits, room: number): number {
  let length = 0;
  for (let weight = 1, next = 2, previous = 0; ; ) {
    const bit = bits.take(1);
    if (bit && previous) break;
    checkRoom(weight, 2 * room);
    length += bit * weight;
    previous = bit;
    next += weight;
    weight = next - weight;
  }
  checkRoom(length, room);
  return length;
}

/** With `floats`, a view of `out`, the differences are floats themselves. */
function decodeBlocks(
  input: Cursor,
  out: Int32Array,
  count: number,
  words: Words,
  floats?: Float32Array | Float64Array,
): number {
  let i = 0;
  while (i < count && input.left > 0) {
    const first = i;
    const stop = first + input.i32();
    checkRoom(stop - first, count - first);
    const bits = new Bits(input);
    while (i < stop) {
      const width = bits.take(5 + words);
      checkWidth(width, words);
      // A difference of the full width has its top bit inverted.
      const flip = width === 32 * words ? 1 << 31 : 0;
      for (let left = runLength(bits, stop - i); left > 0; left--, i++) {
        const low = bits.wide(width) ^ (words === 1 ? flip : 0);
        if (i > first && !floats) storeSum(out, words, i, low, bits.high ^ flip);
        else store(out, words, i, low, bits.high ^ flip);
        if (i > first && floats) floats[i] += floats[i - 1];
      }
    }
    input.pos = bits.nextByte;
  }
  return i;
}

export function rlbe(words: Words): Decoder {
  return (input, out, count) => decodeBlocks(input, out, count, words);
}

/**
 * Early releases stored differences of floats, later ones differences of their bits, and nothing flags which. The later
 * layout is lossless, so it is the right one exactly when it reproduces the statistics.
 */
export function floatRlbe(words: Words, statistics: Statistics, surelyEarly: boolean): Decoder {
  return (input, out, count) => {
    const floats = new (words === 1 ? Float32Array : Float64Array)(out.buffer as ArrayBuffer, out.byteOffset, count);
    const start = input.pos;
    const found = decodeBlocks(input, out, count, words);
    if (statistics.sum !== undefined && reproduces(floats, statistics)) return found;
    const later = statistics.sum === undefined && !surelyEarly ? floats.slice() : undefined;
    input.pos = start;
    decodeBlocks(input, out, count, words, floats);
    if (later?.some((value, i) => !Object.is(value, floats[i]))) {
      throw new FormatError('without a footer, the two layouts of RLBE floats cannot be told apart', 'unsupported', {
        hint: 'Let the writer close the file, or repair it with the library that wrote it.',
      });
    }
    return found;
  };
}

function reproduces(values: Float32Array | Float64Array, statistics: Statistics): boolean {
  let [min, max, sum, magnitude] = [values[0], values[0], 0, 0];
  for (const value of values) {
    if (value < min) min = value;
    if (value > max) max = value;
    sum += value;
    magnitude += Math.abs(value);
  }
  const claimed = Number(statistics.sum);
  if (!Object.is(values.at(-1), statistics.last)) return false;
  if (Number.isNaN(claimed)) return Number.isNaN(sum);
  return (
    min === statistics.min &&
    max === statistics.max &&
    (sum === claimed || Math.abs(sum - claimed) <= magnitude * 1e-12)
  );
}
