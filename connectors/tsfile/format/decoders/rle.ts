/**
 * Decodes RLE, a hybrid of run-length encoding and bit packing. A block has a byte length and a bit width, followed by
 * runs. An even header is twice a repeat count. An odd header counts groups of 8 bit-packed values, and the next byte
 * says how many values the last group has.
 *
 *   length 8, width 3 | 0x14, 7 | 0x03, 3, bits 001 010 011 and padding   =>   ten times 7, then 1, 2, 3
 */
import type { Cursor } from '../cursor.ts';
import { FormatError } from '../errors.ts';
import { bitsAt } from './bits.ts';
import { checkRoom, checkWidth, type Decoder, type Words } from './decoder.ts';

const GROUP = 8;

export function rle(words: Words): Decoder {
  return (input, out, count) => {
    let i = 0;
    while (i < count && input.left > 0) {
      const outer = input.narrow(input.uvar());
      const width = input.u8();
      checkWidth(width, words);
      while (input.left > 0) {
        const header = input.uvar();
        const length = header & 1 ? ((header >>> 1) - 1) * GROUP + input.u8() : header >>> 1;
        checkRoom(length, count - i);
        if (header & 1) {
          if (length > (header >>> 1) * GROUP) throw new FormatError('a group of packed values is too long');
          input.items(Math.ceil((length * width) / 8));
          unpack(input.view, input.pos, width, words, out, i, length);
          input.skip(Math.min((header >>> 1) * width, input.left));
        } else repeat(input, width, words, out, i, length);
        i += length;
      }
      input.widen(outer);
    }
    return i;
  };
}

export const rle32 = rle(1);
export const rle64 = rle(2);

/** Unpacks `length` values of `width` bits each, starting at byte `from`, into `out` from index `first` on. */
export function unpack(
  view: DataView,
  from: number,
  width: number,
  words: Words,
  out: Int32Array,
  first: number,
  length: number,
): void {
  const highWidth = Math.max(width - 32, 0);
  for (let i = first, position = from * 8; i < first + length; i++, position += width) {
    out[words * i] = bitsAt(view, position + highWidth, width - highWidth);
    if (words === 2) out[2 * i + 1] = bitsAt(view, position, highWidth);
  }
}

/**
 * Reads the value of an RLE run and stores it `length` times. The value is little-endian for 32-bit types but
 * big-endian for 64-bit types.
 */
function repeat(input: Cursor, width: number, words: Words, out: Int32Array, first: number, length: number): void {
  let low = 0;
  let high = 0;
  for (let shift = 0; shift < width; shift += 8) {
    if (words === 1) low |= input.u8() << shift;
    else {
      high = (high << 8) | (low >>> 24);
      low = (low << 8) | input.u8();
    }
  }
  if (words === 1) out.fill(low, first, first + length);
  else {
    for (let at = 2 * first; at < 2 * (first + length); at += 2) {
      out[at] = low;
      out[at + 1] = high;
    }
  }
}
