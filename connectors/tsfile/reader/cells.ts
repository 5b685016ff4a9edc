/** Single values in and out of vectors, by the format's own type names. */
import {
  type Batch,
  valueAt as cellAt,
  type DataType,
  SqlError,
  SqlState,
  type Value,
  type Vector,
  vectorOf,
} from '../../../columnar/index.ts';
import type { TsType } from '../format/index.ts';
import { FIELD_TYPES, type Field, resolveField } from '../format/writer/fields.ts';

export function dataTypeOf(type: TsType): DataType {
  return type === 'VECTOR' ? 'int64' : type === 'OBJECT' ? 'bytes' : FIELD_TYPES[type].vector;
}

export function valueAt(vector: Vector, type: TsType, row: number): Value | null {
  return cellAt(vector, dataTypeOf(type), row);
}

/** Undefined for a value that the type would change, other than by rounding a FLOAT. */
function fitted(type: DataType, value: unknown): Value | undefined {
  switch (type) {
    case 'boolean':
      return typeof value === 'boolean' ? value : undefined;
    case 'int32':
    case 'date':
      return typeof value === 'number' && value === (value | 0) ? value : undefined;
    case 'int64':
    case 'timestamp':
      if (typeof value === 'number') return Number.isSafeInteger(value) ? BigInt(value) : undefined;
      return typeof value === 'bigint' && value === BigInt.asIntN(64, value) ? value : undefined;
    case 'float32':
      return typeof value === 'number' && Number.isFinite(value) === Number.isFinite(Math.fround(value))
        ? value
        : undefined;
    case 'float64':
      return typeof value === 'number' ? value : undefined;
    default:
      return typeof value === 'string' || value instanceof Uint8Array ? value : undefined;
  }
}

/** A batch for the writer, from rows of a time and a value for each field. */
export function batchOf(fields: readonly Field[], rows: readonly (readonly (Value | null)[])[]): Batch {
  const columns = [{ name: 'time', type: 'TIMESTAMP' } as const, ...fields.map(resolveField)];
  const uneven = rows.findIndex((row) => row.length !== columns.length);
  if (uneven >= 0) {
    const message = `row ${uneven} has ${rows[uneven].length} values, but the time and the fields make ${columns.length}`;
    throw new SqlError(SqlState.datatypeMismatch, message);
  }
  const vectors = columns.map(({ name, type }, column) => {
    const dataType = dataTypeOf(type);
    const values = rows.map(({ [column]: given }, row) => {
      const value = given === null ? null : fitted(dataType, given);
      if (value !== undefined) return value;
      const shown = `${typeof given} ${String(given).slice(0, 80)}`;
      throw new SqlError(SqlState.datatypeMismatch, `column "${name}" is ${type}, but row ${row} has the ${shown}`);
    });
    return vectorOf(dataType, values);
  });
  return { length: rows.length, vectors };
}
