/** Reads the chunks of many runs into the heap at once, with as few requests as their places in the files allow. */
import type { TargetRange } from '../../storage/index.ts';
import { prepareDecompression } from '../format/compression/index.ts';
import { toTsFileError } from '../format/errors.ts';
import { type Chunk, type Compression, paired, readChunks, readEncodings, readPageHeaders } from '../format/index.ts';
import { readRanges } from '../format/ranges.ts';
import { FILES_AT_ONCE, mapConcurrently } from '../table/concurrently.ts';
import { groupBy, overlaps, type Span } from '../table/spans.ts';
import { type Caches, CHUNK_BYTES, PAGE_BYTES } from './caches.ts';
import { adopt, ChunkOpener } from './chunk-headers.ts';
import { type ChunkRun, chunkRun } from './chunk-runs.ts';
import type { FileSource, TaskFiles } from './files.ts';
import type { Heap, Scope } from './heap.ts';
import type { IndexedFile, Load, ScanChunk } from './scan-chunk.ts';

/** How many bytes are read ahead of decoding. A chunk larger than this is read a few pages at a time. */
export const READ_AHEAD = { local: 1 << 20, remote: 8 << 20 };
/** Chunks of a local file that are at most this far apart are read together, since a system call costs more than the gap. */
export const MAX_GAP = 4096;
/**
 * A chunk's recorded size gets this many spare bytes, because headers may extend past the estimated end of its last
 * page.
 */
const HEADER_ROOM = 192;

interface HeapLoad extends Load {
  readonly scope: Scope;
}

/**
 * The byte ranges to read from one file. Each range's `at`, and each chunk's element of `places`, is an offset into the
 * heap block that receives the reads.
 */
interface FileReads {
  readonly file: IndexedFile;
  readonly chunks: readonly ScanChunk[];
  readonly places: number[];
  readonly ranges: TargetRange[];
}

function chunksOf({ times, valueChunks }: ChunkRun): ScanChunk[] {
  return valueChunks[0] === times ? [times] : [times, ...valueChunks];
}

export function isLoaded({ times, valueChunks }: ChunkRun): boolean {
  return times.isLoaded && valueChunks.every((chunk) => chunk.isLoaded);
}

export class ChunkLoader {
  readonly readAhead: number;
  readonly #heap: Heap;
  readonly #files: TaskFiles;
  readonly #caches: Caches;
  readonly #queryId: number;
  readonly #opener: ChunkOpener;
  readonly #loads: { ahead?: HeapLoad; aside?: HeapLoad } = {};

  constructor(heap: Heap, files: TaskFiles, caches: Caches, queryId: number) {
    this.readAhead = files.storage.remote ? READ_AHEAD.remote : READ_AHEAD.local;
    this.#heap = heap;
    this.#files = files;
    this.#caches = caches;
    this.#queryId = queryId;
    this.#opener = new ChunkOpener(heap);
  }

