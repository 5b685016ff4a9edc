import type { Encoding } from './codes.ts';
import { prepareDecompression } from './compression/index.ts';
import { Cursor, TruncatedInputError } from './cursor.ts';
import { toTsFileError } from './errors.ts';
import { fileRef } from './file-ref.ts';
import { listPages } from './format-reader.ts';
import { checkLimit, LIMITS } from './limits.ts';
import { readRanges } from './ranges.ts';
import { sortedCopy } from './sorted-copy.ts';
import { checkPages, checkSpan } from './statistics.ts';
import type { ByteSource, Chunk, ChunkRef, FileRef } from './types.ts';
import { FORMAT_READERS } from './versions.ts';

const HEADER_GUESS = 192;

/**
 * Reads and parses each non-empty chunk. A chunk's length is known only from its header, so the first read uses a
 * guess. If `parse` runs out of bytes, a longer range is read and parsed again.
 */
async function parseChunks<T>(
  source: ByteSource,
  file: FileRef,
  refs: readonly ChunkRef[],
  guess: (ref: ChunkRef) => number,
  parse: (input: Cursor, ref: ChunkRef) => T,
): Promise<(T | undefined)[]> {
  const results = new Array<T | undefined>(refs.length).fill(undefined);
  const rangeOf = (i: number, length: number) => ({
    i,
    start: refs[i].offset,
    end: Math.min(refs[i].offset + length, source.size),
  });
  let pending = refs.flatMap((ref, i) => (ref.statistics.count > 0 ? [rangeOf(i, guess(ref))] : []));
  while (pending.length > 0) {
    const blocks = await readRanges(source, pending).catch((error) => {
      throw toTsFileError(error, file.name, 'its index');
    });
    pending = pending.flatMap(({ i, start }, n) => {
      const input = new Cursor(blocks[n].bytes.subarray(start - blocks[n].start));
      try {
        results[i] = parse(input, refs[i]);
        return [];
      } catch (error) {
        const wantsMore =
          error instanceof TruncatedInputError && error.needed > input.bytes.length && input.end === input.bytes.length;
        if (wantsMore && start + error.needed <= source.size && start + input.end < source.size) {
          return [rangeOf(i, error.needed + HEADER_GUESS)];
        }
        throw toTsFileError(error, file.name, `the chunk at byte ${start}`);
      }
    });
  }
  return results;
}

export function emptyChunk(file: FileRef, ref: ChunkRef): Chunk {
  return { file, ref, encoding: 'PLAIN', compression: 'UNCOMPRESSED', pages: [], bytes: new Uint8Array(0) };
}

/**
 * Reads chunks into memory, combining adjacent chunks into one request. It also loads the decompressors that this
 * thread needs to decode their pages.
 */
export async function readChunks(source: ByteSource, file: FileRef, refs: readonly ChunkRef[]): Promise<Chunk[]> {
  const chunks = await readStoredChunks(source, file, refs);
  return chunks.map((chunk) => (chunk.ref.unsorted ? sortedCopy(chunk) : chunk));
}

/** Parses a chunk's header and lists its pages. The chunk's `bytes` are a view of the input. */
export function parseChunk(input: Cursor, file: FileRef, ref: ChunkRef): Chunk {
  const header = FORMAT_READERS[file.format].readChunkHeader(input, ref);
  checkLimit(header.size, LIMITS.chunkBytes, `the chunk at byte ${ref.offset}`);
  const bytes = new Uint8Array(input.bytes.buffer, input.bytes.byteOffset + input.skip(header.size), header.size);
  const stored = ref.unsorted ? { ...ref, statistics: ref.unsorted } : ref;
  const pages = listPages(bytes, (from) => FORMAT_READERS[file.format].readPageHeader(from, stored, header));
  if (ref.unsorted) checkSpan(ref.unsorted, pages, 'pages');
  else checkPages(ref.statistics, pages);
  return { file, ref, encoding: header.encoding, compression: header.compression, pages, bytes };
}

/**
 * Reads chunks as they are stored, without sorting them. So in a chunk that is marked `unsorted` the times may be in
 * any order.
 */
export async function readStoredChunks(source: ByteSource, from: FileRef, refs: readonly ChunkRef[]): Promise<Chunk[]> {
  const file = fileRef(from);
  const parsed = await parseChunks(
    source,
    file,
    refs,
    (ref) => ref.sizeHint,
    (input, ref) => parseChunk(input, file, ref),
  );
  const chunks = parsed.map((chunk, i): Chunk => chunk ?? emptyChunk(file, refs[i]));
  for (const compression of new Set(chunks.map((chunk) => chunk.compression))) await prepareDecompression(compression);
  return chunks;
}

/**
 * Returns the encoding of each chunk, which `exactStatistics` needs, by reading only the chunk headers. An empty chunk
 * is reported as PLAIN.
 */
export async function readEncodings(source: ByteSource, file: FileRef, refs: readonly ChunkRef[]): Promise<Encoding[]> {
  const headers = await parseChunks(
    source,
    file,
    refs,
    () => HEADER_GUESS,
    FORMAT_READERS[file.format].readChunkHeader,
  );
  return headers.map((header) => header?.encoding ?? 'PLAIN');
}
