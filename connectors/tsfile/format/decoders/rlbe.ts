/**
 * Decodes RLBE. A block has a value count, and then runs of deltas that share a bit width. A run's length is in
 * Fibonacci code: its bits have the weights 1, 2, 3, 5 and so on, and an extra 1 ends it.
 *
 *   count 3 | width 3, length 0011 (= 3) | 101 100 110   =>   deltas 5, 4, 6   =>   5, 9, 15
 */
import type { Cursor } from '../cursor.ts';
import { ambiguousLayout } from '../errors.ts';
import type { Statistics } from '../types.ts';
import { reproduces } from './agreement.ts';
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

/**
 * Decodes RLBE blocks into `out`. If `floats`, a float view of `out`, is given, the deltas are added as floats and not
 * as integers.
 */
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
      // RLBE stores a delta that needs the type's full width with its top bit inverted.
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
 * Returns a decoder for RLBE floats. Early writers stored the differences of the floats, later writers store the
 * differences of their bit patterns, and the file does not say which. The later form is lossless, so it is chosen
 * exactly when its result reproduces the page's statistics.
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
      throw ambiguousLayout('RLBE floats');
    }
    return found;
  };
}
