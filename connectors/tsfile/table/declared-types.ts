/** Restores the declared types that tsgate records for columns, since TsFile has fewer types than PostgreSQL. */
import { type Column, type DataType, dataTypeOf, type Value } from '../../../columnar/index.ts';
import type { TableRecord } from './own-record.ts';

/** Removes the modifiers from a type as PostgreSQL prints it: `numeric(8,2)` gives `numeric`. */
function withoutModifiers(declared: string): string {
  return declared.replace(/\(.*\)/, '');
}

export function dataTypeOfDeclared(declared: string): DataType | undefined {
  return dataTypeOf(withoutModifiers(declared).replace(/^character varying/, 'text'));
}

/** Returns the type that a file records for a column. */
export function declaredIn(record: TableRecord | undefined, name: string): string | undefined {
  return record?.types !== undefined && Object.hasOwn(record.types, name) ? record.types[name] : undefined;
}

function digitsOf(declared: string | undefined): Column['digits'] {
  const [, precision, scale] = /^numeric\((\d+),(-?\d+)\)$/.exec(declared ?? '') ?? [];
  return precision === undefined ? undefined : [Number(precision), Number(scale)];
}

/** Adds a declared type to a column, unless the column has since been widened to another type. */
export function withDeclaredType<C extends Column>(column: C, declared: string | undefined): C {
  if (declared === undefined || dataTypeOfDeclared(declared) !== column.type) return column;
  return { ...column, declared, digits: digitsOf(declared) };
}

/** Returns a type whose modifiers admit the values of both, or undefined if they are different data types. */
function commonDeclared(a: string, b: string): string | undefined {
  if (a === b) return a;
  const type = dataTypeOfDeclared(a);
  if (type !== dataTypeOfDeclared(b)) return undefined;
  const [first, second] = [digitsOf(a), digitsOf(b)];
  if (first && second && first[1] === second[1]) return first[0] > second[0] ? a : b;
  return type === 'text' ? 'text' : withoutModifiers(b);
}

/**
 * Combines what files record about one table, oldest first. A file without a record counts as undefined: it may hold texts
 * of any length. `agrees` is false if they differ in precision or in a column's data type.
 */
export function combineRecords(records: readonly (TableRecord | undefined)[]): {
  record: TableRecord;
  agrees: boolean;
} {
  const types = new Map<string, string>();
  let combined: TableRecord = {};
  let agrees = true;
  for (const record of records) {
    if (record === undefined) continue;
    agrees &&= (record.precision ?? combined.precision) === (combined.precision ?? record.precision);
    combined = { ...combined, ...record };
    for (const [name, declared] of Object.entries(record.types ?? {})) {
      const common = commonDeclared(types.get(name) ?? declared, declared);
      agrees &&= common !== undefined;
      types.set(name, common ?? declared);
    }
  }
  if (records.includes(undefined)) {
    for (const [name, declared] of types) if (dataTypeOfDeclared(declared) === 'text') types.set(name, 'text');
  }
  return { record: { ...combined, types: Object.fromEntries(types) }, agrees };
}

/** Converts a tag's stored text to a value of the tag's type. */
export function tagValue(type: DataType, text: string | null): Value | null {
  if (text === null) return null;
  return type === 'int64' ? BigInt(text) : type === 'int16' || type === 'int32' ? Number(text) : text;
}
