/** The field ids and enum codes of the Thrift structs, named as in the `format` package of the old Java library. */
import type { Compression, Encoding, TsType } from '../codes.ts';

export const FileMetaData = { deltaObjectMap: 2, properties: 6 } as const;
export const DeltaObject = { offset: 1, metadataBlockSize: 2 } as const;
export const RowGroupBlockMetaData = { rowGroups: 1 } as const;
export const RowGroupMetaData = { chunks: 1 } as const;
export const TimeSeriesChunkMetaData = {
  measurement: 1,
  fileOffset: 5,
  compression: 6,
  rows: 7,
  totalByteSize: 8,
  time: 14,
  value: 15,
} as const;
export const TimeInChunk = { start: 4, end: 5 } as const;
export const ValueInChunk = { dataType: 1, enumValues: 4 } as const;
export const PageHeader = { uncompressedSize: 2, compressedSize: 3, dataPageHeader: 5 } as const;
export const DataPageHeader = { values: 1, encoding: 3, maxTime: 6, minTime: 7 } as const;

export const ENUMS = 8;

/**
 * The data types, indexed by Thrift code. INT96, FIXED_LEN_BYTE_ARRAY and BIGDECIMAL are left out, because the official
 * library never had a working reader for them.
 */
export const TYPES: readonly (TsType | undefined)[] = [
  'BOOLEAN',
  'INT32',
  'INT64',
  undefined,
  'FLOAT',
  'DOUBLE',
  'TEXT',
  undefined,
  'TEXT',
];

export const COMPRESSIONS: readonly Compression[] = ['UNCOMPRESSED', 'SNAPPY'];

export const ENCODINGS: readonly (Encoding | undefined)[] = Object.assign([], {
  0: 'PLAIN',
  3: 'RLE',
  10: 'TS_2DIFF',
  11: 'BITMAP',
  15: 'GORILLA_V1',
});
