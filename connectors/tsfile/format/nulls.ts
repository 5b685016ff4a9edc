import type { Cursor } from './cursor.ts';
import { FormatError, unevenPages } from './errors.ts';
import { checkLimit, LIMITS } from './limits.ts';

/** Says which rows of an aligned device's value page have a value and which are NULL. */
export interface NullBitmap {
  readonly rows: number;
  readonly count: number;
  /** One byte per row, 1 for a value and 0 for NULL. The array is null if no row is NULL. */
  readonly valid: Uint8Array | null;
  /** The NULL rows, in ascending order. The array is shared, so it is valid only until the next page is read. */
  readonly nullRows: Int32Array;
}

const SHARED_ROWS = 2 ** 16;
const sharedNullRows = new Int32Array(SHARED_ROWS);
/** Moves of fewer elements than this use a loop, which is faster for them than `copyWithin`. */
const LONG_MOVE = 24;

export function allPresent(rows: number): NullBitmap {
  return { rows, count: rows, valid: null, nullRows: sharedNullRows };
}

/**
 * Reads the start of an aligned value page: a row count, and a bitmap (highest bit first) of the rows that have a
 * value.
 */
export function readNullBitmap(input: Cursor, expectedRows: number | undefined): NullBitmap {
  const rows = input.i32();
  if (rows < 0) throw new FormatError(`it has ${rows} rows`);
  const start = input.skip(Math.ceil(rows / 8));
  if (rows !== (expectedRows ?? rows))
    throw unevenPages(`A page has ${rows} rows, but its times have ${expectedRows}.`);
  checkLimit(rows, LIMITS.pageRows, 'a page', 'rows');
  const nullRows = rows <= SHARED_ROWS ? sharedNullRows : new Int32Array(rows);
  const { view } = input;
  let missing = 0;
  for (let row = 0; row < rows; row += 32) {
    let absent = ~view.getInt32(start + (row >>> 3));
    if (rows - row < 32) absent &= ~(-1 >>> (rows - row));
    while (absent !== 0) {
      const bit = Math.clz32(absent);
      nullRows[missing++] = row + bit;
      absent ^= 1 << (31 - bit);
    }
  }
  if (missing === 0) return allPresent(rows);
  const valid = new Uint8Array(rows).fill(1);
  for (let i = 0; i < missing; i++) valid[nullRows[i]] = 0;
  return { rows, count: rows - missing, valid, nullRows };
}

/**
 * Moves densely decoded values to their row positions in place, and zeroes the NULL rows. Each value takes `width`
 * elements. With NULLs in rows 1 and 3, [7, 8, 9, _, _] becomes [7, 0, 8, 0, 9].
 */
export function spread(array: Int32Array, width: number, { rows, count, nullRows }: NullBitmap): void {
  let end = rows * width;
  for (let missing = rows - count; missing > 0; missing--) {
    const gap = nullRows[missing - 1] * width;
    const start = gap + width;
    const distance = missing * width;
    if (end - start >= LONG_MOVE) array.copyWithin(start, start - distance, end - distance);
    else for (let at = end - 1; at >= start; at--) array[at] = array[at - distance];
    array[gap] = 0;
    array[start - 1] = 0;
    end = gap;
  }
}
