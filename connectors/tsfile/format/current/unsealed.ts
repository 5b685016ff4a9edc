/**
 * Recovers the devices and series of an unsealed file (one without a footer) of version 3 or 4, by scanning its chunk
 * groups.
 */
import { deviceOf, seriesOfChunks } from '../assemble.ts';
import { prepareDecompression } from '../compression/index.ts';
import type { Cursor } from '../cursor.ts';
import { isTreePrefix, segmentedDevice, treeDevice } from '../devices.ts';
import { FormatError, toTsFileError } from '../errors.ts';
import { type IndexContents, listPages } from '../format-reader.ts';
import { recoverNullBitmap, recoverTimes } from '../pages.ts';
import { endOfData, SequentialReader } from '../sequential-reader.ts';
import { NO_VALUES, spanOf, statisticsOf } from '../statistics.ts';
import type { ByteSource, Chunk, ChunkRef, DeviceId, FileRef, Statistics } from '../types.ts';
import { HEAD_SIZE, type NamedHeader, readChunkHeader, readPageHeader } from './chunk.ts';
import { readSegments } from './footer.ts';

const [GROUP_HEADER, SEPARATOR, OPERATION_RANGE] = [0, 2, 4];

type Item =
  | { readonly kind: 'group'; readonly segments: (string | null)[] }
  | { readonly kind: 'chunk'; readonly header: NamedHeader; readonly bytes: Uint8Array }
  | { readonly kind: 'operations' | 'index' };

interface Group {
  readonly segments: (string | null)[];
  readonly chunks: [string, ChunkRef][];
  /** For each time chunk seen in this chunk group, the decoded times if the chunk has a single page. */
  readonly times: (BigInt64Array | undefined)[];
  /**
   * How many chunks of each measurement this chunk group has had so far. The n-th value chunk pairs with the n-th time
   * chunk.
   */
  readonly seen: Map<string, number>;
}

function peekMarker(input: Cursor): number {
  input.items(1);
  return input.bytes[input.pos];
}

function readItem(input: Cursor, file: FileRef): Item {
  const marker = input.u8();
  if (marker === SEPARATOR) return { kind: 'index' };
  if (marker === GROUP_HEADER) {
    return { kind: 'group', segments: file.format === 'v3' ? [input.string()] : readSegments(input) };
  }
  if (marker === OPERATION_RANGE) {
    input.skip(16);
    return { kind: 'operations' };
  }
  input.pos--;
  const header = readChunkHeader(input);
  return { kind: 'chunk', header, bytes: input.bytes.subarray(input.skip(header.size), input.pos) };
}

/**
 * Scans an unsealed file from the start. A chunk group has no end marker, so it is known to be complete, and is
 * included, only when the next marker follows it.
 */
export async function scanUnsealed(source: ByteSource, file: FileRef): Promise<IndexContents> {
  const reader = new SequentialReader(source, HEAD_SIZE, await endOfData(source));
  const found = new Map<string, { device: DeviceId; chunks: [string, ChunkRef][] }>();
  let group: Group | undefined;
  let completeUpTo = HEAD_SIZE;
  for (;;) {
    const offset = reader.position;
    try {
      const marker = await reader.next(peekMarker);
      if (marker === GROUP_HEADER || marker === SEPARATOR || marker === OPERATION_RANGE) {
        if (group && group.chunks.length > 0) {
          const device = deviceOfGroup(group, file);
          const entry = found.get(device.key) ?? { device, chunks: [] };
          for (const chunk of group.chunks) entry.chunks.push(chunk);
          found.set(device.key, entry);
        }
        group = undefined;
        completeUpTo = offset;
      }
      const item = await reader.next((input) => readItem(input, file));
      if (!item) break;
      if (item.kind === 'group') group = { segments: item.segments, chunks: [], times: [], seen: new Map() };
      else if (item.kind === 'chunk') {
        if (!group) throw new FormatError('a chunk belongs to no device');
        await prepareDecompression(item.header.compression);
        group.chunks.push([
          item.header.name,
          recoverChunkMetadata(file, group, item, offset, reader.position - offset),
        ]);
      } else completeUpTo = item.kind === 'index' ? source.size : reader.position;
      if (item.kind === 'index') break;
    } catch (error) {
      throw toTsFileError(error, file.name, `it has no footer, and the part at byte ${offset}`);
    }
  }
  const entries = [...found.values()];
  const devices = entries.map(({ device }) => device);
  const directory = entries.map(({ chunks }) => deviceOf(seriesOfChunks(chunks)));
  return { sealed: false, tornBytes: source.size - completeUpTo, tables: [], properties: {}, devices, directory };
}

/**
 * Returns the device of a chunk group. An unsealed file has no table schemas, so a device is assigned to the table
 * model if it is aligned and its name does not start with `root`.
 */
function deviceOfGroup({ segments, times }: Group, file: FileRef): DeviceId {
  const [first] = segments;
  if (typeof first !== 'string') throw new FormatError('a device has no name');
  return file.format === 'v3' ? treeDevice(first) : segmentedDevice(segments, times.length > 0 && !isTreePrefix(first));
}

function recoverChunkMetadata(
  file: FileRef,
  group: Group,
  { header, bytes }: Item & { kind: 'chunk' },
  offset: number,
  sizeHint: number,
): ChunkRef {
  const { role, type, encoding, compression, singlePage } = header;
  const pages = listPages(bytes, (input) => readPageHeader(input, type, singlePage ? NO_VALUES : undefined));
  const ref: ChunkRef = { offset, sizeHint, role, type, statistics: spanOf(pages) };
  const ordinal = group.seen.get(header.name) ?? 0;
  group.seen.set(header.name, ordinal + 1);
  if (role === 'times') group.times.push(undefined);
  if (!singlePage || pages.every((page) => page.plainSize === 0)) return ref;
  if (pages.length > 1) throw new FormatError('a chunk of one page has several');

  // A single-page chunk has its statistics only in the metadata index, which an unsealed file lacks, so the page is
  // decoded to recompute them.
  const chunk: Chunk = { file, ref, encoding, compression, pages, bytes };
  if (role === 'values') return { ...ref, statistics: valueStatistics(chunk, group.times[ordinal]) };
  const times = recoverTimes(chunk);
  if (role === 'times') group.times[group.times.length - 1] = times;
  return { ...ref, statistics: statisticsOf(times.length, times[0], times[times.length - 1]) };
}

function valueStatistics(chunk: Chunk, times: BigInt64Array | undefined): Statistics {
  if (!times) throw new FormatError('a chunk of values has no chunk of times');
  const { count, valid } = recoverNullBitmap(chunk, times.length);
  if (count === 0) return NO_VALUES;
  return statisticsOf(count, times[valid?.indexOf(1) ?? 0], times[valid?.lastIndexOf(1) ?? count - 1]);
}
