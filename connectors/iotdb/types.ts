import { type DataType, SqlError, SqlState } from '../../columnar/index.ts';

/** For each of IoTDB's types (`TSDataType`), its code on the wire and the gateway's equivalent type. */
const TYPES = {
  BOOLEAN: [0, 'boolean'],
  INT32: [1, 'int32'],
  INT64: [2, 'int64'],
  FLOAT: [3, 'float32'],
  DOUBLE: [4, 'float64'],
  TEXT: [5, 'text'],
  TIMESTAMP: [8, 'timestamp'],
  DATE: [9, 'date'],
  BLOB: [10, 'bytes'],
  STRING: [11, 'text'],
} as const satisfies Record<string, readonly [number, DataType]>;

/** IoTDB has two data models, tables and a tree of paths, each with its own SQL dialect. */
export type Dialect = 'table' | 'tree';

export type SourceType = keyof typeof TYPES;

export function isSourceType(name: string): name is SourceType {
  return Object.hasOwn(TYPES, name);
}

export function dataTypeOf(type: SourceType): DataType {
  return TYPES[type][1];
}

/**
 * Returns the IoTDB type with which to create a column of the given type. Text becomes STRING, which unlike IoTDB's
 * TEXT has statistics and can be a tag.
 */
export function sourceTypeOf(type: DataType): SourceType | undefined {
  return (Object.keys(TYPES) as SourceType[]).findLast((name) => dataTypeOf(name) === type);
}

export function codeOfType(type: SourceType): number {
  return TYPES[type][0];
}

const BY_CODE = new Map<number, DataType>(Object.values(TYPES).map(([code, type]) => [code, type]));

export function typeOfCode(code: number): DataType | undefined {
  return BY_CODE.get(code);
}

export function isFloat(type: DataType): boolean {
  return type === 'float32' || type === 'float64';
}

const DAY_MS = 86_400_000;
export const FIRST_DAY = Date.UTC(1000, 0, 1) / DAY_MS;
export const LAST_DAY = Date.UTC(9999, 11, 31) / DAY_MS;

/** IoTDB holds a DATE as the number yyyymmdd, in the years 1000 to 9999. */
export function dateOfDays(days: number): number {
  const date = new Date(days * DAY_MS);
  return date.getUTCFullYear() * 10_000 + (date.getUTCMonth() + 1) * 100 + date.getUTCDate();
}

export function daysOfDate(date: number): number {
  const days = Date.UTC(Math.trunc(date / 10_000), (Math.trunc(date / 100) % 100) - 1, date % 100) / DAY_MS;
  if (dateOfDays(days) === date) return days;
  throw new SqlError(SqlState.datetimeFieldOverflow, `IoTDB holds the DATE value ${date}, which is no date`, {
    hint: 'Correct the value in IoTDB, or leave the column out of the query.',
  });
}
