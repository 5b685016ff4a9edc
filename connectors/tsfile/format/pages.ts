/** Decodes single pages, checking them against their statistics. */
import type { Encoding } from './codes.ts';
import { decompress } from './compression/index.ts';
import type { Cursor } from './cursor.ts';
import { decoderFor } from './decoders/index.ts';
import { FormatError, toTsFileError } from './errors.ts';
import { LIMITS } from './limits.ts';
import { allPresent, type NullBitmap, readNullBitmap } from './nulls.ts';
import type { Chunk, Page, PageVector, Points } from './types.ts';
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
  for (let at = 2; at < 2 * count; at += 2) {
    const high = words[at + 1];
    if (high === words[at - 1] ? words[at] >>> 0 <= words[at - 2] >>> 0 : high < words[at - 1]) {
      throw new FormatError('its times do not ascend');
    }
  }
}

/**
 * Calls `read` to decode the times of a page, with the encoding that applies, and leaves the cursor after the times.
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
  if (chunk.pages.length === 0) return null;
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
