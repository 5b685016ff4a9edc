/**
 * Computes count, sum, min and max over group runs (see `groups.ts`). A group's state has five 64-bit words and starts as
 * zeros. For floats its sum and extremes are doubles. For integers the sum is `HIGH_SUM * 2^32 + SUM`, so it is exact.
 */
import { at, BYTE, DOUBLE, FLOAT, INT, put } from './arrays';

// The positions of the 64-bit words in a group's state, as in `../kernel-states.ts`.
const COUNT = 0;
const SUM = 1;
const LEAST = 2;
const GREATEST = 3;
const HIGH_SUM = 4;
const STATE_BYTES = 40;

const LOW_HALF: i64 = 0xffffffff;

/** Adds the totals of some floats to a state. PostgreSQL sorts NaN above all numbers. */
export function addFloats(state: usize, count: f64, sum: f64, least: f64, greatest: f64): void {
  const isFirst = at<i64>(state, COUNT) === 0;
  put<i64>(state, COUNT, at<i64>(state, COUNT) + <i64>count);
  put<f64>(state, SUM, isFirst ? sum : at<f64>(state, SUM) + sum);
  if (isFirst || least < at<f64>(state, LEAST) || F64.isNaN(at<f64>(state, LEAST))) put<f64>(state, LEAST, least);
  if (isFirst || greatest > at<f64>(state, GREATEST) || F64.isNaN(greatest)) put<f64>(state, GREATEST, greatest);
}

/** Adds the totals of some integers, whose sum is `highSum * 2^32 + sum`, to a state. */
export function addIntegers(state: usize, count: f64, sum: i64, highSum: i64, least: i64, greatest: i64): void {
  const isFirst = at<i64>(state, COUNT) === 0;
  const low = at<i64>(state, SUM) + (sum & LOW_HALF);
  put<i64>(state, COUNT, at<i64>(state, COUNT) + <i64>count);
  put<i64>(state, SUM, low & LOW_HALF);
  put<i64>(state, HIGH_SUM, at<i64>(state, HIGH_SUM) + highSum + (sum >> 32) + (low >> 32));
  if (isFirst || least < at<i64>(state, LEAST)) put<i64>(state, LEAST, least);
  if (isFirst || greatest > at<i64>(state, GREATEST)) put<i64>(state, GREATEST, greatest);
}

function reduceFloats<T>(values: usize, from: i32, to: i32, sums: bool, extremes: bool, state: usize): void {
  // The sum starts at -0, because -0 + x is x for every x, whereas 0 + -0 would lose the sign.
  let sum: f64 = -0.0;
  if (sums) {
    let row = from;
    if (ASC_FEATURE_SIMD) {
      let even = f64x2.splat(-0.0);
      let odd = even;
      for (; row + 4 <= to; row += 4) {
        const address = values + row * sizeof<T>();
        even = f64x2.add(even, sizeof<T>() === 8 ? v128.load(address) : f64x2.promote_low_f32x4(v128.load(address)));
        odd = f64x2.add(
          odd,
          sizeof<T>() === 8 ? v128.load(address, 16) : f64x2.promote_low_f32x4(v128.load(address, 8)),
        );
      }
      even = f64x2.add(even, odd);
      sum = f64x2.extract_lane(even, 0) + f64x2.extract_lane(even, 1);
      // Partial sums in two SIMD lanes could overflow in opposite directions and give NaN. So if the total is not
      // finite, the values are added again in row order.
      if (!F64.isFinite(sum)) {
        sum = -0.0;
        row = from;
      }
    }
    for (; row < to; row++) sum += <f64>at<T>(values, row);
  }
  let least: f64 = Infinity;
  let greatest: f64 = -Infinity;
  if (extremes) {
    let nans = 0;
    for (let row = from; row < to; row++) {
      const value = <f64>at<T>(values, row);
      nans += i32(F64.isNaN(value));
      if (value < least) least = value;
      if (value > greatest) greatest = value;
    }
    if (nans === to - from) least = NaN;
    if (nans > 0) greatest = NaN;
  }
  addFloats(state, to - from, sum, least, greatest);
}

