import type { CopyValues } from '../../session/index.ts';

/** Whole rows from the start of some COPY data. They are valid until the next split. */
export interface Split extends CopyValues {
  /** Where each row ends in the data. */
  readonly rowEnds: Int32Array;
  /** For each row, the lines that PostgreSQL would have counted up to its end. */
  readonly lines: Int32Array;
  /** True if the next row is in a form that only PostgreSQL reads. Otherwise it may just be incomplete. */
  readonly odd: boolean;
}

/** Finds the cells of rows that are in a plain form. It need not refuse what PostgreSQL finds in the first rows. */
export interface Splitter {
  /** The size of what precedes the rows; undefined if it is incomplete or odd. */
  header(data: Buffer, size: number): number | undefined;
  /** It may use the `size` bytes that follow the data. */
  split(data: Buffer, from: number, size: number, mostRows: number): Split;
}

/** The arrays of a `Split`, which each split uses again. */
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
