import { type Split, SplitArrays, type Splitter } from './splitter.ts';

/** The signature, no flags and no extension. */
const HEADER = Buffer.from('PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0', 'latin1');

/** COPY's binary format. Its trailer counts as an odd row, which PostgreSQL then gets. */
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
    let odd = false;
    for (let at = from; rows < Math.min(mostRows, capacity) && at + 2 <= size; ) {
      odd = view.getInt16(at) !== width;
      at += 2;
      let cell = rows * width;
      for (; !odd && cell < (rows + 1) * width && at + 4 <= size; cell++) {
        const length = view.getInt32(at);
        odd = length < -1;
        starts[cell] = length === -1 ? -1 : at + 4;
        at += 4 + Math.max(length, 0);
        ends[cell] = at;
      }
      if (odd || cell < (rows + 1) * width || at > size) break;
      rowEnds[rows] = at;
      lines[rows] = ++rows;
    }
    return { bytes, binary: true, width, rows, starts, ends, rowEnds, lines, odd };
  }
}
