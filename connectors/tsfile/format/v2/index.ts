/**
 * The reader for format 000002, written by IoTDB 0.10 and 0.11. Lengths have 32 bits, codes have 16 bits, and chunk
 * metadata is stored apart from its timeseries metadata.
 */
import { deviceOf, guessSizes, type Mutable } from '../assemble.ts';
import { treeDevice } from '../devices.ts';
import { FormatError } from '../errors.ts';
import type { FormatReader } from '../format-reader.ts';
import { type DeviceReader, findTimeseriesMetadata, listDevices, type NodeSyntax, readNode } from '../index-tree.ts';
import { parseRanges, type Range } from '../ranges.ts';
import { checkSpan, readStatistics } from '../statistics.ts';
import { MAGIC, readFooter } from '../trailer.ts';
import type { ChunkRef, Series } from '../types.ts';
import { HEAD_SIZE, readChunkHeader, readPageHeader, readType } from './chunk.ts';
import { scanUnsealed } from './unsealed.ts';

const NODES: NodeSyntax = {
  count: (input) => input.i32(),
  skipMeasurement: (input) => void input.skip(input.i32()),
};

const readDevice: DeviceReader = (input) => treeDevice(input.longString());

interface ChunkList extends Range {
  readonly series: Series & { readonly chunks: Mutable<ChunkRef>[] };
}

export const v2Format: FormatReader = {
  async readIndexContents(source) {
    const footer = await readFooter(source, HEAD_SIZE, MAGIC);
    if (!footer) return scanUnsealed(source);
    const root = readNode(footer, NODES, readDevice);
    const listed = await listDevices(source, NODES, [{ root, readDevice }]);
    return { sealed: true, tornBytes: 0, tables: [], properties: {}, ...listed };
  },

  async readSeries(source, directory, devices, wanted) {
    const byDevice = devices.map((): ChunkList[] => []);
    await parseRanges(source, await findTimeseriesMetadata(source, NODES, directory, devices), (input, { owner }) => {
      while (input.left > 0) {
        const name = input.longString();
        const type = readType(input);
        const start = input.size64();
        const end = start + input.i32();
        const series = { name, type, statistics: readStatistics(input, type, true), chunks: [] };
        if (wanted?.has(name) ?? true) byDevice[owner].push({ start, end, series });
      }
    });
    await parseRanges(source, byDevice.flat(), (input, { series }) => {
      while (input.left > 0) {
        const name = input.longString();
        const offset = input.size64();
        const type = readType(input);
        if (name !== series.name || type !== series.type)
          throw new FormatError(`"${series.name}" lists a chunk of another series`);
        series.chunks.push({
          offset,
          sizeHint: 0,
          role: 'points',
          type,
          statistics: readStatistics(input, type, true),
        });
      }
      checkSpan(series.statistics, series.chunks, 'chunks');
    });
    return byDevice.map((lists) => {
      const chunks = lists.flatMap(({ series }) => series.chunks);
      guessSizes(
        chunks,
        chunks.map(({ offset }) => offset),
      );
      return deviceOf(lists.map(({ series }) => series));
    });
  },

  readChunkHeader(input, ref) {
    const header = readChunkHeader(input);
    if (header.type !== ref.type) throw new FormatError(`it holds ${header.type}, but the index promises ${ref.type}`);
    return header;
  },

  readPageHeader: (input, ref) => readPageHeader(input, ref.type),
};
