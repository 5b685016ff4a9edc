/** Decodes a page's values into a vector that has one element per row, including the NULL rows. */
import type { FixedArray } from '../../../columnar/index.ts';
import type { TsType } from './codes.ts';
import type { Cursor } from './cursor.ts';
import { convertDates } from './dates.ts';
import type { Decoder } from './decoders/decoder.ts';
import { decoderFor, unsupportedEncoding, wordsPerValue } from './decoders/index.ts';
import { rle32 } from './decoders/rle.ts';
import { type LengthReader, lookUp, plainStrings, readStrings, type Strings, stringsOf } from './decoders/strings.ts';
import { FormatError } from './errors.ts';
import { type NullBitmap, spread } from './nulls.ts';
import type { Chunk, FormatVersion, PageVector, Statistics } from './types.ts';

const varintLength: LengthReader = (input) => input.zvar();
const LENGTHS: Readonly<Record<FormatVersion, LengthReader>> = {
  v4: varintLength,
  v3: varintLength,
  v2: (input) => input.i32(),
  thrift: (input) => input.view.getInt32(input.skip(4), true),
};

export function isBinary(type: TsType): boolean {
  return type === 'TEXT' || type === 'STRING' || type === 'BLOB' || type === 'OBJECT';
}

/**
 * Decodes exactly `count` values into the start of a new array. The array has room for `rows` values, plus the one
 * extra value that decoders need.
 */
export function decodeWords(decoder: Decoder, input: Cursor, width: number, count: number, rows: number): Int32Array {
  const words = new Int32Array((rows + 1) * width);
  const found = decoder(input, words, count);
  if (found !== count) throw new FormatError(`it holds ${found} values, but its statistics say ${count}`);
  return words;
}

export function decodeVector(input: Cursor, chunk: Chunk, statistics: Statistics, nullBitmap: NullBitmap): PageVector {
  const { type } = chunk.ref;
  const { rows, count, valid } = nullBitmap;
  if (isBinary(type)) {
    const { bytes, starts, ends } = decodeStrings(input, chunk, statistics, nullBitmap);
    spread(starts, 1, nullBitmap);
    spread(ends, 1, nullBitmap);
    return { kind: 'binary', bytes, starts, ends, valid };
  }
  const width = wordsPerValue(type);
  const words = decodeWords(decoderFor(type, chunk.encoding, chunk.file.format, statistics), input, width, count, rows);
  if (type === 'DATE') convertDates(words, count);
  spread(words, width, nullBitmap);
  return { kind: 'fixed', values: typedAs(type, words, rows), valid };
}

function typedAs(type: TsType, words: Int32Array, rows: number): FixedArray {
  switch (type) {
    case 'BOOLEAN': {
      const flags = new Uint8Array(rows);
      for (let i = 0; i < rows; i++) flags[i] = words[i] === 0 ? 0 : 1;
      return flags;
    }
    case 'INT32':
    case 'DATE':
      return words.subarray(0, rows);
    case 'FLOAT':
      return new Float32Array(words.buffer, 0, rows);
    case 'DOUBLE':
      return new Float64Array(words.buffer, 0, rows);
    default:
      return new BigInt64Array(words.buffer, 0, rows);
  }
}

function decodeStrings(input: Cursor, chunk: Chunk, statistics: Statistics, { rows, count }: NullBitmap): Strings {
  const { format } = chunk.file;
  const codes = (decoder: Decoder): Int32Array => decodeWords(decoder, input, 1, count, rows).subarray(0, rows);
  const enumValues = chunk.ref.header?.enumValues;
  if (enumValues)
    return lookUp(stringsOf(enumValues), codes(decoderFor('INT32', chunk.encoding, format, statistics)), count, 1);
  if (chunk.encoding === 'PLAIN') return plainStrings(input, count, rows, LENGTHS[format]);
  if (chunk.encoding !== 'DICTIONARY') throw unsupportedEncoding(chunk.ref.type, chunk.encoding);
  const size = input.zvar();
  const entries = readStrings(input, size, size, varintLength);
  return lookUp(entries, codes(rle32), count, 0);
}
