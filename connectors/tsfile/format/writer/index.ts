/** The TsFile writer, as the library exports it. */
export type { WrittenCompression } from './compressors.ts';
export type { Field, FieldType, WrittenEncoding } from './fields.ts';
export {
  type DeviceWriter,
  type TableShape,
  type TableWriter,
  TsFileWriter,
  type WriterOptions,
} from './file-writer.ts';
export type { ByteSink } from './output.ts';
export { writeTsFile } from './write-file.ts';
