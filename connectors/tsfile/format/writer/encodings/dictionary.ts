/**
 * Encodes DICTIONARY: the page's distinct strings, followed by each row's dictionary code in RLE. For example, "on",
 * "off", "on" becomes the entries "on", "off" and the codes 0, 1, 0.
 */

import type { BinaryVector } from '../../../../../columnar/index.ts';
import { keyReader } from '../../../../../columnar/index.ts';
import type { ByteWriter } from '../byte-writer.ts';
import { encodeRle } from './rle.ts';
import { toWords } from './words.ts';

export function encodeDictionary(out: ByteWriter, vector: BinaryVector, count: number): void {
  const keyAt = keyReader(vector);
  const numbers = new Map<unknown, number>();
  const firstRows: number[] = [];
  const codes = new Int32Array(count);
  for (let row = 0; row < count; row++) {
    const key = keyAt(row);
    let code = numbers.get(key);
    if (code === undefined) {
      code = firstRows.push(row) - 1;
      numbers.set(key, code);
    }
    codes[row] = code;
  }
  out.varint(firstRows.length);
  for (const row of firstRows) {
    out.varint(vector.ends[row] - vector.starts[row]);
    out.bytes(vector.bytes, vector.starts[row], vector.ends[row]);
  }
  encodeRle(out, toWords(codes, count));
}
