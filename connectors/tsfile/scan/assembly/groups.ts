/**
 * The hash tables of GROUP BY. Rows are divided into group runs: run `n` is the rows from `bounds[n]` up to `bounds[n + 1]`,
 * and belongs to group `groups[n]`. Each group key has its own table, which maps a group of the earlier keys, the parent,
 * and a value of this key to a finer group:
 *
 *   one run of group 0, values 5 5 7 5   =>   bounds 0 2 3 4, groups 0 1 0, entries (parent 0, 5) and (parent 0, 7)
 *
 * A table is four 32-bit words, which `../key-table.ts` sets up. The caller makes room for a new entry for each row.
 */
import { at, BYTE, DOUBLE, FLOAT, fillInts, INT, isValid, LONG, put } from './arrays';

// The positions of the four 32-bit words in a hash table's header. A slot holds a group number plus 1, so that 0 marks
// an empty slot.
const SLOTS = 0;
const SLOT_BITS = 1;
const ENTRIES = 2;
const SIZE = 3;

// An entry has 16 bytes: the value's bits, the parent (inverted if the value is NULL), and 1 if the value was first seen as -0.
const PARENT = 2;
const NEGATIVE_ZERO = 3;

const SCRAMBLE: u64 = ((<u64>0x9e3779b9) << 32) | 0x7f4a7c15;

function slotOf(table: usize, parent: i32, value: u64): i32 {
  return <i32>(((rotl<u64>(value * SCRAMBLE, 32) ^ <u32>parent) * SCRAMBLE) >> <u64>(64 - at<i32>(table, SLOT_BITS)));
}

function intern(table: usize, parent: i32, value: u64, negativeZero: bool): i32 {
  const slots = at<usize>(table, SLOTS);
  const entries = at<usize>(table, ENTRIES);
  const mask = (1 << at<i32>(table, SLOT_BITS)) - 1;
  let slot = slotOf(table, parent, value);
  for (; at<i32>(slots, slot) !== 0; slot = (slot + 1) & mask) {
    const known = at<i32>(slots, slot) - 1;
    if (load<u64>(entries + 16 * known) === value && at<i32>(entries + 16 * known, PARENT) === parent) return known;
  }
  const group = at<i32>(table, SIZE);
  put<i32>(table, SIZE, group + 1);
  put<i32>(slots, slot, group + 1);
  store<u64>(entries + 16 * group, value);
  put<i32>(entries + 16 * group, PARENT, parent);
  put<i32>(entries + 16 * group, NEGATIVE_ZERO, i32(negativeZero));
  return group;
}

/** Inserts every entry of a hash table again, after the caller has replaced its slots by a larger, zeroed array. */
export function rehash(table: usize): void {
  const slots = at<usize>(table, SLOTS);
  const mask = (1 << at<i32>(table, SLOT_BITS)) - 1;
  for (let group = 0; group < at<i32>(table, SIZE); group++) {
    const entry = at<usize>(table, ENTRIES) + 16 * group;
    let slot = slotOf(table, at<i32>(entry, PARENT), load<u64>(entry));
    while (at<i32>(slots, slot) !== 0) slot = (slot + 1) & mask;
    put<i32>(slots, slot, group + 1);
  }
}

/** Interns a value's bits, after giving one form to the floats that SQL considers equal: both zeros, and all NaNs. */
function internValue(table: usize, element: i32, parent: i32, bits: u64): i32 {
  if (element !== FLOAT && element !== DOUBLE) return intern(table, parent, bits, false);
  const value = element === FLOAT ? <f64>reinterpret<f32>(<u32>bits) : reinterpret<f64>(bits);
  if (value === 0) return intern(table, parent, 0, bits !== 0);
  return intern(table, parent, F64.isNaN(value) ? u64.MAX_VALUE : bits, false);
}

