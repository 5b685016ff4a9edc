/**
 * Arithmetic on doubles. These kernels raise no errors: where PostgreSQL might, they decline the whole vector, and `columnar`
 * computes it again and decides.
 */
import { at, isValid, put } from './arrays';

// The codes of the operators, as in `../computed-vectors.ts`.
const ADD = 0;
const SUBTRACT = 1;
const MULTIPLY = 2;
const FLOOR = 4;
const CEIL = 5;

/**
 * True if a floating-point result is not finite, or may have underflowed to zero. PostgreSQL may raise an error in
 * those cases, so the kernel must not return such a result.
 */
function isSuspect(operator: i32, a: f64, b: f64, result: f64): bool {
  return !F64.isFinite(result) || (operator >= MULTIPLY && result === 0 && a !== 0 && b !== 0);
}

/**
 * Applies an operator to two vectors, and returns false if the result is suspect in a row that is not NULL. `aStep` and
 * `bStep` are the bytes between an operand's elements: 8, or 0 for a constant, which must be stored twice to fill a
 * SIMD register.
 */
export function combine(
  operator: i32,
  a: usize,
  aStep: i32,
  b: usize,
  bStep: i32,
  valid: usize,
  count: i32,
  out: usize,
): bool {
  let row = 0;
  if (ASC_FEATURE_SIMD) {
    const zero = f64x2.splat(0);
    let suspect = zero;
    for (; row + 2 <= count; row += 2) {
      const x = v128.load(a + row * aStep);
      const y = v128.load(b + row * bStep);
      let result: v128;
      if (operator < MULTIPLY) {
        result = operator === ADD ? f64x2.add(x, y) : f64x2.sub(x, y);
      } else {
        result = operator === MULTIPLY ? f64x2.mul(x, y) : f64x2.div(x, y);
        suspect = v128.or(suspect, v128.andnot(f64x2.eq(result, zero), v128.or(f64x2.eq(x, zero), f64x2.eq(y, zero))));
      }
      suspect = v128.or(suspect, f64x2.ne(f64x2.sub(result, result), zero));
      v128.store(out + 8 * row, result);
    }
    // Some result may have overflowed or underflowed, which matters only in a row that is not NULL. So the row-by-row
    // loop below starts again from row 0 and checks each row.
    if (v128.any_true(suspect)) row = 0;
  }
  for (; row < count; row++) {
    const x = load<f64>(a + row * aStep);
    const y = load<f64>(b + row * bStep);
    const result = operator === ADD ? x + y : operator === SUBTRACT ? x - y : operator === MULTIPLY ? x * y : x / y;
    if (isSuspect(operator, x, y, result) && isValid(valid, row) !== 0) return false;
    put<f64>(out, row, result);
  }
  return true;
}

/** Applies `floor`, `ceil` or `abs`, none of which can fail. */
export function transform(operator: i32, values: usize, count: i32, out: usize): void {
  for (let row = 0; row < count; row++) {
    const value = at<f64>(values, row);
    put<f64>(out, row, operator === FLOOR ? floor(value) : operator === CEIL ? ceil(value) : abs(value));
  }
}

/** Marks the rows that are not NULL in either of two vectors. */
export function bothValid(a: usize, b: usize, count: i32, out: usize): void {
  for (let row = 0; row < count; row += 8) store<u64>(out + row, load<u64>(a + row) & load<u64>(b + row));
}
