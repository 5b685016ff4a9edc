/** For chunks too large to hold: their page headers first, then some pages at a time. */
import { emptyChunk, readChunks } from './chunks.ts';
import { prepareDecompression } from './compression/index.ts';
import type { Cursor } from './cursor.ts';
import { FormatError, toTsFileError } from './errors.ts';
import { checkLimit, LIMITS } from './limits.ts';
import { fileRef } from './open.ts';
import { SequentialReader } from './sequential-reader.ts';
import { checkPages } from './statistics.ts';
import type { ByteSource, Chunk, ChunkRef, FileRef, Page, Statistics } from './types.ts';
import { FORMAT_READERS } from './versions.ts';

/** A chunk of more values is streamed, this many or so at a time. */
const STREAMED_VALUES = 2 ** 17;

/**
 * A chunk with no bytes, whose pages' offsets are positions in the file. Headers lie between the bodies, and each read
 * takes `step` bytes: few where reads are cheap, a megabyte or more where they are round trips.
 */
export async function readPageHeaders(source: ByteSource, from: FileRef, ref: ChunkRef, step = 512): Promise<Chunk> {
  const file = fileRef(from);
  if (ref.statistics.count === 0) return emptyChunk(file, ref);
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

/** A chunk of the outline's pages `from` up to `to`, with their bytes. */
export async function readPages(source: ByteSource, headers: Chunk, from: number, to: number): Promise<Chunk> {
  if (headers.pages.length === 0 || from >= to) return { ...headers, pages: [] };
  try {
    if (to > headers.pages.length) throw new FormatError(`it has only ${headers.pages.length} pages`);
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
 * Goes through chunks whose pages match, such as a time chunk and its columns, holding a bounded part of them. Pages that
 * are not `wanted`, by the first chunk's statistics, may be left out.
 */
export async function* streamPages(
  source: ByteSource,
  file: FileRef,
  refs: readonly ChunkRef[],
  wanted: (statistics: Statistics) => boolean = () => true,
): AsyncGenerator<Chunk[]> {
  if (refs.every(({ statistics }) => statistics.count <= STREAMED_VALUES)) {
    yield await readChunks(source, file, refs);
    return;
  }
  const allHeaders = await Promise.all(refs.map((ref) => readPageHeaders(source, file, ref)));
  const { pages } = allHeaders[0];
  const first = pages.findIndex(({ statistics }) => wanted(statistics));
  const end = pages.findLastIndex(({ statistics }) => wanted(statistics)) + 1;
  for (let from = Math.max(first, 0), to = from; from < end; from = to) {
    for (let values = 0; to < end && values < STREAMED_VALUES; to++) values += pages[to].statistics.count;
    yield await Promise.all(allHeaders.map((headers) => readPages(source, headers, from, to)));
  }
}
