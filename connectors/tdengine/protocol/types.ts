import { type Column, type DataType, type Precision, SqlError, SqlState } from '../../../columnar/index.ts';

/** One of TDengine's types, and how it is laid out in blocks and bind requests. */
export interface SourceType {
  readonly code: number;
  readonly name: string;
  readonly type: DataType;
  /** The size of one value in bytes, or 0 for a variable-length type. */
  readonly width: number;
  /** The smallest and the largest value of an integer or timestamp type. */
  readonly range?: readonly [bigint, bigint];
}

function signed(code: number, name: string, type: DataType, width: number): SourceType {
  const limit = 1n << BigInt(8 * width - 1);
  return { code, name, type, width, range: [-limit, limit - 1n] };
}

function unsigned(code: number, name: string, type: DataType, width: number): SourceType {
  return { code, name, type, width, range: [0n, (1n << BigInt(8 * width)) - 1n] };
}

/** The codes are those of `TSDB_DATA_TYPE_*` in TDengine's `taos.h`. */
export const Types = {
  bool: { code: 1, name: 'BOOL', type: 'boolean', width: 1 },
  tinyint: signed(2, 'TINYINT', 'int16', 1),
  smallint: signed(3, 'SMALLINT', 'int16', 2),
  int: signed(4, 'INT', 'int32', 4),
  bigint: signed(5, 'BIGINT', 'int64', 8),
  float: { code: 6, name: 'FLOAT', type: 'float32', width: 4 },
  double: { code: 7, name: 'DOUBLE', type: 'float64', width: 8 },
  varchar: { code: 8, name: 'VARCHAR', type: 'text', width: 0 },
  timestamp: signed(9, 'TIMESTAMP', 'timestamp', 8),
  nchar: { code: 10, name: 'NCHAR', type: 'text', width: 0 },
  utinyint: unsigned(11, 'TINYINT UNSIGNED', 'int16', 1),
  usmallint: unsigned(12, 'SMALLINT UNSIGNED', 'int32', 2),
  uint: unsigned(13, 'INT UNSIGNED', 'int64', 4),
  ubigint: unsigned(14, 'BIGINT UNSIGNED', 'decimal', 8),
  json: { code: 15, name: 'JSON', type: 'json', width: 0 },
  varbinary: { code: 16, name: 'VARBINARY', type: 'bytes', width: 0 },
  decimal128: { code: 17, name: 'DECIMAL', type: 'decimal', width: 16 },
  blob: { code: 18, name: 'BLOB', type: 'bytes', width: 0 },
  geometry: { code: 20, name: 'GEOMETRY', type: 'bytes', width: 0 },
  decimal64: { code: 21, name: 'DECIMAL64', type: 'decimal', width: 8 },
} as const satisfies Record<string, SourceType>;

const ALL: readonly SourceType[] = Object.values(Types);

/** Looks up a TDengine type by its numeric code or by its name. */
export function sourceType(id: number | string): SourceType {
  const found = ALL.find(({ code, name }) => code === id || name === id);
  if (found !== undefined) return found;
  throw new SqlError(SqlState.featureNotSupported, `cannot read TDengine type ${id}`, {
    hint: 'Leave the column out with the "query" option.',
  });
}

export function isDecimal(type: SourceType): boolean {
  return type === Types.decimal64 || type === Types.decimal128;
}

export function isFloat(type: SourceType): boolean {
  return type === Types.float || type === Types.double;
}

/** A column of a result, a table or a topic. */
export interface Field {
  readonly name: string;
  readonly source: SourceType;
  /** The column's maximum length, in characters for NCHAR and JSON and otherwise in bytes. */
  readonly length: number;
  readonly digits?: readonly [precision: number, scale: number];
}

export function columnOf({ name, source, digits }: Field, category: Column['category']): Column {
  const known = source === Types.ubigint ? ([20, 0] as const) : digits;
  return { name, type: source.type, category, ...(known && { digits: known }) };
}

/** TDengine's time precisions, indexed by the code that its protocol uses for each. */
export const PRECISIONS: readonly Precision[] = ['ms', 'us', 'ns'];
