/**
 * Helpers for the kernels, which receive arrays as memory addresses. In every kernel, `rows` is a list of row numbers,
 * and `valid` has one byte per row, which is 0 for NULL.
 */

/** Codes for the element type of an array. They match the order of `KINDS` in `../kernels.ts`. */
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

/** Compares two texts byte by byte, and returns a negative number, zero or a positive number. */
export function compareTexts(a: usize, aLength: i32, b: usize, bLength: i32): i32 {
  const shared = min(aLength, bLength);
  for (let i = 0; i < shared; i += 8) {
    const differing = load<u64>(a + i) ^ load<u64>(b + i);
    if (differing === 0) continue;
    const first = i + <i32>(ctz(differing) >> 3);
    if (first < shared) return <i32>at<u8>(a, first) - <i32>at<u8>(b, first);
  }
  return aLength - bLength;
}
