import type { Cursor } from './cursor.ts';
import { FormatError } from './errors.ts';
import { checkLimit, LIMITS } from './limits.ts';

/** Which rows of an aligned page have a value. */
export interface NullBitmap {
  readonly rows: number;
  readonly count: number;
  /** A byte for each row; null if all have a value. */
  readonly valid: Uint8Array | null;
  /** The rows without a value, ascending. Valid until the next page is read. */
  readonly nullRows: Int32Array;
}

const SHARED_ROWS = 2 ** 16;
const sharedNullRows = new Int32Array(SHARED_ROWS);
/** Below this many elements, a loop beats a call into the runtime. */
const LONG_MOVE = 24;

export function allPresent(rows: number): NullBitmap {
  return { rows, count: rows, valid: null, nullRows: sharedNullRows };
}

/** Reads a row count and a bitmap, high bit first. */
export function readNullBitmap(input: Cursor, expectedRows: number | undefined): NullBitmap {
  const rows = input.i32();
  if (rows < 0 || rows !== (expectedRows ?? rows))
    throw new FormatError(`it has ${rows} rows, but its times have ${expectedRows ?? 'more'}`);
  const start = input.skip(Math.ceil(rows / 8));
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

/** Moves the values at the front of an array, `width` elements each, out to their rows, and zeroes the rows between. */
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
