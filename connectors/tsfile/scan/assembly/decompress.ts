/**
 * Decompressors for LZ4 and Snappy, whose formats `../../format/compression` describes. Each returns true only if the
 * input is well formed and fills the output exactly.
 */
import { copy16 } from './arrays';

/** Copies bytes that do not overlap their target, and may overshoot by up to 15 bytes. */
function copyLiteral(to: usize, from: usize, length: usize): void {
  copy16(to, from);
  if (length > 512) memory.copy(to, from, length);
  else for (let i: usize = 16; i < length; i += 16) copy16(to + i, from + i);
}

/** Repeats earlier output. A match that overlaps its own target repeats a pattern of `distance` bytes. */
function copyMatch(to: usize, distance: usize, length: usize): void {
  let done: usize = 0;
  let back = distance;
  if (distance < 16) {
    // A repeating pattern of under 16 bytes cannot be copied 16 bytes at a time, since source and target would overlap.
    // So the first 16 bytes are copied singly, and the rest from a whole number of patterns back, at least 16 bytes.
    for (const first = min<usize>(length, 16); done < first; done++)
      store<u8>(to + done, load<u8>(to + done - distance));
    if (done < length) back = ((15 + distance) / distance) * distance;
  }
  for (; done < length; done += 16) copy16(to + done, to + done - back);
}

export function decompressLz4(from: usize, size: usize, out: usize, outSize: usize): bool {
  const fromEnd = from + size;
  const end = out + outSize;
  let to = out;
  while (from < fromEnd) {
    const token = <usize>load<u8>(from++);
    let length = token >> 4;
    if (length === 15) {
      for (let more: usize = 255; more === 255 && from < fromEnd && length <= outSize; length += more)
        more = load<u8>(from++);
    }
    if (length > fromEnd - from || length > end - to) return false;
    copyLiteral(to, from, length);
    from += length;
    to += length;
    if (from + 2 > fromEnd) return from === fromEnd && to === end;

    const distance = <usize>load<u16>(from);
    from += 2;
    length = (token & 15) + 4;
    if (length === 19) {
      for (let more: usize = 255; more === 255 && from < fromEnd && length <= outSize; length += more)
        more = load<u8>(from++);
    }
    if (distance === 0 || distance > to - out || length > end - to) return false;
    copyMatch(to, distance, length);
    to += length;
  }
  return false;
}

export function decompressSnappy(from: usize, size: usize, out: usize, outSize: usize): bool {
  const fromEnd = from + size;
  const end = out + outSize;
  let declared: usize = 0;
  for (let shift: usize = 0, byte: usize = 0x80; byte >= 0x80; shift += 7) {
    if (from === fromEnd || shift > 21) return false;
    byte = load<u8>(from++);
    declared |= (byte & 0x7f) << shift;
  }
  if (declared !== outSize) return false;
  let to = out;
  while (from < fromEnd && to < end) {
    const tag = <usize>load<u8>(from++);
    const kind = tag & 3;
    let length = (tag >> 2) + 1;
    const width: usize = kind === 0 ? max<usize>(length, 60) - 60 : (<usize>1) << (kind - 1);
    if (width > fromEnd - from) return false;
    const operand = <usize>(<u64>load<u32>(from) & (((<u64>1) << (<u64>(8 * width))) - 1));
    from += width;
    if (kind === 0) {
      if (width > 0) length = operand + 1;
      if (length === 0 || length > fromEnd - from || length > end - to) return false;
      copyLiteral(to, from, length);
      from += length;
    } else {
      const distance = kind === 1 ? ((tag >> 5) << 8) + operand : operand;
      if (kind === 1) length = ((tag >> 2) & 7) + 4;
      if (distance === 0 || distance > to - out || length > end - to) return false;
      copyMatch(to, distance, length);
    }
    to += length;
  }
  return from === fromEnd && to === end;
}
