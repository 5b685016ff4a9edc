import type { FlatVector } from '../../../../../columnar/concat.ts';
import type { ByteWriter } from '../byte-writer.ts';
import type { WrittenEncoding } from '../fields.ts';
import { encodeChimp } from './chimp.ts';
import { encodeDictionary } from './dictionary.ts';
import { encodeGorilla } from './gorilla.ts';
import { encodePlain, encodePlainBinary, encodeZigzag } from './plain.ts';
import { encodeRle } from './rle.ts';
import { encodeTs2Diff } from './ts-2diff.ts';
import { toWords } from './words.ts';

const WORD_ENCODERS = {
  TS_2DIFF: encodeTs2Diff,
  RLE: encodeRle,
  GORILLA: encodeGorilla,
  CHIMP: encodeChimp,
  ZIGZAG: encodeZigzag,
};

/**
 * Encodes a page's values. There must be at least one value, none may be NULL, and the encoding must be valid for their
 * type.
 */
export function encodeValues(out: ByteWriter, encoding: WrittenEncoding, vector: FlatVector, count: number): void {
  if (vector.kind === 'binary') (encoding === 'DICTIONARY' ? encodeDictionary : encodePlainBinary)(out, vector, count);
  else if (encoding === 'PLAIN' || encoding === 'DICTIONARY') encodePlain(out, vector.values, count);
  else WORD_ENCODERS[encoding](out, toWords(vector.values, count));
}
