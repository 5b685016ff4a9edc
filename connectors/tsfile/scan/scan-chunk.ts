import type {
  Chunk,
  ChunkRef,
  ChunkRole,
  Compression,
  Encoding,
  FileRef,
  Page,
  Statistics,
  TsType,
} from '../format/index.ts';
import { NO_VALUES } from '../format/statistics.ts';
import type { ChunkIndex } from '../table/chunk-index.ts';
import type { Deletions } from '../table/iotdb-data/index.ts';
import type { Span } from '../table/spans.ts';
import type { TaskFile } from './task.ts';

export interface IndexedFile extends TaskFile {
  readonly chunkIndex: ChunkIndex;
  readonly deleted: Deletions | undefined;
}

/** One batch of chunks that were read into the heap together. They can be decoded only until its memory is freed. */
export interface Load {
  isFreed: boolean;
}

/** Reading the header of a chunk costs as much as reading a chunk of this size. */
const SMALL_CHUNK = 4096;

/**
 * A chunk that a task needs: where it lies in its file, and, once loaded, where its pages lie in the heap. A chunk that is
 * too large to be loaded is replaced by one `ScanChunk` for each of its pages.
 */
export class ScanChunk {
  readonly file: IndexedFile;
  /** The chunk's number in the file's flat index. */
  readonly record: number;
  /** The field's index among the query's columns, or -1 if the chunk is read only to find out which rows exist. */
  readonly column: number;
  /** The time ranges in which the chunk's values have been deleted. */
  readonly deleted: readonly Span[];
  offset: number;
  size: number;
  count: number;
  /** True if this is a single page's body, without any header. */
  isBarePage = false;
  load: Load | undefined = undefined;
  /**
   * The file's format version and time encoding, by which the loaded pages are decoded. They may differ from the real
   * file's if the format reader has re-encoded an unsorted chunk in time order.
   */
  format: FileRef;
  compression: Compression = 'UNCOMPRESSED';
  /** The address of the chunk's only page body or, if it has a list of `pages`, the address that their offsets count from. */
  address = 0;
  storedSize = 0;
  plainSize = 0;
  pages: readonly Page[] | undefined = undefined;
  #statistics: Statistics | undefined = undefined;

  constructor(file: IndexedFile, record: number, column: number, deleted: readonly Span[]) {
    this.file = file;
    this.format = file.index;
    this.record = record;
    this.column = column;
    this.deleted = deleted;
    this.offset = file.chunkIndex.offset(record);
    this.size = file.chunkIndex.size(record);
    this.count = file.chunkIndex.count(record);
  }

  get type(): TsType {
    return this.file.chunkIndex.type(this.record);
  }

  get role(): ChunkRole {
    return this.file.chunkIndex.role(this.record);
  }

  /** The chunk's encoding, which is unknown until some task has read the chunk's header. */
  get encoding(): Encoding | undefined {
    return this.file.chunkIndex.encoding(this.record);
  }

  /**
   * True if the chunk's encoding is unknown, and reading its header to learn it may save reading the whole chunk. The
   * encoding decides whether the chunk's statistics can be trusted.
   */
  get hasHeaderWorthReading(): boolean {
    return this.encoding === undefined && (this.size > SMALL_CHUNK || this.type === 'FLOAT' || this.type === 'DOUBLE');
  }

  get ref(): ChunkRef {
    return this.file.chunkIndex.ref(this.record);
  }

  get statistics(): Statistics {
    this.#statistics ??= this.file.chunkIndex.statistics(this.record);
    return this.#statistics;
  }

  /** True if the chunk's times do not ascend, so that only the format reader's sorted copy may be used. */
  get isUnsorted(): boolean {
    return this.file.chunks === undefined && this.ref.unsorted !== undefined;
  }

  get isLoaded(): boolean {
    return this.load?.isFreed === false;
  }

  get pageCount(): number {
    return this.pages?.length ?? 1;
  }

  pageStatistics(page: number): Statistics {
    return this.pages === undefined ? this.statistics : (this.pages[page]?.statistics ?? NO_VALUES);
  }

  /** Returns one of the pages that `readPageHeaders` has listed, as a chunk of its own. */
  pageOf({ compression, encoding, pages }: Chunk, page: number): ScanChunk {
    const { offset, storedSize, plainSize, statistics } = pages[page];
    this.file.chunkIndex.learnEncoding(this.record, encoding);
    const single = new ScanChunk(this.file, this.record, this.column, this.deleted);
    single.#statistics = statistics;
    const sizes = { offset, size: storedSize, storedSize, plainSize, count: statistics.count };
    return Object.assign(single, sizes, { isBarePage: true, compression });
  }
}
