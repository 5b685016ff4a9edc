/** Finds the pages of a chunk whose bytes are in the heap. */
import { isUtf8 } from 'node:buffer';
import { Cursor } from '../format/cursor.ts';
import { FormatError } from '../format/errors.ts';
import {
  type Chunk,
  type ChunkRole,
  COMPRESSION_NAMES,
  ENCODING_NAMES,
  type FileRef,
  LIMITS,
  parseChunk,
  TYPE_NAMES,
} from '../format/index.ts';
import type { Heap } from './heap.ts';
import type { ScanChunk } from './scan-chunk.ts';

/** The first byte of a chunk that has one page. */
const SINGLE_PAGE_MARKERS: Readonly<Record<ChunkRole, number>> = { points: 0x05, values: 0x45, times: 0x85 };

export function isCurrentFormat({ format }: FileRef): boolean {
  return format === 'v4' || format === 'v3';
}

/** The scan does not use the name in a chunk's header, but one that is not UTF-8 shows that the chunk is damaged. */
function isName(bytes: Uint8Array, from: number, to: number): boolean {
  for (let at = from; at < to; at++) if (bytes[at] >= 0x80) return isUtf8(bytes.subarray(from, to));
  return true;
}

export class ChunkOpener {
  readonly #heap: Heap;
  #cursor: Cursor;

  constructor(heap: Heap) {
    this.#heap = heap;
    this.#cursor = new Cursor(heap.bytes);
  }

  /**
   * Parses the headers of a chunk that starts at `address`, of which `chunk.size` bytes have been read. Returns false if they
   * are damaged, or if the chunk is longer than that.
   */
  open(chunk: ScanChunk, address: number): boolean {
    chunk.address = address;
    if (chunk.isBarePage) return true;
    if (chunk.isUnsorted) return false;
    try {
      if (this.#openSinglePage(chunk)) return true;
      const input = new Cursor(this.#heap.bytes.subarray(address, address + chunk.size));
      const parsed = parseChunk(input, chunk.file.index, chunk.ref);
      adopt(chunk, parsed, parsed.bytes.byteOffset);
      chunk.file.chunkIndex.learnSize(chunk.record, input.pos);
      return true;
    } catch (error) {
      if (error instanceof FormatError) return false;
      throw error;
    }
  }

  /**
   * Most chunks of a table with many devices have one short page. Building the format reader's objects for such a chunk takes
   * as long as decoding it, so its two headers are parsed here. Returns false for any other chunk.
   */
  #openSinglePage(chunk: ScanChunk): boolean {
    if (this.#cursor.bytes.length !== this.#heap.bytes.length) this.#cursor = new Cursor(this.#heap.bytes);
    const input = this.#cursor;
    input.pos = chunk.address;
    input.end = chunk.address + chunk.size;
    if (!isCurrentFormat(chunk.file.index) || input.u8() !== SINGLE_PAGE_MARKERS[chunk.role]) return false;
    if (!isName(input.bytes, input.skip(input.zvar()), input.pos)) return false;
    const dataSize = input.uvar();
    const type = TYPE_NAMES[input.u8()];
    const compression = COMPRESSION_NAMES[input.u8()];
    const encoding = ENCODING_NAMES[input.u8()];
    input.narrow(dataSize);
    const plainSize = input.uvar();
    if (type !== chunk.type || compression === undefined || encoding === undefined || plainSize === 0) return false;
    const storedSize = input.uvar();
    if (storedSize !== input.left || chunk.count > LIMITS.pageRows) return false;
    chunk.file.chunkIndex.learnEncoding(chunk.record, encoding);
    chunk.compression = compression;
    chunk.address = input.pos;
    chunk.storedSize = storedSize;
    chunk.plainSize = plainSize;
    return true;
  }
}

/**
 * Copies the page list, encoding and compression that the format reader has parsed into the scan's chunk. `address` is
 * where the parsed chunk's `bytes` lie in the heap.
 */
export function adopt(chunk: ScanChunk, { file, encoding, compression, pages }: Chunk, address: number): void {
  chunk.file.chunkIndex.learnEncoding(chunk.record, encoding);
  chunk.compression = compression;
  chunk.format = file;
  chunk.pages = pages;
  chunk.address = address;
}
