import type { Cursor } from '../cursor.ts';
import { FormatError } from '../errors.ts';

const MIN_MATCH = 4;
/** Copies shorter than this use a loop, which is faster for them than `set` or `copyWithin`. */
const LONG_COPY = 96;

/**
 * Decompresses a raw LZ4 block, which must fill `output` exactly. Up to 8 bytes past the end of `output` may be
 * overwritten.
 *
 * A block is a list of sequences. Each has a token (4 bits of literal length, 4 bits of match length minus 4), the
 * literals, and a 2-byte distance back to the bytes to repeat. A length of 15 continues in extra bytes, and the last
 * sequence has only literals.
 *
 *   35 'a' 'b' 'c' 03 00   =>   "abc", then 5 + 4 bytes copied from 3 back   =>   "abcabcabcabc"
 */
export function decompressLz4(stored: Uint8Array, output: Cursor): void {
  const source = new DataView(stored.buffer, stored.byteOffset, stored.length);
  const { bytes, view, end } = output;
  const size = stored.length;
  let from = 0;
  let to = 0;
  while (from < size) {
    const token = stored[from++];
    let length = token >> 4;
    if (length === 15) {
      for (let more = 255; more === 255 && from < size; length += more) more = stored[from++];
    }
    if (length > size - from || length > end - to) break;
    if (length >= LONG_COPY || from + length + 8 > size) bytes.set(stored.subarray(from, from + length), to);
    else {
      for (let i = 0; i < length; i += 8) {
        view.setInt32(to + i, source.getInt32(from + i, true), true);
        view.setInt32(to + i + 4, source.getInt32(from + i + 4, true), true);
      }
    }
    from += length;
    to += length;
    if (from === size && to === end) return;
    if (from + 2 > size) break;

    const distance = source.getUint16(from, true);
    from += 2;
    length = (token & 15) + MIN_MATCH;
    if (length === 15 + MIN_MATCH) {
      for (let more = 255; more === 255 && from < size; length += more) more = stored[from++];
    }
    if (distance === 0 || distance > to || length > end - to) break;
    const match = to - distance;
    if (length >= LONG_COPY) {
      // The match may overlap its own output. The bytes copied so far repeat the pattern, so each copy can be twice as
      // long as the one before.
      for (let done = 0; done < length; done = 2 * done + distance) {
        bytes.copyWithin(to + done, match, match + Math.min(done + distance, length - done));
      }
    } else if (distance >= 4) {
      for (let i = 0; i < length; i += 4) view.setInt32(to + i, view.getInt32(match + i, true), true);
    } else {
      for (let i = 0; i < length; i++) bytes[to + i] = bytes[match + i];
    }
    to += length;
  }
  throw new FormatError('its LZ4 data is not valid');
}
