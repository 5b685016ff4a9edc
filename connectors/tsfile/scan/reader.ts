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
import { type Caches, CHUNK_WEIGHT, PAGE_WEIGHT, weightOf } from './caches.ts';
import type { TaskFiles } from './files.ts';
import type { Run } from './runs.ts';
import type { Query, TaskFile } from './task.ts';

/** How far reading runs ahead of decoding. A chunk larger than this is read a few pages at a time. */
const READ_AHEAD = { local: 1 << 20, remote: 8 << 20 };
/** Only pages that decode to more than this count towards `LIMITS.openPageBytes`. */
const LARGE_PAGE = 1 << 20;
const NO_BYTES = new Uint8Array(0);

export interface Wanted {
  readonly file: TaskFile;
  readonly ref: ChunkRef;
}

/** Pages of a chunk that are in memory: `chunk.pages[0]` is page `first` of the whole. */
interface Loaded {
  readonly chunk: Chunk;
  readonly first: number;
}

/** Gives a task its pages: from the caches if it can, and else by reads that also take the chunks it will want next. */
export class TaskReader {
  readonly #files: TaskFiles;
  readonly #caches: Caches;
  readonly #query: Query;
  readonly #readAhead: number;
  readonly #expected: Wanted[] = [];
  readonly #places = new Map<ChunkRef, number>();
  readonly #loaded = new Map<ChunkRef, Loaded>();
  readonly #outlines = new Map<ChunkRef, Chunk>();
  readonly #encodings = new Map<ChunkRef, Encoding>();
  readonly #largePages = new Map<ChunkRef, number>();

  constructor(files: TaskFiles, caches: Caches, query: Query) {
    this.#files = files;
    this.#caches = caches;
    this.#query = query;
    this.#readAhead = files.storage.remote ? READ_AHEAD.remote : READ_AHEAD.local;
  }

  /** Says, in order, which runs will probably be read. */
  expect({ file, times, cells }: Run): void {
    for (const ref of [times, ...cells.map((cell) => cell.ref)]) {
      if (this.#places.has(ref) || ref.sizeHint > this.#readAhead) continue;
      this.#places.set(ref, this.#expected.length);
      this.#expected.push({ file, ref });
    }
  }

  release({ times, cells }: Run): void {
    for (const ref of [times, ...cells.map((cell) => cell.ref)]) {
      this.#loaded.delete(ref);
      this.#outlines.delete(ref);
      this.#largePages.delete(ref);
    }
  }

  /** Only where it is at hand. */
  encoding(ref: ChunkRef): Encoding | undefined {
    return this.#encodings.get(ref) ?? this.#caches.encodings.get(ref, this.#query.id);
  }

  async loadEncodings(wanted: readonly Wanted[]): Promise<void> {
    await this.#readByFile(wanted, readEncodings, (ref, encoding) => {
      this.#encodings.set(ref, encoding);
      this.#caches.encodings.offer(ref, encoding, CHUNK_WEIGHT / 4, this.#query.id);
    });
  }

  /** The chunk's encoding and page headers. */
  async outline(file: TaskFile, ref: ChunkRef): Promise<Chunk> {
    const known = this.#outlines.get(ref) ?? this.#caches.outlines.get(ref, this.#query.id);
    if (known !== undefined) {
      this.#outlines.set(ref, known);
      return known;
    }
    const chunk =
      ref.sizeHint > this.#readAhead
        ? await this.#files.read(file, (source) =>
            readPageHeaders(source, file.index, ref, this.#files.storage.remote ? this.#readAhead : undefined),
          )
        : (await this.#loadWhole(file, ref)).chunk;
    const outline = { ...chunk, bytes: NO_BYTES };
    this.#outlines.set(ref, outline);
    if (this.#query.keepPages || ref.sizeHint > this.#readAhead) {
      this.#caches.outlines.offer(ref, outline, CHUNK_WEIGHT + PAGE_WEIGHT * outline.pages.length, this.#query.id);
    }
    return outline;
  }

  async times(file: TaskFile, ref: ChunkRef, page: number): Promise<Vector> {
    const outline = await this.outline(file, ref);
    return this.#decoded(outline.pages[page].statistics, file, outline, page, (chunk, at) => ({
      kind: 'fixed',
      values: decodeTimes(chunk, at),
      valid: null,
    }));
  }

  async values(file: TaskFile, ref: ChunkRef, page: number, rows: number): Promise<Vector> {
    const outline = await this.outline(file, ref);
    if (page >= outline.pages.length) throw missingPage(file, ref);
    return this.#decoded(
      outline.pages[page],
      file,
      outline,
      page,
      (chunk, at) => decodeValues(chunk, at, rows) ?? { kind: 'constant', value: null },
    );
  }

  async #decoded(
    key: Page | Statistics,
    file: TaskFile,
    outline: Chunk,
    page: number,
    decode: (chunk: Chunk, page: number) => Vector,
  ): Promise<Vector> {
    const known = this.#caches.pages.get(key, this.#query.id);
    if (known !== undefined) return known;
    const { ref } = outline;
    let loaded = this.#loaded.get(ref);
    if (loaded === undefined || page < loaded.first || page >= loaded.first + loaded.chunk.pages.length) {
      loaded = await (ref.sizeHint > this.#readAhead
        ? this.#loadPages(file, outline, page)
        : this.#loadWhole(file, ref));
    }
    const vector = decode(loaded.chunk, page - loaded.first);
    const weight = weightOf(vector);
    if (weight > LARGE_PAGE) this.#holdLargePage(file, ref, weight);
    if (this.#query.keepPages) this.#caches.pages.offer(key, vector, weight, this.#query.id);
    return vector;
  }

  /** A page of each column is held at once, so a small file of many huge pages could otherwise take all memory. */
  #holdLargePage(file: TaskFile, ref: ChunkRef, weight: number): void {
    let held = 0;
    for (const bytes of this.#largePages.set(ref, weight).values()) held += bytes;
    if (held <= LIMITS.openPageBytes) return;
    throw new TsFileError('too-large', file.entry.location, 'the pages of these columns are too large together', {
      detail: `They decode to more than the limit of ${LIMITS.openPageBytes} bytes.`,
      hint: 'Read fewer columns at once, or write the file again with smaller pages.',
    });
  }

  async #loadWhole(file: TaskFile, ref: ChunkRef): Promise<Loaded> {
    const known = this.#loaded.get(ref);
    if (known !== undefined) return known;
    const wanted: Wanted[] = [{ file, ref }];
    let room = this.#readAhead - ref.sizeHint;
    for (let at = (this.#places.get(ref) ?? Infinity) + 1; at < this.#expected.length; at++) {
      const next = this.#expected[at];
      room -= next.ref.sizeHint + CHUNK_WEIGHT;
      if (room < 0) break;
      if (!this.#loaded.has(next.ref)) wanted.push(next);
    }
    await this.#readByFile(wanted, readChunks, (read, chunk) => this.#loaded.set(read, { chunk, first: 0 }));
    return this.#loadWhole(file, ref);
  }

  async #loadPages(file: TaskFile, outline: Chunk, first: number): Promise<Loaded> {
    const { pages } = outline;
    let end = first + 1;
    while (end < pages.length && pages[end].offset - pages[first].offset < this.#readAhead / 4) end++;
    const loaded = { chunk: await this.#files.read(file, (source) => readPages(source, outline, first, end)), first };
    this.#loaded.set(outline.ref, loaded);
    return loaded;
  }

  async #readByFile<T>(
    wanted: readonly Wanted[],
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
