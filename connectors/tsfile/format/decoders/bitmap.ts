/**
 * Decodes BITMAP, which the Thrift formats use for ENUMS. A block has a byte length and a row count, and then each
 * distinct value with a bitmap of the rows that hold it.
 *
 *   length 4, rows 3 | 1, 10100000 | 2, 01000000   =>   1, 2, 1
 */
import { checkRoom, type Decoder } from './decoder.ts';

export const bitmap: Decoder = (input, out, count) => {
  let first = 0;
  while (first < count && input.left > 0) {
    const length = input.uvar();
    const rows = input.uvar();
    checkRoom(rows, count - first);
    out.fill(0, first, first + rows);
    const outer = input.narrow(length);
    while (input.left > 0) {
      const value = input.uvar();
      const marks = input.skip(Math.ceil(rows / 8));
      for (let i = 0; i < rows; i++) if ((input.bytes[marks + (i >> 3)] << (i & 7)) & 0x80) out[first + i] = value;
    }
    input.widen(outer);
    first += rows;
  }
  return first;
};
