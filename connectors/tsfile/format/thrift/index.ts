/**
 * The reader for the Thrift-based format of TsFile releases 0.4 to 0.7. The footer maps each device to a block of row
 * group metadata, and a chunk is a sequence of pages with no chunk header. Value statistics are ignored, because some
 * releases store them as text and others as bytes.
 */
import { deviceOf, seriesOfChunks } from '../assemble.ts';
import { type Cursor, named } from '../cursor.ts';
import { treeDevice } from '../devices.ts';
import { FormatError } from '../errors.ts';
import type { FormatReader } from '../format-reader.ts';
import { parseRanges } from '../ranges.ts';
import { statisticsOf } from '../statistics.ts';
import { MAGIC, readFooter } from '../trailer.ts';
import type { ChunkRef, DeviceSeries } from '../types.ts';
import { asStruct, asText, type Field, readStruct, type Struct } from './compact.ts';
import * as ids from './schema.ts';

function entriesOf(map: readonly Field[]): [string, Field][] {
  return Array.from({ length: map.length >> 1 }, (_, i) => [asText(map[2 * i]), map[2 * i + 1]]);
}

function chunkOf(struct: Struct): [string, ChunkRef] {
  const field = ids.TimeSeriesChunkMetaData;
  const [time, value] = [struct.struct(field.time), struct.struct(field.value)];
  const code = value.int(ids.ValueInChunk.dataType);
  const chunk: ChunkRef = {
    offset: struct.size(field.fileOffset),
    sizeHint: struct.size(field.totalByteSize),
    role: 'points',
    type: named(ids.TYPES, code, 'data type'),
    statistics: statisticsOf(struct.size(field.rows), time.long(ids.TimeInChunk.start), time.long(ids.TimeInChunk.end)),
    header: {
      compression: named(ids.COMPRESSIONS, struct.int(field.compression), 'compression'),
      enumValues: code === ids.ENUMS ? value.list(ids.ValueInChunk.enumValues).map(asText) : undefined,
    },
  };
  return [asText(struct.fields.get(field.measurement)), chunk];
}

function peekEncoding(input: Cursor) {
  const start = input.pos;
  const code = readStruct(input).struct(ids.PageHeader.dataPageHeader).int(ids.DataPageHeader.encoding);
  input.pos = start;
  return named(ids.ENCODINGS, code, 'encoding');
}

export const thriftFormat: FormatReader = {
  async readIndexContents(source, _file, version) {
    const magic = `${MAGIC}v${version}`;
    const input = await readFooter(source, magic.length, magic);
    if (!input)
      throw new FormatError(`the file is cut short, and in format ${version} only the footer names the series`);
    const footer = readStruct(input);
    if (input.left > 0) throw new FormatError(`${input.left} bytes of its footer are left over`);
    const blocks = entriesOf(footer.list(ids.FileMetaData.deltaObjectMap));
    if (new Map(blocks).size < blocks.length) throw new FormatError('it lists a device twice');
    const bounds = blocks.flatMap(([, block]) => {
      const start = asStruct(block).size(ids.DeltaObject.offset);
      return [start, start + asStruct(block).int(ids.DeltaObject.metadataBlockSize)];
    });
    const properties = Object.fromEntries(
      entriesOf(footer.list(ids.FileMetaData.properties)).map(([key, value]) => [key, asText(value)]),
    );
    const devices = blocks.map(([path]) => treeDevice(path));
    return { sealed: true, tornBytes: 0, tables: [], properties, devices, directory: Float64Array.from(bounds) };
  },

  async readSeries(source, directory, devices, wanted) {
    const found: DeviceSeries[] = [];
    const blocks = devices.map((device) => ({ start: directory[2 * device], end: directory[2 * device + 1] }));
    await parseRanges(source, blocks, (input) => {
      const groups = readStruct(input).list(ids.RowGroupBlockMetaData.rowGroups);
      if (input.left > 0 || groups.length === 0) throw new FormatError('a block of row groups is incomplete');
      const chunks = groups.flatMap((group) =>
        asStruct(group).list(ids.RowGroupMetaData.chunks).map(asStruct).map(chunkOf),
      );
      found.push(deviceOf(seriesOfChunks(chunks.filter(([name]) => wanted?.has(name) ?? true))));
    });
    return found;
  },

  readChunkHeader(input, ref) {
    const compression = ref.header?.compression ?? 'UNCOMPRESSED';
    return { encoding: peekEncoding(input), compression, size: ref.sizeHint, singlePage: false };
  },

  readPageHeader(input, _ref, chunk) {
    const header = readStruct(input);
    const data = header.struct(ids.PageHeader.dataPageHeader);
    const field = ids.DataPageHeader;
    if (ids.ENCODINGS[data.int(field.encoding)] !== chunk.encoding)
      throw new FormatError('its pages differ in encoding');
    const statistics = statisticsOf(data.int(field.values) >>> 0, data.long(field.minTime), data.long(field.maxTime));
    const storedSize = header.int(ids.PageHeader.compressedSize);
    return {
      statistics,
      offset: input.pos,
      storedSize,
      plainSize: header.int(ids.PageHeader.uncompressedSize) >>> 0,
    };
  },
};
