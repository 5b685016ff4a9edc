/**
 * Kernels for GROUP BY. They divide rows into equivalence classes that share a time bucket and the values of the key
 * fields.
 */
import { at, BYTE, compareTexts, FLOAT, INT, put } from './arrays';

const SCRAMBLE: u64 = ((<u64>0x9e3779b9) << 32) | 0x7f4a7c15;

/**
 * Cuts rows, whose times ascend, into time buckets. It writes each bucket's first index in `rows` to `bounds` and its
 * start time to `starts`, and returns the number of buckets.
 */
export function cutByTime(times: usize, rows: usize, count: i32, width: i64, bounds: usize, starts: usize): i32 {
  let buckets = 0;
  let start: i64 = 0;
  for (let i = 0; i < count; i++) {
    const time = at<i64>(times, at<i32>(rows, i));
    if (<u64>(time - start) < <u64>width && i > 0) continue;
    const rest = time % width;
    start = time - rest - (rest < 0 ? width : 0);
    put<i32>(bounds, buckets, i);
    put<i64>(starts, buckets++, start);
  }
  put<i32>(bounds, buckets, count);
  return buckets;
}

/**
 * Refines the classes with a hash table. `table` has 2^`bits` slots of 16 bytes, each of which holds a value, the row's
 * old class, and its new class plus 1, so that 0 marks an empty slot.
 */
function split<T>(values: usize, valid: usize, rows: usize, count: i32, classes: usize, table: usize, bits: i32): i32 {
  memory.fill(table, 0, 16 << bits);
  let size = 0;
  for (let i = 0; i < count; i++) {
    const row = at<i32>(rows, i);
    const present = at<u8>(valid, row) !== 0;
    const value: u64 = present ? <u64>at<T>(values, row) : 0;
    const old = present ? at<i32>(classes, i) : ~at<i32>(classes, i);
    let slot = <i32>((((value * SCRAMBLE) ^ <u32>old) * SCRAMBLE) >> <u64>(64 - bits));
    for (; ; slot = (slot + 1) & ((1 << bits) - 1)) {
      const entry = table + 16 * slot;
      if (at<i32>(entry, 3) === 0) {
        put<u64>(entry, 0, value);
        put<i32>(entry, 2, old);
        put<i32>(entry, 3, ++size);
      } else if (at<u64>(entry, 0) !== value || at<i32>(entry, 2) !== old) continue;
      put<i32>(classes, i, at<i32>(entry, 3) - 1);
      break;
    }
  }
  return size;
}

/** Subdivides each class by the bit patterns of one more column, and returns the new number of classes. */
export function splitClasses(
  kind: i32,
  values: usize,
  valid: usize,
  rows: usize,
  count: i32,
  classes: usize,
  table: usize,
  bits: i32,
): i32 {
  if (kind === BYTE) return split<u8>(values, valid, rows, count, classes, table, bits);
  if (kind === INT || kind === FLOAT) return split<u32>(values, valid, rows, count, classes, table, bits);
  return split<u64>(values, valid, rows, count, classes, table, bits);
}

function hashText(text: usize, length: i32): u64 {
  let hash = <u64>length;
  for (let i = 0; i < length; i += 8) {
    const excess = <u64>(8 * max(i + 8 - length, 0));
    hash = rotl<u64>((hash ^ ((load<u64>(text + i) << excess) >> excess)) * SCRAMBLE, 29);
  }
  return hash * SCRAMBLE;
}

/** Dictionary-encodes a text column: `codes[row]` becomes the number of the first row that has the same text. */
export function codeTexts(
  bytes: usize,
  starts: usize,
  ends: usize,
  valid: usize,
  rows: usize,
  count: i32,
  codes: usize,
  table: usize,
  bits: i32,
): void {
  memory.fill(table, 255, 4 << bits);
  for (let i = 0; i < count; i++) {
    const row = at<i32>(rows, i);
    if (at<u8>(valid, row) === 0) continue;
    const start = at<i32>(starts, row);
    const length = at<i32>(ends, row) - start;
    let slot = <i32>(hashText(bytes + start, length) >> <u64>(64 - bits));
    for (; ; slot = (slot + 1) & ((1 << bits) - 1)) {
      const first = at<i32>(table, slot);
      if (first < 0) {
        put<i32>(table, slot, row);
        break;
      }
      const other = at<i32>(starts, first);
      if (compareTexts(bytes + start, length, bytes + other, at<i32>(ends, first) - other) === 0) break;
    }
    put<i32>(codes, row, at<i32>(table, slot));
  }
}

/**
 * Sorts rows by class with a stable counting sort, so that each class stays in time order. `bounds` receives the start
 * of each class, and needs room for `size` + 2 numbers.
 */
export function sortByClass(rows: usize, count: i32, classes: usize, size: i32, sorted: usize, bounds: usize): void {
  memory.fill(bounds, 0, 4 * (size + 2));
  for (let i = 0; i < count; i++) {
    const place = at<i32>(classes, i) + 2;
    put<i32>(bounds, place, at<i32>(bounds, place) + 1);
  }
  for (let n = 2; n <= size; n++) put<i32>(bounds, n, at<i32>(bounds, n) + at<i32>(bounds, n - 1));
  for (let i = 0; i < count; i++) {
    const place = at<i32>(classes, i) + 1;
    const next = at<i32>(bounds, place);
    put<i32>(sorted, next, at<i32>(rows, i));
    put<i32>(bounds, place, next + 1);
  }
}
