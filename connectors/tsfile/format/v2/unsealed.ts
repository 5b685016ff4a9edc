/**
 * Recovers the devices and series of an unsealed file of format 000002. In this format the device's name comes in a
 * footer after its chunk group.
 */
import { deviceOf, seriesOfChunks } from '../assemble.ts';
import type { Cursor } from '../cursor.ts';
import { treeDevice } from '../devices.ts';
import { FormatError } from '../errors.ts';
import { type IndexContents, listPages } from '../format-reader.ts';
import { endOfData, SequentialReader } from '../sequential-reader.ts';
import { spanOf } from '../statistics.ts';
import type { ByteSource, ChunkRef } from '../types.ts';
import { HEAD_SIZE, readChunkHeader, readPageHeader } from './chunk.ts';

const [GROUP_FOOTER, SEPARATOR, VERSION] = [0, 2, 3];

function readItem(input: Cursor) {
  const marker = input.u8();
  if (marker === SEPARATOR) return { kind: 'index' } as const;
  if (marker === VERSION) return { kind: 'version', version: input.i64() } as const;
  if (marker === GROUP_FOOTER)
    return { kind: 'group', device: input.longString(), size: input.i64(), chunks: input.i32() } as const;
  input.pos--;
  const header = readChunkHeader(input);
  return { kind: 'chunk', header, bytes: input.bytes.subarray(input.skip(header.size), input.pos) } as const;
}

export async function scanUnsealed(source: ByteSource): Promise<IndexContents> {
  const reader = new SequentialReader(source, HEAD_SIZE, await endOfData(source));
  const found = new Map<string, [string, ChunkRef][][]>();
  let group: [string, ChunkRef][] = [];
  let completeUpTo = HEAD_SIZE;
  while (completeUpTo < source.size) {
    const offset = reader.position;
    const item = await reader.next(readItem);
    if (!item) break;
    if (item.kind === 'chunk') {
      const { name, type } = item.header;
      const pages = listPages(item.bytes, (input) => readPageHeader(input, type));
      group.push([
        name,
        { offset, sizeHint: reader.position - offset, role: 'points', type, statistics: spanOf(pages) },
      ]);
      continue;
    }
    const claimed = item.kind === 'group' ? item.chunks : 0;
    if (claimed !== group.length)
      throw new FormatError(`the group before byte ${offset} has ${group.length} chunks, not ${claimed}`);
    if (item.kind === 'group') found.set(item.device, [...(found.get(item.device) ?? []), group]);
    group = [];
    completeUpTo = item.kind === 'index' ? source.size : reader.position;
  }
  const devices = Array.from(found.keys(), treeDevice);
  const directory = Array.from(found.values(), (groups) => deviceOf(seriesOfChunks(groups.flat())));
  return { sealed: false, tornBytes: source.size - completeUpTo, tables: [], properties: {}, devices, directory };
}
