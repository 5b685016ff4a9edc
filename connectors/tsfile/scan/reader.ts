import type { Vector } from '../../../columnar/index.ts';
import {
  type ByteSource,
  type Chunk,
  type ChunkRef,
  decodeTimes,
  decodeValues,
  type Encoding,
  type FileRef,
  LIMITS,
  type Page,
  readChunks,
  readEncodings,
  readPageHeaders,
  readPages,
  type Statistics,
  TsFileError,
} from '../format/index.ts';
import { FILES_AT_ONCE, mapConcurrently } from '../table/concurrently.ts';
import { groupBy } from '../table/spans.ts';
import { type Caches, CHUNK_BYTES, memoryOf, PAGE_BYTES } from './caches.ts';
import type { ChunkRun } from './chunk-runs.ts';
import type { TaskFiles } from './files.ts';
import type { Query, TaskFile } from './task.ts';

/** How many bytes are read ahead of decoding. A chunk larger than this is read a few pages at a time. */
const READ_AHEAD = { local: 1 << 20, remote: 8 << 20 };
/** Only pages that decode to more than this many bytes count towards the limit `LIMITS.openPageBytes`. */
const LARGE_PAGE = 1 << 20;
const NO_BYTES = new Uint8Array(0);

export interface ChunkLocation {
  readonly file: TaskFile;
  readonly ref: ChunkRef;
}

/** The pages of a chunk that are in memory. `chunk.pages[0]` is page number `first` of the complete chunk. */
interface Loaded {
  readonly chunk: Chunk;
  readonly first: number;
}

/**
 * Supplies a task with decoded pages. On a cache miss it reads the needed chunk together with the chunks expected next.
 */
export class TaskReader {
  readonly #files: TaskFiles;
  readonly #caches: Caches;
  readonly #query: Query;
  readonly #readAhead: number;
  readonly #expected: ChunkLocation[] = [];
  readonly #places = new Map<ChunkRef, number>();
  readonly #loaded = new Map<ChunkRef, Loaded>();
  readonly #chunkHeaders = new Map<ChunkRef, Chunk>();
  readonly #encodings = new Map<ChunkRef, Encoding>();
  readonly #largePages = new Map<ChunkRef, number>();

  constructor(files: TaskFiles, caches: Caches, query: Query) {
    this.#files = files;
    this.#caches = caches;
    this.#query = query;
    this.#readAhead = files.storage.remote ? READ_AHEAD.remote : READ_AHEAD.local;
  }

