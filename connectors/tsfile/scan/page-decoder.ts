/**
 * Decodes pages into the heap. The WebAssembly decoders take the common encodings and compressions of numbers. They decline
 * any other page, and any that looks damaged. The format reader then decodes that page, or explains what is wrong with it.
 */
import type { DataType, Vector } from '../../../columnar/index.ts';
import {
  type Chunk,
  COMPRESSION_CODES,
  decodeTimes,
  decodeValues,
  ENCODING_CODES,
  type Encoding,
  LIMITS,
  type TsType,
} from '../format/index.ts';
import type { Span } from '../table/spans.ts';
import { isCurrentFormat } from './chunk-headers.ts';
import type { Heap, Scope } from './heap.ts';
import {
  copyIn,
  Element,
  elementOf,
  type HeapVector,
  heapVector,
  NULL_VECTOR,
  newHeapVector,
  type ScanVector,
  WIDTHS,
} from './heap-vectors.ts';
import type { ScanChunk } from './scan-chunk.ts';
import { widenVector } from './widen.ts';

const KERNEL_ELEMENTS: ReadonlyMap<TsType, number> = new Map([
  ['BOOLEAN', Element.byte],
  ['INT32', Element.int],
  ['FLOAT', Element.float],
  ['DOUBLE', Element.double],
  ['INT64', Element.long],
  ['TIMESTAMP', Element.long],
]);

/** Decompresses a page in WebAssembly. It can be decoded until the heap's temporaries are released. */
function openPage(heap: Heap, chunk: ScanChunk, page: number): boolean {
  const { storedSize, plainSize } = chunk.pages?.[page] ?? chunk;
  if (plainSize > LIMITS.pageBytes || !isCurrentFormat(chunk.format)) return false;
  const address = chunk.address + (chunk.pages?.[page].offset ?? 0);
  const scratch = heap.take(2 * plainSize + 128);
  return heap.kernels.openPage(COMPRESSION_CODES[chunk.compression], address, storedSize, plainSize, scratch) !== 0;
}

/** Presents a loaded chunk to the format reader. The result is a view of the heap. */
function formatChunk(heap: Heap, chunk: ScanChunk): Chunk {
  const { format, ref, compression, storedSize, plainSize } = chunk;
  const statistics = chunk.isBarePage ? chunk.statistics : ref.statistics;
  const pages = chunk.pages ?? [{ statistics, offset: 0, storedSize, plainSize }];
  const encoding = chunk.encoding as Encoding;
  return { file: format, ref, encoding, compression, pages, bytes: heap.bytes.subarray(chunk.address) };
}

/** Decodes the `rows` times of a page, which its statistics say run over `span`. */
export function decodePageTimes(
  heap: Heap,
  chunk: ScanChunk,
  page: number,
  rows: number,
  span: Span,
  scope: Scope,
): HeapVector {
  const times = heapVector(Element.long, heap.take(8 * rows, scope), 0);
  const isAligned = chunk.role === 'times';
  const encoding = ENCODING_CODES[isAligned ? (chunk.encoding as Encoding) : chunk.format.timeEncoding];
  const mark = heap.mark();
  const isDecoded =
    openPage(heap, chunk, page) &&
    heap.kernels.decodeTimes(Number(isAligned), encoding, rows, span.start, span.end, times.values) !== 0;
  heap.release(mark);
  if (isDecoded) return times;
  return copyIn(heap, { kind: 'fixed', values: decodeTimes(formatChunk(heap, chunk), page), valid: null }, rows, times);
}

/** Decodes the values of a page of `rows` rows, as the column's `type`. */
export function decodePageValues(
  heap: Heap,
  chunk: ScanChunk,
  page: number,
  rows: number,
  type: DataType,
  scope: Scope,
): ScanVector {
  if (page >= chunk.pageCount) return NULL_VECTOR;
  const count = chunk.pages === undefined ? chunk.count : chunk.pages[page].statistics.count;
  if (count === 0) return NULL_VECTOR;
  const element = KERNEL_ELEMENTS.get(chunk.type);
  const isWidened = element !== undefined && element !== elementOf(type);
  // Some writers corrupt TS_2DIFF pages whose values lie far apart. Only the format reader detects that, so the kernels
  // are not used for a chunk with such a wide range of values.
  const isSuspect = chunk.encoding === 'TS_2DIFF' && chunk.file.chunkIndex.hasWideRange(chunk.record);
  if (element !== undefined && !isWidened && !isSuspect && count <= rows) {
    const owned = scope.length;
    const values = heap.take(rows * Math.max(WIDTHS[element], 4), scope);
    const valid = count < rows ? heap.take(rows, scope) : 0;
    const encoding = ENCODING_CODES[chunk.encoding as Encoding];
    const mark = heap.mark();
    const isDecoded =
      openPage(heap, chunk, page) &&
      heap.kernels.decodeValues(Number(chunk.role === 'values'), element, encoding, count, rows, values, valid) !== 0;
    heap.release(mark);
    if (isDecoded) return heapVector(element, values, valid);
    heap.free(scope, owned);
  }
  const decoded: Vector = decodeValues(formatChunk(heap, chunk), page, rows) ?? NULL_VECTOR;
  if (decoded.kind !== 'fixed') return decoded;
  const target = newHeapVector(heap, elementOf(type), rows, scope);
  return copyIn(heap, isWidened ? widenVector(decoded, type) : decoded, rows, target);
}
