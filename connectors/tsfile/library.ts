/** The public API that the package exports as `tsgate/tsfile`. */
export type { Batch, BinaryVector, ConstantVector, FixedVector, Value, Vector } from '../../columnar/batch.ts';
export { SqlError } from '../../columnar/errors.ts';
export type { ByteSource, Compression, DeviceId, Encoding, TableColumn, TableLayout, TsType } from './format/index.ts';
export { TsFileError, type TsFileErrorKind } from './format/index.ts';
export * from './format/writer/index.ts';
export { fieldValueAt as valueAt, rowsToBatch as batchOf } from './reader/cells.ts';
export type { DeviceBatch } from './reader/device-batches.ts';
export type { Measurement } from './reader/device-rows.ts';
export { openTsFile, type ReaderOptions } from './reader/open.ts';
export type { Row, Selection, SeriesInfo, TsFileReader } from './reader/reader.ts';
