import { Cursor } from './cursor.ts';
import { FormatError } from './errors.ts';
import { checkLimit, LIMITS } from './limits.ts';
import type { ByteSource } from './types.ts';

export interface Range {
  readonly start: number;
  readonly end: number;
}

/** A run of bytes that has been read from a file, beginning at the file offset `start`. */
export interface Block {
  readonly start: number;
  readonly bytes: Uint8Array;
}

/** Ranges at most this far apart are read together, because reading the gap costs less than another request. */
const MAX_GAP = { local: 4096, remote: 64 * 1024 };
const MAX_JOINED = 8 * 2 ** 20;
const CONCURRENT_READS = 16;

/** Reads byte ranges, combining nearby ranges into one request. Returns, for each range, a block that contains it. */
export async function readRanges(source: ByteSource, ranges: readonly Range[]): Promise<Block[]> {
  const gap = source.remote ? MAX_GAP.remote : MAX_GAP.local;
  const order = ranges.map((_, i) => i).sort((a, b) => ranges[a].start - ranges[b].start);
  const groups: { start: number; end: number; members: number[] }[] = [];
  for (const i of order) {
    const { start, end } = ranges[i];
    if (start < 0 || end < start || end > source.size) {
      throw new FormatError(`it points to bytes ${start} to ${end} of a file of ${source.size}`);
    }
    const last = groups.at(-1);
    // A range that mostly overlaps the current request is added to it regardless of the size limit. Otherwise the
    // overlapping ranges of a damaged index could take far more memory than the file's size.
    const joins =
      last && start - last.end <= gap && (end - last.start <= MAX_JOINED || end - last.end < last.end - start);
    if (joins) {
      last.end = Math.max(last.end, end);
      last.members.push(i);
    } else groups.push({ start, end, members: [i] });
  }
  const blocks = new Array<Block>(ranges.length);
  let next = 0;
  const work = async (): Promise<void> => {
    while (next < groups.length) {
      const { start, end, members } = groups[next++];
      checkLimit(end - start, LIMITS.chunkBytes, 'a range of the file');
      const block = { start, bytes: end > start ? await source.read(start, end - start) : new Uint8Array(0) };
      // If most of a block is gaps between the ranges, the ranges are copied out so that the block can be freed.
      const wanted = members.reduce((sum, i) => sum + ranges[i].end - ranges[i].start, 0);
      const sparse = source.remote && 2 * wanted < end - start;
      for (const i of members) blocks[i] = sparse ? copyOf(block, ranges[i]) : block;
    }
  };
  const stopOthers = (error: unknown): never => {
    next = groups.length;
    throw error;
  };
  await Promise.all(Array.from({ length: Math.min(CONCURRENT_READS, groups.length) }, () => work().catch(stopOthers)));
  return blocks;
}

function copyOf(block: Block, { start, end }: Range): Block {
  return { start, bytes: new Uint8Array(block.bytes.subarray(start - block.start, end - block.start)) };
}

/** Reads byte ranges of a file's metadata, and parses each range in turn. */
export async function parseRanges<R extends Range>(
  source: ByteSource,
  ranges: readonly R[],
  parse: (input: Cursor, range: R) => void,
): Promise<void> {
  for (const range of ranges) checkLimit(range.end - range.start, LIMITS.metadataBytes, 'a part of the metadata');
  const blocks = await readRanges(source, ranges);
  let input: Cursor | undefined;
  ranges.forEach((range, i) => {
    if (!input || blocks[i] !== blocks[i - 1]) input = new Cursor(blocks[i].bytes);
    input.pos = range.start - blocks[i].start;
    input.end = range.end - blocks[i].start;
    parse(input, range);
  });
}

/** Wraps a byte source so that reads within an already fetched block are served from memory. */
export function withBlock(source: ByteSource, block: Block): ByteSource {
  return {
    size: source.size,
    async read(offset, length) {
      const at = offset - block.start;
      if (at < 0 || at + length > block.bytes.length) return source.read(offset, length);
      return block.bytes.subarray(at, at + length);
    },
  };
}
