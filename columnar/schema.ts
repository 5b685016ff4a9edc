/**
 * | Type | Vector | Value | In PostgreSQL |
 * | --- | --- | --- | --- |
 * | `boolean` | `Uint8Array` of 0 and 1 | boolean | `boolean` |
 * | `int16`, `int32` | `Int32Array` | number | `smallint`, `integer` |
 * | `int64` | `BigInt64Array` | bigint | `bigint` |
 * | `float32`, `float64` | `Float32Array`, `Float64Array` | number | `real`, `double precision` |
 * | `date` | `Int32Array`, days since 1970-01-01 | number | `date` |
 * | `timestamp` | `BigInt64Array`, raw units of the table's precision | bigint | `timestamptz` or `bigint` |
 * | `text`, `json` | binary, as stored; the gateway checks that it is UTF-8 | string | `text`, `jsonb` |
 * | `decimal` | binary, digits such as `-12.50` | string | `numeric` |
 * | `bytes` | binary | `Uint8Array` | `bytea` |
 */
export type DataType =
  | 'boolean'
  | 'int16'
  | 'int32'
  | 'int64'
  | 'float32'
  | 'float64'
  | 'date'
  | 'timestamp'
  | 'text'
  | 'json'
  | 'decimal'
  | 'bytes';

export type Precision = 'ms' | 'us' | 'ns';

/** A `tag` identifies the device and an `attribute` describes it; both are constant within one. */
export type Category = 'time' | 'tag' | 'attribute' | 'field';

export interface Column {
  /** Unique within the table, of any length. The gateway shortens names for PostgreSQL. */
  readonly name: string;
  readonly type: DataType;
  readonly category: Category;
  /** For `decimal`: total digits and digits after the point. */
  readonly digits?: readonly [precision: number, scale: number];
}

export interface TableSchema {
  /** At most one has the category `time`, and it is never NULL. A source's own query may have none. */
  readonly columns: readonly Column[];
  readonly precision: Precision;
}

export function isBinaryType(type: DataType): type is 'text' | 'json' | 'decimal' | 'bytes' {
  return type === 'text' || type === 'json' || type === 'decimal' || type === 'bytes';
}

export function timeColumn(schema: TableSchema): Column | undefined {
  return schema.columns.find((column) => column.category === 'time');
}

/** The names and types of a batch's vectors. */
export type Layout = readonly Pick<Column, 'name' | 'type'>[];

export function positionIn(layout: Layout, column: string): number {
  const position = layout.findIndex(({ name }) => name === column);
  if (position < 0) throw new Error(`the batch has no column "${column}"`);
  return position;
}
