import type { Column, DataType } from '../../../columnar/index.ts';
import type { TsType } from '../format/index.ts';

/** A column of a mapped table, with the tag or measurement that supplies its values. */
export interface QueryColumn extends Column {
  /** For a tag column, the index of its value in a device's list of tags. */
  readonly tag?: number;
  /** True for a tag whose value comes from the name of a folder. */
  readonly isFromFolder?: boolean;
  /** For a field column, the name of its measurement. In the wide form this is the full path of the series. */
  readonly series?: string;
}

/** The column type that each TsFile data type is read as. */
export const DATA_TYPES: Readonly<Record<TsType, DataType>> = {
  BOOLEAN: 'boolean',
  INT32: 'int32',
  INT64: 'int64',
  FLOAT: 'float32',
  DOUBLE: 'float64',
  TEXT: 'text',
  STRING: 'text',
  VECTOR: 'timestamp',
  TIMESTAMP: 'timestamp',
  DATE: 'date',
  BLOB: 'bytes',
  OBJECT: 'bytes',
};

/** The data types that TsFile lacks, with the types whose vectors hold their values unchanged. */
export const STORED_AS: Readonly<Partial<Record<DataType, DataType>>> = {
  int16: 'int32',
  decimal: 'text',
  json: 'text',
  uuid: 'text',
};
