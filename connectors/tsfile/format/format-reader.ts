import type { Compression, Encoding } from './codes.ts';
import { Cursor } from './cursor.ts';
import type { ByteSource, ChunkRef, DeviceSeries, FileIndex, FileRef, Page } from './types.ts';

export type IndexContents = Omit<FileIndex, keyof FileRef | 'version' | 'size'>;

export interface ChunkHeader {
  readonly encoding: Encoding;
  readonly compression: Compression;
  /** The total length in bytes of the pages that follow the chunk header. */
  readonly size: number;
  /** True if the chunk has one page, whose header then omits the statistics. */
  readonly singlePage: boolean;
}

/** The reading steps that differ between format versions. Each method throws a `FormatError` on invalid input. */
export interface FormatReader {
  readIndexContents(source: ByteSource, file: FileRef, version: string): Promise<IndexContents>;
  /** Reads the timeseries metadata of the given devices, which must be distinct. */
  readSeries(
    source: ByteSource,
    directory: Float64Array,
    devices: readonly number[],
    wanted: ReadonlySet<string> | undefined,
  ): Promise<DeviceSeries[]>;
  /** Reads a chunk header, and checks it against the chunk's entry in the metadata index. */
  readChunkHeader(input: Cursor, ref: ChunkRef): ChunkHeader;
  /** Reads a page header, and leaves the cursor at the start of the page's body. */
  readPageHeader(input: Cursor, ref: ChunkRef, header: ChunkHeader): Page;
}

/** Parses all the page headers in a chunk's data, skipping the page bodies. */
export function listPages(bytes: Uint8Array, readHeader: (input: Cursor) => Page): Page[] {
  const pages: Page[] = [];
  for (const input = new Cursor(bytes); input.left > 0; ) {
    const page = readHeader(input);
    input.skip(page.storedSize);
    pages.push(page);
  }
  return pages;
}
