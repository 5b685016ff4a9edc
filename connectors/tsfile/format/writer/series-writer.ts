import { COMPRESSION_CODES, type Compression, ENCODING_CODES, TYPE_CODES } from '../codes.ts';
import { LIMITS } from '../limits.ts';
import { ByteWriter } from './byte-writer.ts';
import type { WrittenEncoding } from './fields.ts';
import { checkReadable } from './limits.ts';
import type { Output } from './output.ts';
import type { Page } from './pages.ts';
import { mergeStatistics, NO_STATISTICS, type SeriesType, type Statistics, writeStatistics } from './statistics.ts';

/**
 * The flag bits, in chunk headers and timeseries metadata, that mark a series as non-aligned, an aligned time column or
 * an aligned value column.
 */
export const ROLE_BITS = { points: 0, times: 0x80, values: 0x40 } as const;

const CHUNK_OF_PAGES = 1;
const CHUNK_OF_ONE_PAGE = 5;

const scratch = new ByteWriter();

/**
 * Writes one series of one device. It buffers the pages of the current chunk, and remembers the written chunks for the
 * metadata index.
 */
export class SeriesWriter {
  readonly name: string;
  readonly #type: SeriesType;
  readonly #encoding: WrittenEncoding;
  readonly #roleBits: number;
  #pages: Page[] = [];
  readonly #chunks: { readonly offset: number; readonly statistics: Statistics }[] = [];

  constructor(name: string, type: SeriesType, encoding: WrittenEncoding, role: keyof typeof ROLE_BITS) {
    this.name = name;
    this.#type = type;
    this.#encoding = encoding;
    this.#roleBits = ROLE_BITS[role];
  }

  get hasPages(): boolean {
    return this.#pages.length > 0;
  }

  get hasChunks(): boolean {
    return this.#chunks.length > 0;
  }

  /**
   * True if the series has no chunk yet and all its buffered pages are NULL, so that its first chunk would be empty.
   */
  get isBlank(): boolean {
    return !this.hasChunks && this.hasPages && this.#pages.every((page) => page.plainSize === 0);
  }

  /**
   * Buffers a page. An all-NULL page is kept only for an aligned column, whose pages must line up with the time pages.
   */
  add(page: Page): void {
    if (page.plainSize > 0 || this.#roleBits !== ROLE_BITS.points) this.#pages.push(page);
  }

  writeChunk(output: Output, compression: Compression): void {
    if (!this.hasPages) return;
    const statistics = this.#pages.reduce((all, page) => mergeStatistics(all, page.statistics), NO_STATISTICS);
    const pages = statistics.count === 0 ? [] : this.#pages;
    this.#pages = [];
    this.#chunks.push({ offset: output.position, statistics });

    scratch.length = 0;
    const headerEnds = pages.map((page) => {
      scratch.unsignedVarint(page.plainSize);
      if (page.plainSize > 0) scratch.unsignedVarint(page.stored.length);
      if (page.plainSize > 0 && pages.length > 1) writeStatistics(scratch, this.#type, page.statistics);
      return scratch.length;
    });
    const out = output.buffer;
    out.byte((pages.length > 1 ? CHUNK_OF_PAGES : CHUNK_OF_ONE_PAGE) | this.#roleBits);
    out.string(this.name);
    const size = pages.reduce((sum, page) => sum + page.stored.length, scratch.length);
    checkReadable(size, LIMITS.chunkBytes, `a chunk of column "${this.name}"`);
    out.unsignedVarint(size);
    out.byte(TYPE_CODES[this.#type]);
    out.byte(COMPRESSION_CODES[compression]);
    out.byte(ENCODING_CODES[this.#encoding]);
    for (const [i, page] of pages.entries()) {
      out.bytes(scratch.reserve(0), headerEnds[i - 1] ?? 0, headerEnds[i]);
      out.bytes(page.stored);
    }
  }

  /**
   * Writes the series' timeseries metadata. If there is only one chunk, its statistics equal the series' and are not
   * repeated.
   */
  writeMetadata(out: ByteWriter): void {
    const several = this.#chunks.length > 1;
    let whole = NO_STATISTICS;
    scratch.length = 0;
    for (const { offset, statistics } of this.#chunks) {
      whole = mergeStatistics(whole, statistics);
      scratch.offset(offset);
      if (several) writeStatistics(scratch, this.#type, statistics);
    }
    out.byte(Number(several) | this.#roleBits);
    out.string(this.name);
    out.byte(TYPE_CODES[this.#type]);
    out.unsignedVarint(scratch.length);
    writeStatistics(out, this.#type, whole);
    out.bytes(scratch.reserve(0), 0, scratch.length);
  }
}
