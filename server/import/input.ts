/** What every input format of `tsgate import` is turned into. */
import { SqlError, SqlState } from '../../columnar/index.ts';

export const COLUMN_TYPES = [
  ...['boolean', 'smallint', 'integer', 'bigint', 'real', 'double precision', 'numeric'],
  ...['text', 'uuid', 'jsonb', 'bytea', 'date', 'timestamptz'],
] as const;

export type ColumnType = (typeof COLUMN_TYPES)[number];

/** A value in PostgreSQL's text format, except that a `timestamptz` is a count of nanoseconds since 1970. */
export type Cell = string | bigint | null;

export interface InputColumn {
  /** The name that the column gets in the table. */
  readonly name: string;
  /** Undefined if the file has neither a type nor a value for the column. */
  readonly type: ColumnType | undefined;
}

/** Some consecutive rows of a file, with an array of cells for each column. */
export interface Chunk {
  readonly length: number;
  readonly columns: readonly (readonly Cell[])[];
  /** The share of the file that has been read, from 0 to 1. */
  readonly progress: number;
  /** Names a row for an error message, such as `line 12`. */
  placeOf(row: number): string;
}

export interface InputFile {
  readonly path: string;
  readonly columns: readonly InputColumn[];
  /** How the file is read, such as its format and separator, for the user to check. */
  readonly description: string;
  /** Reads the file from its start. If `only` is given, the other columns may be left empty. */
  chunks(only?: readonly string[]): AsyncIterable<Chunk>;
}

/** The flags of `tsgate import` that say how to read its files. */
export interface ReadFlags {
  readonly time?: string;
  readonly timezone?: string;
  readonly timeFormat?: string;
  readonly repeatedHour?: 'earlier' | 'later' | 'in-order';
  readonly encoding?: string;
  readonly delimiter?: string;
  readonly decimal?: '.' | ',';
  readonly headerLine?: number;
  readonly null?: readonly string[];
  readonly types?: ReadonlyMap<string, ColumnType>;
}

/** Matches a column name, as `columnName` returns it, that suggests a time. */
export const TIME_NAME =
  /(^|_)(time|timestamp|ts|datetime|date|epoch|utc|zeit|zeitstempel|datum|fecha|heure|horodatage|时间|日期)(_|$)/;

const MAX_NAME_BYTES = 58;

/** Makes a name that needs no quotes in SQL and that every source takes: `Temp (°C)` becomes `temp_c`. */
export function columnName(header: string): string {
  const words = header
    .normalize('NFC')
    .toLowerCase()
    .split(/[^\p{L}\p{M}\p{N}_]+/u);
  const characters = [...words.filter((word) => word !== '').join('_')];
  while (Buffer.byteLength(characters.join('')) > MAX_NAME_BYTES) characters.pop();
  return characters.join('');
}

/** Names a file's columns. A missing name becomes `column_3` or the like, and a repeated one gets a number. */
export function columnNames(headers: readonly string[]): string[] {
  const names = new Set<string>();
  for (const [index, header] of headers.entries()) {
    const base = columnName(header) || `column_${index + 1}`;
    let name = base;
    for (let count = 2; names.has(name); count++) name = `${base}_${count}`;
    names.add(name);
  }
  return [...names];
}

/** Quotes a file's text for a message, with control characters escaped and long text cut. */
export function shown(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text);
}

export function badInput(path: string, problem: string, hint?: string): SqlError {
  return new SqlError(SqlState.invalidTextRepresentation, `could not import "${path}": ${problem}`, { hint });
}

export function badFlag(message: string, hint?: string): SqlError {
  return new SqlError(SqlState.invalidParameterValue, message, { hint });
}

/** An error in one value. The reader that catches it adds the file, line and column. */
export class BadValue extends Error {
  readonly hint: string;

  constructor(problem: string, hint: string) {
    super(problem);
    this.hint = hint;
  }
}

/** Converts one column of a chunk, and turns a `BadValue` into an error that says where the value is. */
export function convertColumn<T>(
  source: { path: string; column: string; placeOf(row: number): string },
  length: number,
  valueAt: (row: number) => T | null | undefined,
  convert: (value: T) => Cell,
): Cell[] {
  const cells = new Array<Cell>(length);
  let row = 0;
  try {
    for (; row < length; row++) {
      const value = valueAt(row);
      cells[row] = value === null || value === undefined ? null : convert(value);
    }
  } catch (error) {
    if (!(error instanceof BadValue)) throw error;
    const problem = `${source.placeOf(row)}, column "${source.column}": ${shown(String(valueAt(row)))} ${error.message}`;
    throw badInput(source.path, problem, error.hint);
  }
  return cells;
}
