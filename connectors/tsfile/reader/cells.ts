/** Converts between JavaScript values and vectors for the library's users, who name types as the TsFile format does. */
import {
  type Batch,
  type DataType,
  SqlError,
  SqlState,
  type Value,
  type Vector,
  valueAt,
  vectorOf,
} from '../../../columnar/index.ts';
import type { TsType } from '../format/index.ts';
import { type Field, resolveField } from '../format/writer/fields.ts';
import { DATA_TYPES } from '../table/columns.ts';

/** Reads one value of a vector. The library exports this function as `valueAt`. */
export function fieldValueAt(vector: Vector, type: TsType, row: number): Value | null {
  return valueAt(vector, DATA_TYPES[type], row);
}

/** Returns the value in the form that the type stores, or undefined if storing would change it. A FLOAT may be rounded. */
function convertExactly(type: DataType, value: unknown): Value | undefined {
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

/** Builds a batch for the writer from rows of a time and one value per field. The library exports it as `batchOf`. */
export function rowsToBatch(fields: readonly Field[], rows: readonly (readonly (Value | null)[])[]): Batch {
  const columns = [{ name: 'time', type: 'TIMESTAMP' } as const, ...fields.map(resolveField)];
  const uneven = rows.findIndex((row) => row.length !== columns.length);
  if (uneven >= 0) {
    const message = `row ${uneven} has ${rows[uneven].length} values, but the time and the fields make ${columns.length}`;
    throw new SqlError(SqlState.datatypeMismatch, message);
  }
  const vectors = columns.map(({ name, type }, column) => {
    const dataType = DATA_TYPES[type];
    const values = rows.map(({ [column]: given }, row) => {
      const value = given === null ? null : convertExactly(dataType, given);
      if (value !== undefined) return value;
      const shown = `${typeof given} ${String(given).slice(0, 80)}`;
      throw new SqlError(SqlState.datatypeMismatch, `column "${name}" is ${type}, but row ${row} has the ${shown}`);
    });
    return vectorOf(dataType, values);
  });
  return { length: rows.length, vectors };
}
