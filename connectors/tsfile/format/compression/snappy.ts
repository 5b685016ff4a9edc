import { Cursor } from '../cursor.ts';
import { FormatError } from '../errors.ts';

/** The length of a Snappy literal of up to this many bytes is stored in the tag byte itself. */
const SHORT_LITERAL = 60;

/**
 * Decompresses raw Snappy data, which must fill `output` exactly. After the uncompressed length, each element starts
 * with a tag byte whose low two bits say whether it is a literal or a copy of earlier output.
 *
 *   0c | 08 'a' 'b' 'c' | 15 03   =>   12 bytes: "abc", then 9 bytes copied from 3 back   =>   "abcabcabcabc"
 *
 * `snappyjs` is not used here because a damaged length can make it loop for ever, and it pads a short stream with
 * zeros.
 */
export function decompressSnappy(stored: Uint8Array, { bytes, end }: Cursor): void {
  const input = new Cursor(stored);
  const declared = input.uvar();
  if (declared !== end) throw new FormatError(`it claims ${end} bytes, but its SNAPPY data ${declared}`);
  const size = stored.length;
  let from = input.pos;
  let to = 0;
  while (from < size && to < end) {
    const tag = stored[from++];
    const kind = tag & 3;
    let length = (tag >> 2) + 1;
    const width = kind === 0 ? Math.max(length - SHORT_LITERAL, 0) : 1 << (kind - 1);
    if (width > size - from) break;
    let operand = 0;
    for (let i = width - 1; i >= 0; i--) operand = operand * 256 + stored[from + i];
    from += width;
    if (kind === 0) {
      if (width > 0) length = operand + 1;
      if (length > size - from || length > end - to) break;
      if (width > 0) bytes.set(stored.subarray(from, from + length), to);
      else for (let i = 0; i < length; i++) bytes[to + i] = stored[from + i];
      from += length;
    } else {
      const distance = kind === 1 ? ((tag >> 5) << 8) + operand : operand;
      if (kind === 1) length = ((tag >> 2) & 7) + 4;
      if (distance === 0 || distance > to || length > end - to) break;
      for (let at = to; at < to + length; at++) bytes[at] = bytes[at - distance];
    }
    to += length;
  }
  if (from !== size || to !== end) throw new FormatError('its SNAPPY data is not valid');
}
