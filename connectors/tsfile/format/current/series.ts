import { deviceOf, guessSizes, type Mutable } from '../assemble.ts';
import { TYPE_NAMES } from '../codes.ts';
import { type Cursor, named } from '../cursor.ts';
import { FormatError } from '../errors.ts';
import { findTimeseriesMetadata } from '../index-tree.ts';
import { parseRanges } from '../ranges.ts';
import { checkSpan, readStatistics, skipStatistics } from '../statistics.ts';
import type { ByteSource, ChunkRef, DeviceSeries, Series } from '../types.ts';
import { NODES } from './footer.ts';

interface DeviceMetadata {
  readonly series: Series[];
  readonly chunks: Mutable<ChunkRef>[];
  /**
   * The offsets of all the device's chunks, including those of series that were not requested. They are used to
   * estimate chunk lengths.
   */
  readonly offsets: number[];
}

export async function readSeries(
  source: ByteSource,
  directory: Float64Array,
  devices: readonly number[],
  wanted: ReadonlySet<string> | undefined,
): Promise<DeviceSeries[]> {
  const byDevice = devices.map((): DeviceMetadata => ({ series: [], chunks: [], offsets: [] }));
  await parseRanges(source, await findTimeseriesMetadata(source, NODES, directory, devices), (input, { owner }) => {
    while (input.left > 0) readTimeseriesMetadata(input, wanted, byDevice[owner]);
  });
  return byDevice.map(({ series, chunks, offsets }) => {
    // The C++ writer does not flag aligned series, so only the time column shows that a device is aligned.
    if (series.some(({ type }) => type === 'VECTOR')) {
      for (const chunk of chunks) chunk.role = chunk.type === 'VECTOR' ? 'times' : 'values';
    }
    guessSizes(chunks, offsets);
    return deviceOf(series);
  });
}

function readTimeseriesMetadata(
  input: Cursor,
  wanted: ReadonlySet<string> | undefined,
  metadata: DeviceMetadata,
): void {
  const manyChunks = (input.u8() & 0x3f) !== 0;
  const name = input.string();
  const stored = named(TYPE_NAMES, input.u8(), 'data type');
  if ((name === '') !== (stored === 'VECTOR')) throw new FormatError(`the series "${name}" has the type ${stored}`);
  const listSize = input.uvar();
  const keep = name === '' || (wanted?.has(name) ?? true);
  const statistics = keep ? readStatistics(input, stored) : void skipStatistics(input, stored);
  const chunks: Mutable<ChunkRef>[] = [];
  const outer = input.narrow(listSize);
  while (input.left > 0) {
    const offset = input.size64();
    metadata.offsets.push(offset);
    if (statistics) {
      const own = manyChunks ? readStatistics(input, stored) : statistics;
      const chunk: ChunkRef = { offset, sizeHint: 0, role: 'points', type: stored, statistics: own };
      chunks.push(chunk);
      metadata.chunks.push(chunk);
    } else if (manyChunks) skipStatistics(input, stored);
  }
  input.widen(outer);
  if (!statistics) return;
  if (manyChunks || chunks.length !== 1) checkSpan(statistics, chunks, 'chunks');
  metadata.series.push({ name, type: stored, statistics, chunks });
}
