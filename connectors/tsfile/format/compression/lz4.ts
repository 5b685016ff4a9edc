import type { Cursor } from '../cursor.ts';
import { FormatError } from '../errors.ts';

const MIN_MATCH = 4;
/** Below this many bytes, a loop beats a call into the runtime. */
const LONG_COPY = 96;

/** Decodes a raw LZ4 block, which must fill `output` exactly. It may write 8 bytes beyond that. */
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
      // What has been copied repeats the pattern too, so each step can be twice the last.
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
