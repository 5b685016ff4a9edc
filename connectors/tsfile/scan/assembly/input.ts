/**
 * Reads a decompressed page. TsFile is big-endian, and WebAssembly has no instruction that swaps bytes. So the whole page is
 * reversed once, 16 bytes at a time, and is then read backward with ordinary little-endian loads:
 *
 *   page  01 02 03 04      reversed  04 03 02 01      a 32-bit load of the reversed bytes gives 0x01020304
 *
 * Reads may run up to 32 bytes past the page, where they find zeros. A caller checks its position before it trusts them.
 */

/** The address at which a 64-bit load gives the first eight bytes of the page. */
export let origin: usize = 0;
/** The position of the next byte to read, and the end of the part of the page that is being read. */
export let position: i32 = 0;
export let limit: i32 = 0;

/** Makes `size` bytes at `page` the input. `scratch` needs room for 64 more bytes than that. */
export function setInput(page: usize, size: i32, scratch: usize): void {
  const end = scratch + 64 + size;
  if (ASC_FEATURE_SIMD) {
    for (let i = 0; i < size; i += 16) {
      const bytes = v128.load(page + i);
      v128.store(end - 16 - i, i8x16.shuffle(bytes, bytes, 15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0));
    }
  } else {
    for (let i = 0; i < size; i += 8) store<u64>(end - 8 - i, bswap<u64>(load<u64>(page + i)));
  }
  for (let i = 32; i < 64; i += 8) store<u64>(scratch + i, 0);
  origin = end - 8;
}

export function setRange(from: i32, to: i32): void {
  position = from;
  limit = to;
}

export function skip(size: i32): void {
  position += size;
}

export function left(): i32 {
  return limit - position;
}

/** Returns the big-endian number at a byte position. */
export function numberAt<T>(from: i32): T {
  return load<T>(origin + 8 - sizeof<T>() - from);
}

export function next<T>(): T {
  const value = numberAt<T>(position);
  position += <i32>sizeof<T>();
  return value;
}

/** Reads an unsigned varint of up to 32 bits. Returns -1 if it is too long or runs past the limit. */
export function nextVarint(): i64 {
  let value: u32 = 0;
  for (let shift: u32 = 0; shift < 35 && position < limit; shift += 7) {
    const byte = <u32>next<u8>();
    value |= (byte & 0x7f) << shift;
    if (byte < 0x80) return value;
  }
  return -1;
}

/** Returns a word whose top 57 bits, at least, are the page's bits from position `bit` on. `base` is `origin`. */
export function peek57(base: usize, bit: i32): u64 {
  return load<u64>(base - (bit >>> 3)) << (<u64>(bit & 7));
}

export function peek64(base: usize, bit: i32): u64 {
  return peek57(base, bit) | (<u64>load<u8>(base - 1 - (bit >>> 3)) >> <u64>(8 - (bit & 7)));
}

/** Returns the `width` bits from position `bit` on, as a number. The width may be 0 to 64. */
export function bitsAt(base: usize, bit: i32, width: i32): u64 {
  return width === 0 ? 0 : peek64(base, bit) >> <u64>(64 - width);
}
