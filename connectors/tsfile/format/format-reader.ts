import type { Compression, Encoding } from './codes.ts';
import { Cursor } from './cursor.ts';
import type { ByteSource, ChunkRef, DeviceSeries, FileIndex, FileRef, Page } from './types.ts';

export type IndexContents = Omit<FileIndex, keyof FileRef | 'version' | 'size'>;

export interface ChunkHeader {
  readonly encoding: Encoding;
  readonly compression: Compression;
  /** The bytes of pages that follow. */
  readonly size: number;
  /** The one page of such a chunk has no statistics of its own. */
  readonly singlePage: boolean;
}

/** What differs between the versions of the format. All of these throw `Fault`s. */
export interface FormatReader {
  readIndexContents(source: ByteSource, file: FileRef, version: string): Promise<IndexContents>;
  /** `devices` are distinct. */
  readSeries(
    source: ByteSource,
    directory: Float64Array,
    devices: readonly number[],
    wanted: ReadonlySet<string> | undefined,
  ): Promise<DeviceSeries[]>;
  /** Checks the header against what the index says of the chunk. */
  readChunkHeader(input: Cursor, ref: ChunkRef): ChunkHeader;
  /** Leaves the cursor at the page's body. */
  readPageHeader(input: Cursor, ref: ChunkRef, header: ChunkHeader): Page;
}

/** The pages that fill a chunk's bytes. */
export function listPages(bytes: Uint8Array, readHeader: (input: Cursor) => Page): Page[] {
  const pages: Page[] = [];
  for (const input = new Cursor(bytes); input.left > 0; ) {
    const page = readHeader(input);
    input.skip(page.storedSize);
    pages.push(page);
  }
  return pages;
}
