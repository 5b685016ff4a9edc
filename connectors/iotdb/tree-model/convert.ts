import { isUtf8 } from 'node:buffer';
import {
  type Column,
  compareNumbers,
  type DataType,
  SqlError,
  SqlState,
  type Value,
  type Vector,
  valueAt,
  vectorOf,
} from '../../../columnar/index.ts';
import { commonType } from '../../tree/index.ts';
import type { Series } from './schema.ts';

/**
 * Throws if a series' values do not fit its column, because the measurement has incompatible types on other devices.
 */
export function checkFits(series: Series, column: Column): void {
  if (commonType(series.type, column.type) === column.type) return;
  throw new SqlError(
    SqlState.datatypeMismatch,
    `measurement "${column.name}" has incompatible types on different devices`,
    {
      detail: `It is ${series.sourceType} on device "${series.device}", and ${column.type} on another.`,
      hint: `Leave the column out, choose fewer devices with the option "devices", or use form 'wide'.`,
    },
  );
}

export function widenValue(value: Value | null, type: DataType): Value | null {
  return type === 'int64' && typeof value === 'number' ? BigInt(value) : value;
}

/** Converts a series' values to the wider type of its column. The caller must have called `checkFits`. */
export function widen(vector: Vector, from: DataType, to: DataType): Vector {
  if (from === to || vector.kind === 'binary') return vector;
  if (vector.kind === 'constant') return { kind: 'constant', value: widenValue(vector.value, to) };
  const numbers = vector.values as Int32Array | Float32Array;
  return { ...vector, values: to === 'int64' ? BigInt64Array.from(numbers, BigInt) : Float64Array.from(numbers) };
}

/** Converts a column's values to the narrower type of a series for writing, and throws if a value would change. */
export function narrow(vector: Vector, length: number, column: Column, series: Series): Vector {
  if (series.type === column.type) return vector;
  checkFits(series, column);
  const values = Array.from({ length }, (_, row) => {
    const value = valueAt(vector, column.type, row);
    if (value === null || (value instanceof Uint8Array && isUtf8(value))) return value;
    const stored = series.type === 'float32' ? Math.fround(Number(value)) : Number(value) | 0;
    if (series.type !== 'text' && compareNumbers(stored, Number(value)) === 0) return stored;
    throw new SqlError(SqlState.numericValueOutOfRange, `a value of column "${column.name}" does not fit its series`, {
      detail: `The series is ${series.sourceType} on device "${series.device}".`,
    });
  });
  return vectorOf(series.type, values);
}