  /** Announces that a run will probably be read, so that its chunks are read ahead. Call it in the order of reading. */
  expect({ file, times, valueChunks }: ChunkRun): void {
    for (const ref of [times, ...valueChunks.map((valueChunk) => valueChunk.ref)]) {
      if (this.#places.has(ref) || ref.sizeHint > this.#readAhead) continue;
      this.#places.set(ref, this.#expected.length);
      this.#expected.push({ file, ref });
    }
  }

  release({ times, valueChunks }: ChunkRun): void {
    for (const ref of [times, ...valueChunks.map((valueChunk) => valueChunk.ref)]) {
      this.#loaded.delete(ref);
      this.#chunkHeaders.delete(ref);
      this.#largePages.delete(ref);
    }
  }

  /** Returns a chunk's encoding if it is already loaded or cached. This method never reads from the file. */
  encoding(ref: ChunkRef): Encoding | undefined {
    return this.#encodings.get(ref) ?? this.#caches.encodings.get(ref, this.#query.id);
  }

  async loadEncodings(wanted: readonly ChunkLocation[]): Promise<void> {
    await this.#readByFile(wanted, readEncodings, (ref, encoding) => {
      this.#encodings.set(ref, encoding);
      this.#caches.encodings.offer(ref, encoding, CHUNK_BYTES / 4, this.#query.id);
    });
  }

  /** Returns a chunk's encoding and page headers, without the pages' bytes. */
  async headers(file: TaskFile, ref: ChunkRef): Promise<Chunk> {
    const known = this.#chunkHeaders.get(ref) ?? this.#caches.chunkHeaders.get(ref, this.#query.id);
    if (known !== undefined) {
      this.#chunkHeaders.set(ref, known);
      return known;
    }
    const chunk =
      ref.sizeHint > this.#readAhead
        ? await this.#files.read(file, (source) =>
            readPageHeaders(source, file.index, ref, this.#files.storage.remote ? this.#readAhead : undefined),
          )
        : (await this.#loadWhole(file, ref)).chunk;
    const headers = { ...chunk, bytes: NO_BYTES };
    this.#chunkHeaders.set(ref, headers);
    if (this.#query.keepPages || ref.sizeHint > this.#readAhead) {
      this.#caches.chunkHeaders.offer(ref, headers, CHUNK_BYTES + PAGE_BYTES * headers.pages.length, this.#query.id);
    }
    return headers;
  }

  async times(file: TaskFile, ref: ChunkRef, page: number): Promise<Vector> {
    const headers = await this.headers(file, ref);
    return this.#decoded(headers.pages[page].statistics, file, headers, page, (chunk, at) => ({
      kind: 'fixed',
      values: decodeTimes(chunk, at),
      valid: null,
    }));
  }

  async values(file: TaskFile, ref: ChunkRef, page: number, rows: number): Promise<Vector> {
    const headers = await this.headers(file, ref);
    if (page >= headers.pages.length) throw missingPage(file, ref);
    return this.#decoded(
      headers.pages[page],
      file,
      headers,
      page,
      (chunk, at) => decodeValues(chunk, at, rows) ?? { kind: 'constant', value: null },
    );
  }

  async #decoded(
    key: Page | Statistics,
    file: TaskFile,
    headers: Chunk,
    page: number,
    decode: (chunk: Chunk, page: number) => Vector,
  ): Promise<Vector> {
    const known = this.#caches.pages.get(key, this.#query.id);
    if (known !== undefined) return known;
    const { ref } = headers;
    let loaded = this.#loaded.get(ref);
    if (loaded === undefined || page < loaded.first || page >= loaded.first + loaded.chunk.pages.length) {
      loaded = await (ref.sizeHint > this.#readAhead
        ? this.#loadPages(file, headers, page)
        : this.#loadWhole(file, ref));
    }
    const vector = decode(loaded.chunk, page - loaded.first);
    const size = memoryOf(vector);
    if (size > LARGE_PAGE) this.#holdLargePage(file, ref, size);
    if (this.#query.keepPages) this.#caches.pages.offer(key, vector, size, this.#query.id);
    return vector;
  }

  /**
   * Counts a large decoded page against the memory limit. A scan holds one page of every column at once, so without the
   * limit a small, highly compressed file could exhaust memory.
   */
  #holdLargePage(file: TaskFile, ref: ChunkRef, size: number): void {
    let held = 0;
    for (const bytes of this.#largePages.set(ref, size).values()) held += bytes;
    if (held <= LIMITS.openPageBytes) return;
    throw new TsFileError('too-large', file.entry.location, 'the pages of these columns are too large together', {
      detail: `They decode to more than the limit of ${LIMITS.openPageBytes} bytes.`,
      hint: 'Read fewer columns at once, or write the file again with smaller pages.',
    });
  }

  async #loadWhole(file: TaskFile, ref: ChunkRef): Promise<Loaded> {
    const known = this.#loaded.get(ref);
    if (known !== undefined) return known;
    const wanted: ChunkLocation[] = [{ file, ref }];
    let room = this.#readAhead - ref.sizeHint;
    for (let at = (this.#places.get(ref) ?? Infinity) + 1; at < this.#expected.length; at++) {
      const next = this.#expected[at];
      room -= next.ref.sizeHint + CHUNK_BYTES;
      if (room < 0) break;
      if (!this.#loaded.has(next.ref)) wanted.push(next);
    }
    await this.#readByFile(wanted, readChunks, (read, chunk) => this.#loaded.set(read, { chunk, first: 0 }));
    return this.#loadWhole(file, ref);
  }

  async #loadPages(file: TaskFile, headers: Chunk, first: number): Promise<Loaded> {
    const { pages } = headers;
    let end = first + 1;
    while (end < pages.length && pages[end].offset - pages[first].offset < this.#readAhead / 4) end++;
    const loaded = { chunk: await this.#files.read(file, (source) => readPages(source, headers, first, end)), first };
    this.#loaded.set(headers.ref, loaded);
    return loaded;
  }

  async #readByFile<T>(
    wanted: readonly ChunkLocation[],
    read: (source: ByteSource, file: FileRef, refs: ChunkRef[]) => Promise<T[]>,
    keep: (ref: ChunkRef, result: T) => void,
  ): Promise<void> {
    await mapConcurrently([...groupBy(wanted, ({ file }) => file)], FILES_AT_ONCE, async ([file, ofFile]) => {
      const refs = ofFile.map(({ ref }) => ref);
      const results = await this.#files.read(file, (source) => read(source, file.index, refs));
      for (const [i, ref] of refs.entries()) keep(ref, results[i]);
    });
  }
}

function missingPage(file: TaskFile, ref: ChunkRef): TsFileError {
  const reason = `the chunk at offset ${ref.offset} has fewer pages than its time chunk`;
  return new TsFileError('damaged', file.entry.location, reason);
}
