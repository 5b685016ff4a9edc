/** Decodes single pages, checking them against their statistics. */
import { ascends } from './ascending.ts';
import type { Encoding } from './codes.ts';
import { decompress } from './compression/index.ts';
import type { Cursor } from './cursor.ts';
import { decoderFor } from './decoders/index.ts';
import { FormatError, toTsFileError, unevenPages } from './errors.ts';
import { checkLimit, LIMITS } from './limits.ts';
import { allPresent, type NullBitmap, readNullBitmap } from './nulls.ts';
import type { Chunk, ChunkRef, FileRef, Page, PageVector, Points } from './types.ts';
import { decodeVector, decodeWords } from './vectors.ts';

const TIME_ENCODING_HINT =
  'A file does not record how it encodes these times: if its writer changed the default, set the option "time_encoding". ' +
  'Otherwise restore the file from a copy, or move it away.';

function pageOf(chunk: Chunk, index: number): Page {
  const page = chunk.pages[index];
  if (!page) throw new FormatError(`the chunk has only ${chunk.pages.length} pages`);
  return page;
}

function bodyOf(chunk: Chunk, { offset, storedSize, plainSize }: Page): Cursor {
  return decompress(chunk.compression, chunk.bytes.subarray(offset, offset + storedSize), plainSize);
}

function pageError(error: unknown, chunk: Chunk, index: number): unknown {
  return toTsFileError(error, chunk.file.name, `page ${index + 1} of the chunk at byte ${chunk.ref.offset}`);
}

function checkAscending(words: Int32Array, count: number): void {
  if (!ascends(words, count)) throw new FormatError('its times do not ascend');
}

/**
 * Throws unless each page of a value chunk lies within the time page at the same position. A value page's statistics say
 * nothing about that time page's rows until this check has passed. The value chunk may have fewer pages.
 */
export function checkPairing(
  file: FileRef,
  ref: ChunkRef,
  timePages: readonly Pick<Page, 'statistics'>[],
  valuePages: readonly Pick<Page, 'statistics'>[],
): void {
  for (const [i, { statistics: values }] of valuePages.entries()) {
    const rows = timePages.at(i)?.statistics;
    if (values.count === 0 || (rows !== undefined && values.start >= rows.start && values.end <= rows.end)) continue;
    const detail = `Page ${i + 1} of the chunk at byte ${ref.offset} holds the times of another page.`;
    throw toTsFileError(unevenPages(detail), file.name, 'a chunk');
  }
}

/**
 * Calls `read` to decode the times of a page, and leaves the cursor after them. A time chunk records its own encoding,
 * whereas the times of a non-aligned page are read in the file's `timeEncoding`.
 */
function withTimes(input: Cursor, chunk: Chunk, read: (encoding: Encoding) => BigInt64Array): BigInt64Array {
  if (chunk.ref.role === 'times') return read(chunk.encoding);
  const outer = input.narrow(input.uvar());
  try {
    const times = read(chunk.file.timeEncoding);
    input.widen(outer);
    return times;
  } catch (error) {
    throw error instanceof FormatError
      ? new FormatError(error.message, error.kind, { hint: TIME_ENCODING_HINT })
      : error;
  }
}

function readTimes(input: Cursor, chunk: Chunk, { statistics }: Page): BigInt64Array {
  const { count, start, end } = statistics;
  return withTimes(input, chunk, (encoding) => {
    const words = decodeWords(decoderFor('VECTOR', encoding, chunk.file.format, statistics), input, 2, count, count);
    const times = new BigInt64Array(words.buffer, 0, count);
    if (times[0] !== start || times[count - 1] !== end) {
      throw new FormatError(
        `it holds times ${times[0]} to ${times[count - 1]}, but its statistics say ${start} to ${end}`,
      );
    }
    checkAscending(words, count);
    return times;
  });
}