  /**
   * Reads the chunks of some chunk runs into the heap, replacing the chunks last loaded with the same `slot`. The slot
   * `ahead` is for runs that are read ahead, and `aside` is for a run that is needed but was not read ahead.
   */
  async load(runs: readonly ChunkRun[], slot: 'ahead' | 'aside'): Promise<void> {
    const heap = this.#heap;
    const previous = this.#loads[slot];
    if (previous !== undefined) {
      previous.isFreed = true;
      heap.free(previous.scope);
    }
    const load: HeapLoad = { isFreed: false, scope: [] };
    this.#loads[slot] = load;
    const { reads, size } = this.#planReads(runs, load);
    const base = heap.take(size, load.scope);
    const target = heap.bytes.subarray(base, base + size);
    await mapConcurrently(reads, FILES_AT_ONCE, ({ file, ranges }) =>
      this.#files.read(file, (source) => readInto(source, target, ranges, file)),
    );

    const unopened: ScanChunk[] = [];
    const compressions = new Set<Compression>();
    for (const { chunks, places } of reads) {
      for (let n = 0; n < chunks.length; n++) {
        if (this.#opener.open(chunks[n], base + places[n])) compressions.add(chunks[n].compression);
        else unopened.push(chunks[n]);
      }
    }
    for (const compression of compressions) await prepareDecompression(compression);
    // The chunks that could not be opened go to the format reader. It reads further if a chunk's estimated size was too
    // small, and explains what is wrong with a damaged chunk.
    await this.#readByFile(unopened, readChunks, (chunk, parsed) => {
      adopt(chunk, parsed, heap.put(parsed.bytes, load.scope));
      chunk.file.chunkIndex.learnSize(chunk.record, parsed.bytes.length + HEADER_ROOM);
    });
  }

  #planReads(runs: readonly ChunkRun[], load: Load): { reads: FileReads[]; size: number } {
    const byFile = new Map<IndexedFile, ScanChunk[]>();
    for (const { times, valueChunks } of runs) {
      if (times.load === load) continue;
      let chunks = byFile.get(times.file);
      if (chunks === undefined) {
        chunks = [];
        byFile.set(times.file, chunks);
      }
      chunks.push(times);
      times.load = load;
      for (const chunk of valueChunks) {
        if (chunk !== times) chunks.push(chunk);
        chunk.load = load;
      }
    }
    // Remote ranges are joined by `readRanges`, and their gaps are not kept in the heap.
    const maxGap = this.#files.storage.remote ? 0 : MAX_GAP;
    const reads: FileReads[] = [];
    let size = 0;
    for (const [file, chunks] of byFile) {
      chunks.sort((a, b) => a.offset - b.offset);
      const ranges: { offset: number; length: number; at: number }[] = [];
      const places: number[] = [];
      for (const chunk of chunks) {
        chunk.size = Math.max(0, Math.min(chunk.size, file.index.size - chunk.offset));
        let range = ranges.at(-1);
        if (range === undefined || chunk.offset - range.offset - range.length > maxGap || chunk.size === 0) {
          range = { offset: Math.min(chunk.offset, file.index.size), length: 0, at: size };
          ranges.push(range);
        }
        const place = chunk.size === 0 ? 0 : chunk.offset - range.offset;
        range.length = Math.max(range.length, place + chunk.size);
        size = range.at + range.length;
        places.push(range.at + place);
      }
      reads.push({ file, chunks, places, ranges });
    }
    return { reads, size };
  }

  /** Reads only the headers of chunks, to learn their encodings. */
  loadEncodings(chunks: readonly ScanChunk[]): Promise<void> {
    return this.#readByFile(chunks, readEncodings, ({ file, record }, encoding) =>
      file.chunkIndex.learnEncoding(record, encoding),
    );
  }

  isTooLarge(run: ChunkRun): boolean {
    if (run.size <= this.readAhead || run.times.isBarePage || run.times.isUnsorted) return false;
    return run.size > 8 * this.readAhead || chunksOf(run).some(({ size }) => size > this.readAhead);
  }

  /** Replaces a run that is too large to be loaded by a run for each of its pages that overlaps the window. */
  async pagesOf(run: ChunkRun, window: Span): Promise<ChunkRun[]> {
    const chunks = chunksOf(run);
    const headers: Chunk[] = [];
    for (const chunk of chunks) headers.push(await this.#pageHeaders(chunk));
    return paired(headers)[0].pages.flatMap(({ statistics }, page) => {
      if (statistics.count === 0 || !overlaps(statistics, window)) return [];
      const hasValues = (n: number) => (headers[n].pages.at(page)?.statistics.count ?? 0) > 0;
      const pages = chunks.flatMap((chunk, n) => (hasValues(n) ? chunk.pageOf(headers[n], page) : []));
      const valuePages = run.valueChunks[0] === run.times ? pages : pages.slice(1);
      return chunkRun(statistics, pages[0], valuePages, run.deleted, run.sparse);
    });
  }

  async #pageHeaders({ file, offset, ref }: ScanChunk): Promise<Chunk> {
    const key = `${file.id}:${offset}`;
    const known = this.#caches.pageHeaders.get(key, this.#queryId);
    if (known !== undefined) return known;
    const step = this.#files.storage.remote ? Math.min(this.readAhead, ref.sizeHint + HEADER_ROOM) : undefined;
    const headers = await this.#files.read(file, (source) => readPageHeaders(source, file.index, ref, step));
    this.#caches.pageHeaders.offer(key, headers, CHUNK_BYTES + PAGE_BYTES * headers.pages.length, this.#queryId);
    return headers;
  }

  async #readByFile<T>(
    chunks: readonly ScanChunk[],
    read: (source: FileSource, file: IndexedFile['index'], refs: ScanChunk['ref'][]) => Promise<T[]>,
    keep: (chunk: ScanChunk, result: T) => void,
  ): Promise<void> {
    await mapConcurrently([...groupBy(chunks, ({ file }) => file)], FILES_AT_ONCE, async ([file, ofFile]) => {
      const refs = ofFile.map(({ ref }) => ref);
      const results = await this.#files.read(file, (source) => read(source, file.index, refs));
      for (const [i, chunk] of ofFile.entries()) keep(chunk, results[i]);
    });
  }
}

async function readInto(
  source: FileSource,
  target: Uint8Array,
  ranges: readonly TargetRange[],
  file: IndexedFile,
): Promise<void> {
  if (source.readInto !== undefined) return source.readInto(target, ranges);
  const wanted = ranges.map(({ offset, length }) => ({ start: offset, end: offset + length }));
  const blocks = await readRanges(source, wanted).catch((error) => {
    throw toTsFileError(error, file.index.name, 'its index');
  });
  for (const [i, { offset, length, at }] of ranges.entries()) {
    const from = offset - blocks[i].start;
    target.set(blocks[i].bytes.subarray(from, from + length), at);
  }
}
