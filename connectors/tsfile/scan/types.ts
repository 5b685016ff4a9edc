import { type DataType, newFixedArray, type Value, type Vector } from '../../../columnar/index.ts';
import type { TsType } from '../format/index.ts';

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

/** A file's values as those of a column whose type another file has widened. */
export function widenVector(vector: Vector, type: DataType): Vector {
  if (vector.kind !== 'fixed') return vector;
  const { values, valid } = vector;
  const wider = newFixedArray(type, values.length);
  for (let row = 0; row < values.length; row++) wider[row] = type === 'int64' ? BigInt(values[row]) : values[row];
  return { kind: 'fixed', values: wider, valid };
}

export function widenValue(value: Value | undefined, type: DataType): Value | undefined {
  return type === 'int64' && typeof value === 'number' ? BigInt(value) : value;
}
