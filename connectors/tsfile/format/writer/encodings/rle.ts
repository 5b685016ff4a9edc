/**
 * Encodes RLE. Eight or more equal values become a run, and the values between runs are bit-packed in groups of 8, at
 * the bit width of the largest value.
 *
 *   ten times 7, then 1, 2, 3   =>   length 8, width 3 | 0x14, 7 | 0x03, 3, bits 001 010 011 and padding
 *
 * The header 0x14 is twice the repeat count. The header 0x03 means one packed group, and the 3 after it is the number
 * of values in the last group.
 */
import { ByteWriter } from '../byte-writer.ts';
import { leadingZeros64, lowAfterShift, type Words } from './words.ts';

const GROUP = 8;
const MAX_GROUPS = 63;
const LONGEST_RUN = 0x7fff;

const body = new ByteWriter();

export function encodeRle(out: ByteWriter, values: Words): void {
  const { words, count, wide } = values;
  const width = widthOf(values);
  body.length = 0;
  body.byte(width);
  let packedFrom = 0;
  for (let at = 0; at < count; ) {
    const run = runLength(words, wide, at, Math.min(count, at + LONGEST_RUN));
    if (run < GROUP) {
      at = Math.min(count, at + GROUP);
      continue;
    }
    writePacked(values, width, packedFrom, at);
    writeRun(values, width, at, run);
    at += run;
    packedFrom = at;
  }
  writePacked(values, width, packedFrom, count);
  out.unsignedVarint(body.length);
  out.bytes(body.view());
}

function widthOf({ words, wide }: Words): number {
  let low = 1;
  let high = 0;
  for (let i = 0; i < words.length; i++) {
    if (wide && (i & 1) === 1) high |= words[i];
    else low |= words[i];
  }
  return 64 - leadingZeros64(high, low);
}

function runLength(words: Int32Array, wide: boolean, from: number, limit: number): number {
  let to = from + 1;
  if (wide) while (to < limit && words[2 * to] === words[2 * from] && words[2 * to + 1] === words[2 * from + 1]) to++;
  else while (to < limit && words[to] === words[from]) to++;
  return to - from;
}

/**
 * Writes an RLE run. Its value takes whole bytes, and is little-endian for 32-bit types but big-endian for 64-bit
 * types.
 */
function writeRun({ words, wide }: Words, width: number, at: number, run: number): void {
  const size = (width + 7) >> 3;
  body.unsignedVarint(run << 1);
  for (let i = 0; i < size; i++) {
    body.byte(wide ? lowAfterShift(words[2 * at + 1], words[2 * at], 8 * (size - 1 - i)) : words[at] >> (8 * i));
  }
}

function writePacked({ words, wide }: Words, width: number, from: number, to: number): void {
  for (let start = from; start < to; start += GROUP * MAX_GROUPS) {
    const size = Math.min(GROUP * MAX_GROUPS, to - start);
    const groups = Math.ceil(size / GROUP);
    body.byte((groups << 1) | 1);
    body.byte(size - (groups - 1) * GROUP);
    body.reserve(groups * width + 4);
    for (let i = start; i < start + size; i++) {
      if (wide) body.wideBits(words[2 * i + 1], words[2 * i], width);
      else body.bits(words[i], width);
    }
    for (let i = size; i < groups * GROUP; i++) body.wideBits(0, 0, width);
    body.endBits();
  }
}
