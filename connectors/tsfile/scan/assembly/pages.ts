/**
 * Decodes the pages of format versions 3 and 4. A function returns false for a page that is damaged, or that uses an
 * encoding or compression which is not implemented here. The caller then gives the page to the format's own reader.
 */
import { at, BYTE, copy16, DOUBLE, FLOAT, INT, LONG, put } from './arrays';
import { gorilla, plainFixed, plainVarints, provenAscending, rle, ts2diff } from './decoders';
import { decompressLz4, decompressSnappy } from './decompress';
import { left, limit, next, nextVarint, numberAt, position, setInput, setRange, skip } from './input';

// The numeric codes by which TsFiles name compressions and encodings, as in `../../format/codes.ts`.
const UNCOMPRESSED = 0;
const SNAPPY = 1;
const LZ4 = 7;
const PLAIN = 0;
const RLE = 2;
const TS_2DIFF = 4;
const GORILLA = 8;

let pageSize = 0;

/** Decompresses a page, which the next calls then decode. `scratch` needs room for `2 * size + 128` bytes. */
export function openPage(compression: i32, stored: usize, storedSize: i32, size: i32, scratch: usize): bool {
  if (compression === LZ4) {
    if (!decompressLz4(stored, storedSize, scratch, size)) return false;
  } else if (compression === SNAPPY) {
    if (!decompressSnappy(stored, storedSize, scratch, size)) return false;
  } else if (compression !== UNCOMPRESSED || storedSize !== size) return false;
  setInput(compression === UNCOMPRESSED ? stored : scratch, size, scratch + size + 32);
  pageSize = size;
  return true;
}

function decodeBooleans(encoding: i32, out: usize, count: i32): bool {
  if (encoding === PLAIN && left() === count) {
    for (let i = 0; i < count; i++) put<u8>(out, i, u8(numberAt<u8>(position + i) !== 0));
    return true;
  }
  if (encoding !== RLE || !rle<u32>(out, count)) return false;
  for (let i = 0; i < count; i++) put<u8>(out, i, u8(at<u32>(out, i) !== 0));
  return true;
}

function decode(element: i32, encoding: i32, out: usize, count: i32): bool {
  if (element === BYTE) return decodeBooleans(encoding, out, count);
  const wide = element === DOUBLE || element === LONG;
  if (encoding === GORILLA) return wide ? gorilla<u64>(out, count) : gorilla<u32>(out, count);
  if (encoding === PLAIN) {
    if (element === INT) return plainVarints(out, count);
    return wide ? plainFixed<u64>(out, count) : plainFixed<u32>(out, count);
  }
  if (element === FLOAT || element === DOUBLE) return false;
  if (encoding === TS_2DIFF) return wide ? ts2diff<u64>(out, count) : ts2diff<u32>(out, count);
  return encoding === RLE && (wide ? rle<u64>(out, count) : rle<u32>(out, count));
}

/** Reads the length of the times that open a non-aligned page. Returns -1 if they do not fit in the page. */
function nextTimesSize(): i32 {
  const size = nextVarint();
  return size > left() ? -1 : <i32>size;
}

/** Decodes the page's `count` times, and checks that they ascend strictly from `first` to `last`. */
export function decodeTimes(aligned: bool, encoding: i32, count: i32, first: i64, last: i64, out: usize): bool {
  setRange(0, pageSize);
  if (!aligned) {
    const size = nextTimesSize();
    if (size < 0) return false;
    setRange(position, position + size);
  }
  if (!decode(LONG, encoding, out, count)) return false;
  if (encoding !== TS_2DIFF || !provenAscending) {
    for (let i = 1; i < count; i++) if (at<i64>(out, i) <= at<i64>(out, i - 1)) return false;
  }
  return at<i64>(out, 0) === first && at<i64>(out, count - 1) === last;
}

/** Counts the set bits among the first `rows` bits from byte position `bitmap` on. */
function countPresent(bitmap: i32, rows: i32): i32 {
  let count: u64 = 0;
  for (; rows >= 64; rows -= 64, bitmap += 8) count += popcnt(numberAt<u64>(bitmap));
  if (rows > 0) count += popcnt(numberAt<u64>(bitmap) >> <u64>(64 - rows));
  return <i32>count;
}

/**
 * Moves values to their rows in place, and writes the validity bytes. The values start as many places into `out` as there
 * are NULLs, so each one moves toward the front. With NULLs in rows 1 and 3, [_, _, 7, 8, 9] becomes [7, 0, 8, 0, 9].
 */
function spread<T>(bitmap: i32, rows: i32, count: i32, out: usize, valid: usize): void {
  let from = out + (rows - count) * sizeof<T>();
  for (let row = 0; row < rows; row += 8) {
    const bits = <i32>numberAt<u8>(bitmap + (row >> 3));
    const to = out + row * sizeof<T>();
    if (bits === 255 && row + 8 <= rows) {
      store<u64>(valid + row, u64.MAX_VALUE / 255);
      if (sizeof<T>() === 1) store<u64>(to, load<u64>(from));
      if (sizeof<T>() >= 4) {
        copy16(to, from);
        copy16(to + 16, from + 16);
      }
      if (sizeof<T>() === 8) {
        copy16(to + 32, from + 32);
        copy16(to + 48, from + 48);
      }
      from += 8 * sizeof<T>();
      continue;
    }
    for (let i = 0, end = min(8, rows - row); i < end; i++) {
      const present = (bits >> (7 - i)) & 1;
      put<u8>(valid, row + i, <u8>present);
      put<T>(to, i, load<T>(from) & <T>-(<i64>present));
      from += present * sizeof<T>();
    }
  }
}

/**
 * Decodes the page's `count` values, which must be at least 1, to a vector of `rows` elements. `valid` is written only if
 * some rows are NULL. For booleans `out` needs four bytes per row, because they are decoded as integers first.
 */
export function decodeValues(
  aligned: bool,
  element: i32,
  encoding: i32,
  count: i32,
  rows: i32,
  out: usize,
  valid: usize,
): bool {
  setRange(0, pageSize);
  if (aligned) {
    const bitmapSize = (rows + 7) >> 3;
    if (limit < 4 + bitmapSize || next<i32>() !== rows || countPresent(4, rows) !== count) return false;
    skip(bitmapSize);
  } else {
    const size = nextTimesSize();
    if (size < 0 || count !== rows) return false;
    skip(size);
  }
  const width = element === BYTE ? 1 : element === INT || element === FLOAT ? 4 : 8;
  if (!decode(element, encoding, out + (rows - count) * width, count)) return false;
  if (count === rows) return true;
  if (width === 8) spread<u64>(4, rows, count, out, valid);
  else if (width === 4) spread<u32>(4, rows, count, out, valid);
  else spread<u8>(4, rows, count, out, valid);
  return true;
}
