/**
 * Filter kernels. A selection arrives as `rows`, `from` and `count`: the `count` row numbers listed at `rows`, or, if that
 * address is 0, the `count` rows that start at `from`. A kernel writes the rows that it keeps to `out` and returns how many
 * they are. The loops do not branch on the result of the test, which the processor could not predict.
 */
import { at, BYTE, DOUBLE, FLOAT, INT, isValid, put } from './arrays';

function rowAt(rows: usize, from: i32, i: i32): i32 {
  return rows === 0 ? from + i : at<i32>(rows, i);
}

function keepRange<T, Bound>(
  values: usize,
  valid: usize,
  rows: usize,
  from: i32,
  count: i32,
  out: usize,
  least: Bound,
  most: Bound,
  outside: i32,
): i32 {
  let kept = 0;
  for (let i = 0; i < count; i++) {
    const row = rowAt(rows, from, i);
    const value = <Bound>at<T>(values, row);
    put<i32>(out, kept, row);
    kept += ((i32(value >= least) & i32(value <= most)) ^ outside) & isValid(valid, row);
  }
  return kept;
}

/** Keeps the rows whose value is between `least` and `most`. If `outside` is 1, it keeps the other values, including NaN. */
export function selectRange(
  element: i32,
  values: usize,
  valid: usize,
  rows: usize,
  from: i32,
  count: i32,
  out: usize,
  least: f64,
  most: f64,
  outside: i32,
): i32 {
  if (element === BYTE) return keepRange<u8, f64>(values, valid, rows, from, count, out, least, most, outside);
  if (element === INT) return keepRange<i32, f64>(values, valid, rows, from, count, out, least, most, outside);
  if (element === FLOAT) return keepRange<f32, f64>(values, valid, rows, from, count, out, least, most, outside);
  return keepRange<f64, f64>(values, valid, rows, from, count, out, least, most, outside);
}

export function selectLongRange(
  values: usize,
  valid: usize,
  rows: usize,
  from: i32,
  count: i32,
  out: usize,
  least: i64,
  most: i64,
  outside: i32,
): i32 {
  return keepRange<i64, i64>(values, valid, rows, from, count, out, least, most, outside);
}

function keepListed<T, Item>(
  values: usize,
  valid: usize,
  rows: usize,
  from: i32,
  count: i32,
  out: usize,
  list: usize,
  size: i32,
  outside: i32,
): i32 {
  let kept = 0;
  for (let i = 0; i < count; i++) {
    const row = rowAt(rows, from, i);
    const value = <Item>at<T>(values, row);
    let place = 0;
    for (let left = size; left > 1; left -= left >> 1) {
      place += (left >> 1) & -i32(at<Item>(list, place + (left >> 1)) <= value);
    }
    put<i32>(out, kept, row);
    kept += (i32(at<Item>(list, place) === value) ^ outside) & isValid(valid, row);
  }
  return kept;
}

/**
 * Keeps the rows whose value is in `list`, or is not in it if `outside` is 1. The list is sorted, not empty and free of
 * NaN. Its items are 64-bit integers if the values are, and doubles otherwise.
 */
export function selectListed(
  element: i32,
  values: usize,
  valid: usize,
  rows: usize,
  from: i32,
  count: i32,
  out: usize,
  list: usize,
  size: i32,
  outside: i32,
): i32 {
  if (element === BYTE) return keepListed<u8, f64>(values, valid, rows, from, count, out, list, size, outside);
  if (element === INT) return keepListed<i32, f64>(values, valid, rows, from, count, out, list, size, outside);
  if (element === FLOAT) return keepListed<f32, f64>(values, valid, rows, from, count, out, list, size, outside);
  if (element === DOUBLE) return keepListed<f64, f64>(values, valid, rows, from, count, out, list, size, outside);
  return keepListed<i64, i64>(values, valid, rows, from, count, out, list, size, outside);
}

/** Keeps the selection's i-th row if byte `i` of the mask is not 0. */
export function selectMarked(mask: usize, rows: usize, from: i32, count: i32, out: usize): i32 {
  let kept = 0;
  for (let i = 0; i < count; i++) {
    put<i32>(out, kept, rowAt(rows, from, i));
    kept += i32(at<u8>(mask, i) !== 0);
  }
  return kept;
}

/** Keeps the rows that are not in a second selection, which must be a subset of the first. */
export function selectOthers(
  rows: usize,
  from: i32,
  count: i32,
  out: usize,
  droppedRows: usize,
  droppedFrom: i32,
  droppedCount: i32,
): i32 {
  let kept = 0;
  for (let i = 0; i < count; i++) {
    const row = rowAt(rows, from, i);
    const dropped = i - kept;
    put<i32>(out, kept, row);
    kept += i32(dropped === droppedCount) | i32(rowAt(droppedRows, droppedFrom, dropped) !== row);
  }
  return kept;
}

/** Counts the selected rows whose time is before `bound`, or equal to it if `orEqual` is set. The times must ascend. */
export function countBefore(times: usize, rows: usize, from: i32, count: i32, bound: i64, orEqual: bool): i32 {
  let first = 0;
  while (first < count) {
    const middle = (first + count) >>> 1;
    const time = at<i64>(times, rowAt(rows, from, middle));
    if (time < bound || (orEqual && time === bound)) first = middle + 1;
    else count = middle;
  }
  return first;
}