/** Decodes the times of a page of a time chunk or a non-aligned chunk, and checks that they strictly ascend. */
export function decodeTimes(chunk: Chunk, index: number): BigInt64Array {
  try {
    const page = pageOf(chunk, index);
    return page.statistics.count === 0 ? new BigInt64Array(0) : readTimes(bodyOf(chunk, page), chunk, page);
  } catch (error) {
    throw pageError(error, chunk, index);
  }
}

/**
 * Decodes the values of a page to a vector with one element per row, or returns null if all are NULL. For an aligned
 * page, pass the row count of the matching time page as `rows` to have it checked.
 */
export function decodeValues(chunk: Chunk, index: number, rows?: number): PageVector | null {
  // Release 2.3 of the C++ writer leaves out the pages after a column's last value, so a missing page is read as all
  // NULL.
  if (index >= chunk.pages.length) return null;
  try {
    const page = pageOf(chunk, index);
    const { count } = page.statistics;
    if (count === 0) return null;
    const input = bodyOf(chunk, page);
    if (chunk.ref.role === 'points') input.skip(input.uvar());
    const nullBitmap = chunk.ref.role === 'points' ? allPresent(count) : readNullBitmap(input, rows);
    if (nullBitmap.count !== count)
      throw new FormatError(`it marks ${nullBitmap.count} values, but its statistics say ${count}`);
    return decodeVector(input, chunk, page.statistics, nullBitmap);
  } catch (error) {
    throw pageError(error, chunk, index);
  }
}

/** Decodes both the times and the values of a page of a non-aligned chunk. */
export function decodePoints(chunk: Chunk, index: number): Points {
  try {
    const page = pageOf(chunk, index);
    if (page.statistics.count === 0) throw new FormatError('it is empty');
    const input = bodyOf(chunk, page);
    const times = readTimes(input, chunk, page);
    return { times, values: decodeVector(input, chunk, page.statistics, allPresent(times.length)) };
  } catch (error) {
    throw pageError(error, chunk, index);
  }
}

/**
 * Decodes the times of a non-aligned page in the order written, which need not ascend. A writer that accepts such times
 * stores two of them as the page's time range, though not always the least and the greatest.
 */
export function decodeWrittenTimes(chunk: Chunk, index: number): BigInt64Array {
  try {
    const page = pageOf(chunk, index);
    const { count, start, end } = page.statistics;
    checkLimit(count, LIMITS.pageRows, 'a page', 'rows');
    const input = bodyOf(chunk, page);
    return withTimes(input, chunk, (encoding) => {
      const decoder = decoderFor('VECTOR', encoding, chunk.file.format, page.statistics);
      const times = new BigInt64Array(decodeWords(decoder, input, 2, count, count).buffer, 0, count);
      if (times.includes(start) && times.lastIndexOf(end) >= 0) return times;
      throw new FormatError(`it lacks the times ${start} and ${end} that its statistics name`);
    });
  } catch (error) {
    throw pageError(error, chunk, index);
  }
}

/**
 * Decodes the times of a single-page chunk in an unsealed file, where no statistics give their count. Throws a
 * `FormatError` on damage.
 */
export function recoverTimes(chunk: Chunk): BigInt64Array {
  const input = bodyOf(chunk, chunk.pages[0]);
  return withTimes(input, chunk, (encoding) => {
    // Bound the number of times by the page's size: each distinct time takes at least one bit, except in the REGULAR
    // encoding.
    const room = Math.min(encoding === 'REGULAR' ? 2 ** 20 : input.left * 8, LIMITS.pageRows);
    const words = new Int32Array(2 * room + 2);
    const count = decoderFor('VECTOR', encoding, chunk.file.format, chunk.ref.statistics)(input, words, room);
    if (count === 0 || count === room) throw new FormatError('its times cannot be counted');
    checkAscending(words, count);
    return new BigInt64Array(words.buffer.slice(0, 8 * count));
  });
}

/** Reads the null bitmap of a single-page value chunk in an unsealed file. Throws a `FormatError` on damage. */
export function recoverNullBitmap(chunk: Chunk, rows: number): NullBitmap {
  return readNullBitmap(bodyOf(chunk, chunk.pages[0]), rows);
}
