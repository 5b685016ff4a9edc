import { type Split, SplitArrays, type Splitter } from './splitter.ts';

/** The header of binary COPY data: the signature, a flags field of zero, and an empty header extension. */
const HEADER = Buffer.from('PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0', 'latin1');

/**
 * Splits COPY's binary format into values. Splitting stops at the trailer that marks the end of the data, and the
 * trailer is passed to PostgreSQL, which then ends the COPY.
 */
export class BinarySplitter implements Splitter {
  readonly #width: number;
  readonly #arrays: SplitArrays;

  constructor(width: number) {
    this.#width = width;
    this.#arrays = new SplitArrays(width);
  }

  header(data: Buffer, size: number): number | undefined {
    return size >= HEADER.length && HEADER.equals(data.subarray(0, HEADER.length)) ? HEADER.length : undefined;
  }

  split(bytes: Buffer, from: number, size: number, mostRows: number): Split {
    const width = this.#width;
    const { starts, ends, rowEnds, lines, capacity } = this.#arrays;
    const view = new DataView(bytes.buffer, bytes.byteOffset, size);
    let rows = 0;
    let irregular = false;
    for (let at = from; rows < Math.min(mostRows, capacity) && at + 2 <= size; ) {
      irregular = view.getInt16(at) !== width;
      at += 2;
      let cell = rows * width;
      for (; !irregular && cell < (rows + 1) * width && at + 4 <= size; cell++) {
        const length = view.getInt32(at);
        irregular = length < -1;
        starts[cell] = length === -1 ? -1 : at + 4;
        at += 4 + Math.max(length, 0);
        ends[cell] = at;
      }
      if (irregular || cell < (rows + 1) * width || at > size) break;
      rowEnds[rows] = at;
      lines[rows] = ++rows;
    }
    return { bytes, binary: true, width, rows, starts, ends, rowEnds, lines, irregular };
  }
}