function refineAs<T>(
  table: usize,
  element: i32,
  values: usize,
  valid: usize,
  bounds: usize,
  groups: usize,
  runs: i32,
  outBounds: usize,
  outGroups: usize,
): i32 {
  let found = 0;
  let row = 0;
  for (let n = 0; n < runs; n++) {
    const parent = at<i32>(groups, n);
    for (const end = at<i32>(bounds, n + 1); row < end; found++) {
      put<i32>(outBounds, found, row);
      if (isValid(valid, row) === 0) {
        put<i32>(outGroups, found, intern(table, ~parent, 0, false));
        while (row < end && at<u8>(valid, row) === 0) row++;
      } else {
        const value = at<T>(values, row++);
        put<i32>(outGroups, found, internValue(table, element, parent, <u64>value));
        while (row < end && at<T>(values, row) === value && isValid(valid, row) !== 0) row++;
      }
    }
  }
  put<i32>(outBounds, found, row);
  return found;
}

/**
 * Splits group runs (adjacent rows of one GROUP BY group) wherever the value of one more group key changes, and returns
 * the new number of runs.
 */
export function refine(
  table: usize,
  element: i32,
  values: usize,
  valid: usize,
  bounds: usize,
  groups: usize,
  runs: i32,
  outBounds: usize,
  outGroups: usize,
): i32 {
  if (element === BYTE) return refineAs<u8>(table, element, values, valid, bounds, groups, runs, outBounds, outGroups);
  if (element === INT || element === FLOAT)
    return refineAs<u32>(table, element, values, valid, bounds, groups, runs, outBounds, outGroups);
  return refineAs<u64>(table, element, values, valid, bounds, groups, runs, outBounds, outGroups);
}

/**
 * Splits group runs (adjacent rows of one GROUP BY group) at the boundaries of time buckets. The group key's value is
 * the start of the bucket. The times must ascend.
 */
export function refineByTime(
  table: usize,
  times: usize,
  width: i64,
  bounds: usize,
  groups: usize,
  runs: i32,
  outBounds: usize,
  outGroups: usize,
): i32 {
  let found = 0;
  let row = 0;
  for (let n = 0; n < runs; n++) {
    for (const end = at<i32>(bounds, n + 1); row < end; found++) {
      const time = at<i64>(times, row);
      const rest = time % width;
      const start = time - rest - (rest < 0 ? width : 0);
      put<i32>(outBounds, found, row++);
      put<i32>(outGroups, found, intern(table, at<i32>(groups, n), <u64>start, false));
      while (row + 16 <= end && <u64>(at<i64>(times, row + 15) - start) < <u64>width) row += 16;
      while (row < end && <u64>(at<i64>(times, row) - start) < <u64>width) row++;
    }
  }
  put<i32>(outBounds, found, row);
  return found;
}

/**
 * Writes the value that this hash table's GROUP BY key has in each of `count` groups. It then replaces each group
 * number by that of its parent, the group formed by the earlier keys, so that the previous key can be read next.
 */
export function readKeys(table: usize, element: i32, groups: usize, count: i32, values: usize, valid: usize): void {
  for (let i = 0; i < count; i++) {
    const entry = at<usize>(table, ENTRIES) + 16 * at<i32>(groups, i);
    const parent = at<i32>(entry, PARENT);
    const sign = <u64>at<i32>(entry, NEGATIVE_ZERO);
    put<i32>(groups, i, parent < 0 ? ~parent : parent);
    put<u8>(valid, i, u8(parent >= 0));
    if (element === BYTE) put<u8>(values, i, load<u8>(entry));
    else if (element === DOUBLE || element === LONG) put<u64>(values, i, load<u64>(entry) | (sign << 63));
    else put<u32>(values, i, load<u32>(entry) | <u32>(sign << 31));
  }
}

/** Expands group runs (adjacent rows of one GROUP BY group) into an array with the group number of each row. */
export function groupsOfRows(bounds: usize, groups: usize, runs: i32, out: usize): void {
  for (let n = 0; n < runs; n++) fillInts(out, at<i32>(bounds, n), at<i32>(bounds, n + 1), at<i32>(groups, n));
}

/** Writes the row number of the last row of each group run (adjacent rows of one GROUP BY group). */
export function lastRows(bounds: usize, runs: i32, out: usize): void {
  for (let n = 0; n < runs; n++) put<i32>(out, n, at<i32>(bounds, n + 1) - 1);
}