function reduceIntegers<T>(values: usize, from: i32, to: i32, sums: bool, extremes: bool, state: usize): void {
  let sum: i64 = 0;
  let highSum: i64 = 0;
  if (sums) {
    let row = from;
    if (ASC_FEATURE_SIMD && sizeof<T>() === 8) {
      let wrapped = i64x2.splat(0);
      let highs = wrapped;
      for (; row + 2 <= to; row += 2) {
        const pair = v128.load(values + 8 * row);
        wrapped = i64x2.add(wrapped, pair);
        highs = i64x2.add(highs, i64x2.extend_low_i32x4_s(i32x4.shuffle(pair, pair, 1, 3, 1, 3)));
      }
      sum = i64x2.extract_lane(wrapped, 0) + i64x2.extract_lane(wrapped, 1);
      highSum = i64x2.extract_lane(highs, 0) + i64x2.extract_lane(highs, 1);
    }
    for (; row < to; row++) {
      sum += <i64>at<T>(values, row);
      if (sizeof<T>() === 8) highSum += <i64>at<T>(values, row) >> 32;
    }
    // The 64-bit sum may have wrapped around. Subtracting the values' high 32 bits leaves the sum of their low 32 bits,
    // which is small and exact.
    sum -= highSum << 32;
  }
  let least = i64.MAX_VALUE;
  let greatest = i64.MIN_VALUE;
  for (let row = from; extremes && row < to; row++) {
    least = min(least, <i64>at<T>(values, row));
    greatest = max(greatest, <i64>at<T>(values, row));
  }
  addIntegers(state, to - from, sum, highSum, least, greatest);
}

/** Returns the first NULL row from `row` on, or `end` if there is none before it. */
function nextNull(valid: usize, row: i32, end: i32): i32 {
  for (; row < end; row += 8) {
    const nulls = load<u64>(valid + row) ^ (u64.MAX_VALUE / 255);
    if (nulls !== 0) return min(end, row + <i32>(ctz(nulls) >> 3));
  }
  return end;
}

/** Adds each run's values to the state of its group. If neither `sums` nor `extremes` is set, `values` is not read. */
export function reduce(
  element: i32,
  values: usize,
  valid: usize,
  bounds: usize,
  groups: usize,
  runs: i32,
  sums: bool,
  extremes: bool,
  states: usize,
): void {
  for (let n = 0; n < runs; n++) {
    const state = states + STATE_BYTES * at<i32>(groups, n);
    // The stretches between NULLs are reduced one by one, so that the inner loops need not look at validity.
    for (let from = at<i32>(bounds, n), end = at<i32>(bounds, n + 1); from < end; ) {
      const to = valid === 0 ? end : nextNull(valid, from, end);
      if (to > from) {
        if (element === DOUBLE) reduceFloats<f64>(values, from, to, sums, extremes, state);
        else if (element === FLOAT) reduceFloats<f32>(values, from, to, sums, extremes, state);
        else if (element === INT) reduceIntegers<i32>(values, from, to, sums, extremes, state);
        else if (element === BYTE) reduceIntegers<u8>(values, from, to, sums, extremes, state);
        else reduceIntegers<i64>(values, from, to, sums, extremes, state);
      }
      from = to + 1;
    }
  }
}

/**
 * Extracts one aggregate (the count, sum, minimum or maximum, as `word` selects) from the state of each group, and
 * writes the results as a vector of type `element`. An integer sum must fit in 64 bits.
 */
export function readStates(states: usize, count: i32, word: i32, element: i32, values: usize, valid: usize): void {
  for (let group = 0; group < count; group++) {
    const state = states + STATE_BYTES * group;
    put<u8>(valid, group, u8(word === COUNT || at<i64>(state, COUNT) > 0));
    if (element === DOUBLE) put<f64>(values, group, at<f64>(state, word));
    else if (element === FLOAT) put<f32>(values, group, <f32>at<f64>(state, word));
    else if (element === INT) put<i32>(values, group, <i32>at<i64>(state, word));
    else if (element === BYTE) put<u8>(values, group, <u8>at<i64>(state, word));
    else put<i64>(values, group, at<i64>(state, word) + (word === SUM ? at<i64>(state, HIGH_SUM) << 32 : 0));
  }
}

/**
 * Writes each state's integer sum as decimal digits. Digits come out last first, so `bytes` is filled backward from
 * `size`, which must allow 32 bytes for each group. Returns the position of the first byte that is used.
 */
export function printSums(
  states: usize,
  count: i32,
  bytes: usize,
  size: i32,
  starts: usize,
  ends: usize,
  valid: usize,
): i32 {
  let to = size;
  for (let group = count - 1; group >= 0; group--) {
    const state = states + STATE_BYTES * group;
    const isNegative = at<i64>(state, HIGH_SUM) < 0;
    let low = at<u64>(state, SUM);
    let high = at<u64>(state, HIGH_SUM);
    if (isNegative) {
      high = ~high + u64(low === 0);
      low = -low & LOW_HALF;
    }
    put<u8>(valid, group, u8(at<i64>(state, COUNT) > 0));
    put<i32>(ends, group, to);
    do {
      const rest = ((high % 10) << 32) | low;
      high /= 10;
      low = rest / 10;
      put<u8>(bytes, --to, <u8>(0x30 + (rest % 10)));
    } while ((high | low) !== 0);
    if (isNegative) put<u8>(bytes, --to, 0x2d);
    put<i32>(starts, group, to);
  }
  for (let group = 0; group < count; group++) {
    put<i32>(starts, group, at<i32>(starts, group) - to);
    put<i32>(ends, group, at<i32>(ends, group) - to);
  }
  return to;
}
