/** Stretch `n` is `rows[bounds[n]..bounds[n + 1]]`. Each gets five doubles in `out`, as `../kernels.ts` describes them. */
import { at, BYTE, FLOAT, INT, put } from './arrays';

function report(out: usize, stretch: i32, count: i32, sum: f64, least: f64, greatest: f64, highSum: f64): void {
  const figures = out + 40 * stretch;
  put<f64>(figures, 0, count);
  put<f64>(figures, 1, sum);
  put<f64>(figures, 2, least);
  put<f64>(figures, 3, greatest);
  put<f64>(figures, 4, highSum);
}

function reduce<T>(values: usize, valid: usize, rows: usize, bounds: usize, stretches: i32, out: usize): void {
  for (let n = 0; n < stretches; n++) {
    let count = 0;
    let nans = 0;
    // Of all starting values, only -0 leaves every addend as it is.
    let sum: f64 = -0.0;
    let least: f64 = Infinity;
    let greatest: f64 = -Infinity;
    for (let i = at<i32>(bounds, n), end = at<i32>(bounds, n + 1); i < end; i++) {
      const row = at<i32>(rows, i);
      if (at<u8>(valid, row) === 0) continue;
      const value = <f64>at<T>(values, row);
      count++;
      sum += value;
      if (isFloat<T>()) nans += i32(F64.isNaN(<f64>value));
      if (value < least) least = value;
      if (value > greatest) greatest = value;
    }
    // NaN is the greatest, so it is the least only where there is nothing else.
    report(out, n, count, sum, nans === count ? NaN : least, nans > 0 ? NaN : greatest, 0);
  }
}

export function reduceNumbers(
  kind: i32,
  values: usize,
  valid: usize,
  rows: usize,
  bounds: usize,
  stretches: i32,
  out: usize,
): void {
  if (kind === BYTE) reduce<u8>(values, valid, rows, bounds, stretches, out);
  else if (kind === INT) reduce<i32>(values, valid, rows, bounds, stretches, out);
  else if (kind === FLOAT) reduce<f32>(values, valid, rows, bounds, stretches, out);
  else reduce<f64>(values, valid, rows, bounds, stretches, out);
}

/** Sums the two words apart, and gives the rows of the least and the greatest value. */
export function reduceLongs(values: usize, valid: usize, rows: usize, bounds: usize, stretches: i32, out: usize): void {
  for (let n = 0; n < stretches; n++) {
    let count = 0;
    let low: i64 = 0;
    let high: i64 = 0;
    let least = i64.MAX_VALUE;
    let greatest = i64.MIN_VALUE;
    let leastRow = 0;
    let greatestRow = 0;
    for (let i = at<i32>(bounds, n), end = at<i32>(bounds, n + 1); i < end; i++) {
      const row = at<i32>(rows, i);
      if (at<u8>(valid, row) === 0) continue;
      const value = at<i64>(values, row);
      count++;
      low += <u32>value;
      high += value >> 32;
      if (value <= least) {
        least = value;
        leastRow = row;
      }
      if (value >= greatest) {
        greatest = value;
        greatestRow = row;
      }
    }
    report(out, n, count, <f64>low, leastRow, greatestRow, <f64>high);
  }
}
