/**
 * Filter kernels. Each one compacts a list of `count` row numbers in place to the rows that match, and returns how many
 * remain. The loops do not branch on the result of the test, which the processor could not predict.
 */
import { at, BYTE, compareTexts, DOUBLE, FLOAT, INT, put } from './arrays';

function keepRange<T, Bound>(
  values: usize,
  valid: usize,
  rows: usize,
  count: i32,
  least: Bound,
  most: Bound,
  outside: i32,
): i32 {
  let kept = 0;
  for (let i = 0; i < count; i++) {
    const row = at<i32>(rows, i);
    const value = <Bound>at<T>(values, row);
    put<i32>(rows, kept, row);
    kept += ((i32(value >= least) & i32(value <= most)) ^ outside) & at<u8>(valid, row);
  }
  return kept;
}

/**
 * Keeps the rows whose value is between `least` and `most`. If `outside` is 1, it keeps the other values, including
 * NaN.
 */
export function selectRange(
  kind: i32,
  values: usize,
  valid: usize,
  rows: usize,
  count: i32,
  least: f64,
  most: f64,
  outside: i32,
): i32 {
  if (kind === BYTE) return keepRange<u8, f64>(values, valid, rows, count, least, most, outside);
  if (kind === INT) return keepRange<i32, f64>(values, valid, rows, count, least, most, outside);
  if (kind === FLOAT) return keepRange<f32, f64>(values, valid, rows, count, least, most, outside);
  return keepRange<f64, f64>(values, valid, rows, count, least, most, outside);
}

export function selectLongRange(
  values: usize,
  valid: usize,
  rows: usize,
  count: i32,
  least: i64,
  most: i64,
  outside: i32,
): i32 {
  return keepRange<i64, i64>(values, valid, rows, count, least, most, outside);
}

function keepListed<T, Item>(
  values: usize,
  valid: usize,
  rows: usize,
  count: i32,
  list: usize,
  size: i32,
  outside: i32,
): i32 {
  let kept = 0;
  for (let i = 0; i < count; i++) {
    const row = at<i32>(rows, i);
    const value = <Item>at<T>(values, row);
    let place = 0;
    for (let left = size; left > 1; left -= left >> 1) {
      place += (left >> 1) & -i32(at<Item>(list, place + (left >> 1)) <= value);
    }
    put<i32>(rows, kept, row);
    kept += (i32(at<Item>(list, place) === value) ^ outside) & at<u8>(valid, row);
  }
  return kept;
}

/**
 * Keeps the rows whose value is in `list`, or is not in it if `outside` is 1. The list is sorted, not empty and free of
 * NaN. Its items are 64-bit integers if the values are, and doubles otherwise.
 */
export function selectListed(
  kind: i32,
  values: usize,
  valid: usize,
  rows: usize,
  count: i32,
  list: usize,
  size: i32,
  outside: i32,
): i32 {
  if (kind === BYTE) return keepListed<u8, f64>(values, valid, rows, count, list, size, outside);
  if (kind === INT) return keepListed<i32, f64>(values, valid, rows, count, list, size, outside);
  if (kind === FLOAT) return keepListed<f32, f64>(values, valid, rows, count, list, size, outside);
  if (kind === DOUBLE) return keepListed<f64, f64>(values, valid, rows, count, list, size, outside);
  return keepListed<i64, i64>(values, valid, rows, count, list, size, outside);
}

/** Compares each row with `text`. Bits 0, 1 and 2 of `outcomes` keep the rows that are less, equal and greater. */
export function selectTexts(
  bytes: usize,
  starts: usize,
  ends: usize,
  valid: usize,
  rows: usize,
  count: i32,
  text: usize,
  length: i32,
  outcomes: i32,
): i32 {
  let kept = 0;
  for (let i = 0; i < count; i++) {
    const row = at<i32>(rows, i);
    if (at<u8>(valid, row) === 0) continue;
    const start = at<i32>(starts, row);
    const order = compareTexts(bytes + start, at<i32>(ends, row) - start, text, length);
    put<i32>(rows, kept, row);
    kept += (outcomes >> (i32(order >= 0) + i32(order > 0))) & 1;
  }
  return kept;
}
