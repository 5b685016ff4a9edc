/**
 * Kernels that aggregate runs of rows, where run `n` is `rows[bounds[n]..bounds[n + 1]]`. For each run they write five
 * doubles to `out`, in the order of `StateField` in `../kernels.ts`.
 */
import { at, BYTE, FLOAT, INT, put } from './arrays';

function report(out: usize, run: i32, count: i32, sum: f64, least: f64, greatest: f64, highSum: f64): void {
  const states = out + 40 * run;
  put<f64>(states, 0, count);
  put<f64>(states, 1, sum);
  put<f64>(states, 2, least);
  put<f64>(states, 3, greatest);
  put<f64>(states, 4, highSum);
}

function reduce<T>(values: usize, valid: usize, rows: usize, bounds: usize, runs: i32, out: usize): void {
  for (let n = 0; n < runs; n++) {
    let count = 0;
    let nans = 0;
    // The sum starts at -0, because -0 + x is x for every x, whereas 0 + -0 would lose the sign.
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
    // PostgreSQL sorts NaN above all numbers, so NaN is the minimum only if every value is NaN.
    report(out, n, count, sum, nans === count ? NaN : least, nans > 0 ? NaN : greatest, 0);
  }
}

export function reduceNumbers(
  kind: i32,
  values: usize,
  valid: usize,
  rows: usize,
  bounds: usize,
  runs: i32,
  out: usize,
): void {
  if (kind === BYTE) reduce<u8>(values, valid, rows, bounds, runs, out);
  else if (kind === INT) reduce<i32>(values, valid, rows, bounds, runs, out);
  else if (kind === FLOAT) reduce<f32>(values, valid, rows, bounds, runs, out);
  else reduce<f64>(values, valid, rows, bounds, runs, out);
}

/**
 * Aggregates 64-bit integers, which do not fit in the doubles of the output. It sums their low and high 32 bits
 * separately, and reports the row numbers of the minimum and the maximum instead of their values.
 */
export function reduceLongs(values: usize, valid: usize, rows: usize, bounds: usize, runs: i32, out: usize): void {
  for (let n = 0; n < runs; n++) {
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
