import { COMPRESSION_NAMES, ENCODING_NAMES, type TsType, TYPE_CODES, TYPE_NAMES } from '../codes.ts';
import { type Cursor, named } from '../cursor.ts';
import { FormatError } from '../errors.ts';
import type { ChunkHeader } from '../format-reader.ts';
import { readStatistics } from '../statistics.ts';
import type { Page } from '../types.ts';

/** The length of the file header in format 000002: the magic string "TsFile" and six version digits. */
export const HEAD_SIZE = 12;
export const CHUNK_MARKER = 1;

const TYPES = TYPE_NAMES.slice(0, TYPE_CODES.TEXT + 1);

export function readType(input: Cursor): TsType {
  return named(TYPES, input.i16(), 'data type');
}

export function readChunkHeader(input: Cursor): ChunkHeader & { readonly name: string; readonly type: TsType } {
  const marker = input.u8();
  if (marker !== CHUNK_MARKER) throw new FormatError(`it has the unknown marker ${marker}`);
  const name = input.longString();
  const size = input.i32();
  const type = readType(input);
  // Skip the page count, which is not needed because pages are read until the chunk's size is used up.
  input.i32();
  const compression = named(COMPRESSION_NAMES, input.i16(), 'compression');
  return { name, type, size, compression, encoding: named(ENCODING_NAMES, input.i16(), 'encoding'), singlePage: false };
}

export function readPageHeader(input: Cursor, type: TsType): Page {
  const plainSize = input.i32() >>> 0;
  const storedSize = input.i32();
  const statistics = readStatistics(input, type, true);
  return { statistics, offset: input.pos, storedSize, plainSize };
}
