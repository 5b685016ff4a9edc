import { COMPRESSION_NAMES, ENCODING_NAMES, type TsType, TYPE_NAMES } from '../codes.ts';
import { type Cursor, named } from '../cursor.ts';
import { FormatError } from '../errors.ts';
import type { ChunkHeader } from '../format-reader.ts';
import { NO_VALUES, readStatistics } from '../statistics.ts';
import type { ChunkRef, ChunkRole, Page, Statistics } from '../types.ts';

/** The length of the file header in versions 3 and 4: the magic string "TsFile" and a version byte. */
export const HEAD_SIZE = 7;

const ROLES: readonly (ChunkRole | undefined)[] = ['points', 'values', 'times', undefined];
const [MANY_PAGES, ONE_PAGE] = [1, 5];

export interface NamedHeader extends ChunkHeader {
  readonly name: string;
  readonly role: ChunkRole;
  readonly type: TsType;
}

export function readChunkHeader(input: Cursor): NamedHeader {
  const marker = input.u8();
  const role = ROLES[marker >> 6];
  const pages = marker & 0x3f;
  if (!role || (pages !== MANY_PAGES && pages !== ONE_PAGE))
    throw new FormatError(`it has the unknown marker ${marker}`);
  const name = input.string();
  const size = input.uvar();
  const stored = named(TYPE_NAMES, input.u8(), 'data type');
  const compression = named(COMPRESSION_NAMES, input.u8(), 'compression');
  const encoding = named(ENCODING_NAMES, input.u8(), 'encoding');
  if (role !== 'times' && stored === 'VECTOR') throw new FormatError('a chunk of values has the type of times');
  const type = role === 'times' ? 'VECTOR' : stored;
  return { name, role, type, size, compression, encoding, singlePage: pages === ONE_PAGE };
}

export function readCheckedHeader(input: Cursor, ref: ChunkRef): ChunkHeader {
  const header = readChunkHeader(input);
  if (header.role !== ref.role || header.type !== ref.type) {
    throw new FormatError(`it holds ${header.type} ${header.role}, but the index promises ${ref.type} ${ref.role}`);
  }
  return header;
}

/**
 * Reads a page header. The page of a single-page chunk stores no statistics, so the caller passes the chunk's as
 * `inherited`.
 */
export function readPageHeader(input: Cursor, type: TsType, inherited: Statistics | undefined): Page {
  const plainSize = input.uvar();
  if (plainSize === 0) return { statistics: NO_VALUES, offset: input.pos, storedSize: 0, plainSize };
  const storedSize = input.uvar();
  const statistics = inherited ?? readStatistics(input, type);
  return { statistics, offset: input.pos, storedSize, plainSize };
}
