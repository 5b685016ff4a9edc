import type { CopyValues } from '../../session/index.ts';

/** The complete rows at the start of some COPY data. The arrays are overwritten by the next call of `split`. */
export interface Split extends CopyValues {
  /** For each row, the position in the data at which the row ends. */
  readonly rowEnds: Int32Array;
  /** For each row, the number of input lines up to its end, counted as PostgreSQL counts them for error messages. */
  readonly lines: Int32Array;
  /**
   * True if splitting stopped at a row that only PostgreSQL can parse. If false, the next row may just be incomplete.
   */
  readonly irregular: boolean;
}

/**
 * Splits COPY data into values, for rows in the common forms. A splitter need not detect errors in the header or the
 * options, because PostgreSQL also reads the first rows.
 */
export interface Splitter {
  /**
   * Returns the size in bytes of the header before the rows. Returns undefined if the header has not fully arrived, or
   * has a form that only PostgreSQL can parse.
   */
  header(data: Buffer, size: number): number | undefined;
  /**
   * Splits up to `mostRows` rows between `from` and `size`. The `size` bytes after the data may be used as scratch
   * space.
   */
  split(data: Buffer, from: number, size: number, mostRows: number): Split;
}

/** The arrays of a `Split`, which are allocated once and reused by every call of `split`. */
export class SplitArrays {
  readonly starts: Int32Array;
  readonly ends: Int32Array;
  readonly rowEnds: Int32Array;
  readonly lines: Int32Array;
  readonly capacity: number;

  constructor(width: number) {
    this.capacity = Math.max(1000, Math.floor(100_000 / width));
    this.starts = new Int32Array(this.capacity * width);
    this.ends = new Int32Array(this.capacity * width);
    this.rowEnds = new Int32Array(this.capacity);
    this.lines = new Int32Array(this.capacity);
  }
}
