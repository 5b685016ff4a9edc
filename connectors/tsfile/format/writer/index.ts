/** The public interface of the TsFile writer, which `tsgate/tsfile` exports. */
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
