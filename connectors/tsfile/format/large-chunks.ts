/** Reads chunks that are too large to hold in memory: first their page headers, and then a few pages at a time. */
import { emptyChunk, readChunks } from './chunks.ts';
import { prepareDecompression } from './compression/index.ts';
import type { Cursor } from './cursor.ts';
import { FormatError, toTsFileError } from './errors.ts';
import { fileRef } from './file-ref.ts';
import { checkLimit, LIMITS } from './limits.ts';
import { checkPairing } from './pages.ts';
import { SequentialReader } from './sequential-reader.ts';
import { checkPages } from './statistics.ts';
import type { ByteSource, Chunk, ChunkRef, FileRef, Page, Statistics } from './types.ts';
import { FORMAT_READERS } from './versions.ts';

/** A chunk with more values than this is streamed, in groups of pages with about this many values. */
const STREAMED_VALUES = 2 ** 17;

/**
 * Reads only a chunk's page headers. The result has no `bytes`, and its page offsets are file offsets. The headers are
 * interleaved with the page bodies, so each read fetches `step` bytes ahead: use a small step for local files, and a
 * megabyte or more for remote files.
 */
export async function readPageHeaders(source: ByteSource, from: FileRef, ref: ChunkRef, step = 512): Promise<Chunk> {
  const file = fileRef(from);
  if (ref.statistics.count === 0) return emptyChunk(file, ref);
  if (ref.unsorted) return (await readChunks(source, file, [ref]))[0];
  const format = FORMAT_READERS[file.format];
  const reader = new SequentialReader(source, ref.offset, source.size, step);
  const next = async <T>(parse: (input: Cursor) => T): Promise<T> => {
    const parsed = await reader.next(parse);
    if (parsed === undefined) throw new FormatError('it runs past the end of the file');
    return parsed;
  };
  try {
    const header = await next((input) => format.readChunkHeader(input, ref));
    const end = reader.position + header.size;
    const pages: Page[] = [];
    while (reader.position < end) {
      const page = await next((input) => format.readPageHeader(input, ref, header));
      pages.push({ ...page, offset: reader.position });
      reader.skip(page.storedSize);
    }
    if (reader.position > Math.min(end, source.size)) throw new FormatError('its last page runs past its end');
    checkPages(ref.statistics, pages);
    return { ...emptyChunk(file, ref), encoding: header.encoding, compression: header.compression, pages };
  } catch (error) {
    throw toTsFileError(error, file.name, `the chunk at byte ${ref.offset}`);
  }
}

/**
 * Loads pages `from` up to `upTo` of a chunk that `readPageHeaders` returned, and returns them as a chunk that can be
 * decoded.
 */
export async function readPages(source: ByteSource, headers: Chunk, from: number, upTo: number): Promise<Chunk> {
  const to = Math.min(upTo, headers.pages.length);
  if (from >= to) return { ...headers, pages: [] };
  if (headers.ref.unsorted) {
    const sorted = headers.bytes.length > 0 ? headers : (await readChunks(source, headers.file, [headers.ref]))[0];
    return { ...sorted, pages: sorted.pages.slice(from, to) };
  }
  try {
    const start = headers.pages[from].offset;
    const length = headers.pages[to - 1].offset + headers.pages[to - 1].storedSize - start;
    checkLimit(length, LIMITS.chunkBytes, 'a run of pages');
    await prepareDecompression(headers.compression);
    const pages = headers.pages.slice(from, to).map((page) => ({ ...page, offset: page.offset - start }));
    return { ...headers, pages, bytes: length > 0 ? await source.read(start, length) : headers.bytes };
  } catch (error) {
    throw toTsFileError(error, headers.file.name, `the chunk at byte ${headers.ref.offset}`);
  }
}

/**
 * Checks that the pages of each value chunk hold the same rows as the pages of the time chunk, which comes first in
 * `chunks`. Returns `chunks` unchanged.
 */
export function paired(chunks: Chunk[]): Chunk[] {
  for (const { file, ref, pages } of chunks.slice(1)) checkPairing(file, ref, chunks[0].pages, pages);
  return chunks;
}

/**
 * Streams chunks whose pages cover the same rows, such as a time chunk and its value chunks, in bounded memory. A page
 * may be skipped if `wanted` rejects its statistics in the first chunk.
 */
export async function* streamPages(
  source: ByteSource,
  file: FileRef,
  refs: readonly ChunkRef[],
  wanted: (statistics: Statistics) => boolean = () => true,
): AsyncGenerator<Chunk[]> {
  if (refs.every(({ statistics }) => statistics.count <= STREAMED_VALUES)) {
    yield paired(await readChunks(source, file, refs));
    return;
  }
  const allHeaders = paired(await Promise.all(refs.map((ref) => readPageHeaders(source, file, ref))));
  const { pages } = allHeaders[0];
  const first = pages.findIndex(({ statistics }) => wanted(statistics));
  const end = pages.findLastIndex(({ statistics }) => wanted(statistics)) + 1;
  for (let from = Math.max(first, 0), to = from; from < end; from = to) {
    for (let values = 0; to < end && values < STREAMED_VALUES; to++) values += pages[to].statistics.count;
    yield await Promise.all(allHeaders.map((headers) => readPages(source, headers, from, to)));
  }
}
