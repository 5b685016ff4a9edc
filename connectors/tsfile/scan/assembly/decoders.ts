/**
 * Decoders for the common encodings, which `../../format/decoders` describes. `T` is u32 or u64, and floats are decoded as
 * their bits. Each decoder writes exactly `count` values from the input and returns true, or returns false if anything
 * about the input is unexpected. It never writes more than `count` values.
 */
import { put } from './arrays';
import {
  bitsAt,
  left,
  limit,
  next,
  nextVarint,
  numberAt,
  origin,
  peek57,
  peek64,
  position,
  setRange,
  skip,
} from './input';

/** True if the headers of the blocks that `ts2diff` last decoded prove that the values ascend strictly. */
export let provenAscending = false;

export function ts2diff<T>(out: usize, count: i32): bool {
  const size = <i32>sizeof<T>();
  const base = origin;
  const end = out + count * size;
  let previous = i64.MIN_VALUE;
  provenAscending = true;
  while (out < end) {
    if (left() < 8 + 2 * size) return false;
    const steps = next<u32>();
    const width = next<i32>();
    const least = next<T>();
    let value = next<T>();
    if (steps >= <u32>(end - out) / size || <u32>width > <u32>(8 * size)) return false;
    const packedSize = (<i32>steps * width + 7) >> 3;
    if (packedSize > left()) return false;
    let bit = 8 * position;
    skip(packedSize);
    // A block is proven to ascend if it starts above the previous value, its deltas are small and positive, and its
    // first value is too far from the end of the 64-bit range for them to overflow.
    if (!(<i64>value > previous && <i64>value >> 62 < 1 && <u64>least - 1 < (<u64>1) << 38 && width <= 38))
      provenAscending = false;
    store<T>(out, value);
    out += size;
    const stop = out + steps * size;
    const drop = <u64>(64 - width);
    if (width === 0) {
      for (; out + 4 * size <= stop; out += 4 * size) {
        put<T>(out, 0, value + least);
        put<T>(out, 1, value + 2 * least);
        put<T>(out, 2, value + 3 * least);
        value += 4 * least;
        put<T>(out, 3, value);
      }
    } else if (width <= 14) {
      // These deltas are so narrow that one 64-bit load holds four of them.
      for (; out + 4 * size <= stop; out += 4 * size, bit += 4 * width) {
        let word = peek57(base, bit);
        value += least + <T>(word >> drop);
        put<T>(out, 0, value);
        word <<= <u64>width;
        value += least + <T>(word >> drop);
        put<T>(out, 1, value);
        word <<= <u64>width;
        value += least + <T>(word >> drop);
        put<T>(out, 2, value);
        word <<= <u64>width;
        value += least + <T>(word >> drop);
        put<T>(out, 3, value);
      }
    }
    for (; out < stop; out += size, bit += width) {
      value += least + <T>bitsAt(base, bit, width);
      store<T>(out, value);
    }
    previous = <i64>value;
  }
  return true;
}

/** True for the values that may end a GORILLA page: the least integer, and the canonical NaN of either sign. */
function isEndMark<T>(value: T): bool {
  const sign = (<T>1) << (<T>(8 * sizeof<T>() - 1));
  return value === sign || (value & ~sign) === (sizeof<T>() === 4 ? <T>0x7fc00000 : <T>((<u64>0x7ff8) << 48));
}

export function gorilla<T>(out: usize, count: i32): bool {
  const size = <i32>sizeof<T>();
  const fieldBits: u64 = size === 4 ? 5 : 6;
  if (left() < size) return false;
  const base = origin;
  const endBit = 8 * limit;
  let value = next<T>();
  let bit = 8 * position;
  let leading: u64 = 0;
  let length = 0;
  let mask: u64 = 0;
  // Each iteration stores a value and decodes the next one, so the last iteration decodes the value that marks the
  // page's end.
  for (const end = out + count * size; out < end; out += size) {
    store<T>(out, value);
    if (bit >= endBit) return false;
    const control = peek57(base, bit);
    if (<i64>control >= 0) {
      bit++;
      continue;
    }
    bit += 2;
    if (<i64>(control << 1) < 0) {
      leading = (control << 2) >> (64 - fieldBits);
      length = <i32>((control << (2 + fieldBits)) >> (64 - fieldBits)) + 1;
      if (<i32>leading + length > 8 * size) return false;
      mask = (u64.MAX_VALUE << (<u64>(64 - length))) >> leading;
      bit += 2 * <i32>fieldBits;
    }
    if (size === 4) value ^= <T>(((peek57(base, bit) >> leading) & mask) >> 32);
    else value ^= <T>((peek64(base, bit) >> leading) & mask);
    bit += length;
  }
  return bit <= endBit && isEndMark<T>(value);
}

export function plainFixed<T>(out: usize, count: i32): bool {
  const size = <i32>sizeof<T>();
  if (left() !== count * size) return false;
  for (let i = 0, from = position; i < count; i++, from += size) put<T>(out, i, numberAt<T>(from));
  return true;
}

export function plainVarints(out: usize, count: i32): bool {
  for (let i = 0; i < count; i++) {
    const zigzag = nextVarint();
    if (zigzag < 0) return false;
    put<u32>(out, i, (<u32>zigzag >> 1) ^ -(<u32>zigzag & 1));
  }
  return left() === 0;
}

/** Decodes one run of an RLE block, and returns its length, or -1 if it is malformed or longer than `room`. */
function rleRun<T>(out: usize, room: i32, width: i32): i32 {
  const header = nextVarint();
  if (header < 0) return -1;
  const groups = header >> 1;
  if ((header & 1) === 0) {
    if (groups > room || (width + 7) >> 3 > left()) return -1;
    // A repeated value is little-endian in the 32-bit types, but big-endian in the 64-bit types.
    let value: T = 0;
    for (let shift = 0; shift < width; shift += 8)
      value = sizeof<T>() === 4 ? value | ((<T>next<u8>()) << (<T>shift)) : (value << 8) | <T>next<u8>();
    for (let i = 0; i < <i32>groups; i++) put<T>(out, i, value);
    return <i32>groups;
  }
  if (left() < 1) return -1;
  const length = (groups - 1) * 8 + <i64>next<u8>();
  if (length < 0 || length > room || length > 8 * groups || (length * width + 7) >> 3 > left()) return -1;
  const base = origin;
  for (let i = 0, bit = 8 * position; i < <i32>length; i++, bit += width) put<T>(out, i, <T>bitsAt(base, bit, width));
  skip(<i32>min<i64>(groups * width, left()));
  return <i32>length;
}

export function rle<T>(out: usize, count: i32): bool {
  const outer = limit;
  for (let done = 0; done < count; ) {
    const blockSize = nextVarint();
    if (blockSize < 1 || blockSize > left()) return false;
    setRange(position, position + <i32>blockSize);
    const width = <i32>next<u8>();
    if (width > 8 * <i32>sizeof<T>()) return false;
    while (left() > 0) {
      const length = rleRun<T>(out + done * sizeof<T>(), count - done, width);
      if (length < 0) return false;
      done += length;
    }
    setRange(position, outer);
  }
  return true;
}
