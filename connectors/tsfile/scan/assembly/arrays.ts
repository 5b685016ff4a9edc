/**
 * Helpers for the kernels, which receive arrays as memory addresses. Two conventions hold everywhere:
 *
 * - `valid` has one byte per row, which is 0 for NULL and otherwise 1. The address 0 means that no row is NULL.
 * - Every array is followed by 64 spare bytes, so a kernel may move 16 bytes at a time and overshoot the end.
 */

/** Codes for the element type of an array. They match `Element` in `../heap-vectors.ts`. */
export const BYTE = 0;
export const INT = 1;
export const FLOAT = 2;
export const DOUBLE = 3;
export const LONG = 4;

export function at<T>(array: usize, index: i32): T {
  return load<T>(array + <usize>index * sizeof<T>());
}

export function put<T>(array: usize, index: i32, value: T): void {
  store<T>(array + <usize>index * sizeof<T>(), value);
}

export function isValid(valid: usize, row: i32): i32 {
  return valid === 0 ? 1 : <i32>at<u8>(valid, row);
}

export function copy16(to: usize, from: usize): void {
  if (ASC_FEATURE_SIMD) {
    v128.store(to, v128.load(from));
  } else {
    const second = load<u64>(from, 8);
    store<u64>(to, load<u64>(from));
    store<u64>(to, second, 8);
  }
}

/** Copies exactly `size` bytes. `memory.copy` calls out of WebAssembly, so a loop is faster for a few bytes. */
export function copyExactly(to: usize, from: usize, size: i32): void {
  if (size > 64) {
    memory.copy(to, from, size);
  } else {
    let i = 0;
    for (; i + 8 <= size; i += 8) store<u64>(to + i, load<u64>(from + i));
    for (; i < size; i++) store<u8>(to + i, load<u8>(from + i));
  }
}

export function fillInts(array: usize, from: i32, to: i32, value: i32): void {
  if (ASC_FEATURE_SIMD) for (; from + 4 <= to; from += 4) v128.store(array + 4 * from, i32x4.splat(value));
  for (; from < to; from++) put<i32>(array, from, value);
}

function gatherAs<T>(values: usize, rows: usize, count: i32, out: usize): void {
  for (let i = 0; i < count; i++) put<T>(out, i, at<T>(values, at<i32>(rows, i)));
}

/** Copies the selected elements, of `width` bytes each, to `out`. `select.ts` describes `rows`, `from` and `count`. */
export function gather(width: i32, values: usize, rows: usize, from: i32, count: i32, out: usize): void {
  if (rows === 0) copyExactly(out, values + from * width, count * width);
  else if (width === 8) gatherAs<u64>(values, rows, count, out);
  else if (width === 4) gatherAs<u32>(values, rows, count, out);
  else gatherAs<u8>(values, rows, count, out);
}
