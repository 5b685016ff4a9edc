/** What Parquet and Arrow files have in common: their columns have types, and their values need only be spelled out. */
import {
  badFlag,
  badInput,
  type Cell,
  type Chunk,
  type ColumnType,
  columnName,
  columnNames,
  convertColumn,
  type InputFile,
  type ReadFlags,
  TIME_NAME,
} from './input.ts';
import { offsetFinder } from './local-time.ts';
import { formatNamed, KNOWN_FORMATS, timeParser } from './time-formats.ts';
import { TimeGuess } from './time-guess.ts';

export interface TypedColumn {
  readonly type: ColumnType | undefined;
  /** True for timestamps without a zone, which `convert` counts as if they were UTC. */
  readonly local?: boolean;
  convert(value: unknown): Cell;
}

/** Some consecutive rows. `values` gives a column's values as the format's library decodes them. */
export interface RowGroup {
  readonly length: number;
  readonly progress: number;
  values(column: number): Promise<ArrayLike<unknown>>;
}

export interface TypedFile {
  readonly path: string;
  readonly format: string;
  readonly headers: readonly string[];
  readonly columns: readonly TypedColumn[];
  groups(): AsyncIterable<RowGroup>;
}

const CHUNK_ROWS = 8192;

export const plain = (type: ColumnType | undefined): TypedColumn => ({
  type,
  convert: (value) => (Object.is(value, -0) ? '-0' : String(value)),
});

export const BYTES: TypedColumn = {
  type: 'bytea',
  convert: (value) => `\\x${Buffer.from(value as Uint8Array).toString('hex')}`,
};

export function dateText(milliseconds: number): string {
  return new Date(milliseconds).toISOString().split('T')[0].replace(/^\+0*/, '');
}

/** Spells a decimal that is stored as an integer: 1250 with a scale of 2 is 12.50. */
export function decimalText(unscaled: bigint, scale: number): string {
  if (scale <= 0) return String(unscaled * 10n ** BigInt(-scale));
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0');
  return `${unscaled < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

export function unsupportedType(path: string, name: string, type: string): Error {
  return badInput(
    path,
    `column "${name}" has the type ${type}, which a series cannot hold`,
    'Drop or convert the column first.',
  );
}

/** Finds the format of a time column that the file stores as numbers, text or dates. */
async function guessTimes(file: TypedFile, index: number, flags: ReadFlags): Promise<TimeGuess> {
  const guess = new TimeGuess(flags.timeFormat === undefined ? KNOWN_FORMATS : [formatNamed(flags.timeFormat)]);
  let rows = 0;
  for await (const group of file.groups()) {
    const values = await group.values(index);
    for (let row = 0; row < group.length; row++) {
      if (values[row] != null)
        guess.add(String(file.columns[index].convert(values[row])), () => `row ${rows + row + 1}`);
    }
    rows += group.length;
  }
  return guess;
}

function localised({ convert }: TypedColumn, flags: ReadFlags): (value: unknown) => Cell {
  const zone = offsetFinder(flags);
  return (value) => {
    const local = convert(value) as bigint;
    return local - BigInt(zone(Number(local / 1_000_000n))) * 1_000_000n;
  };
}

export async function openTyped(file: TypedFile, flags: ReadFlags): Promise<InputFile> {
  const { path, columns } = file;
  const names = columnNames(file.headers);
  const hasTimestamp = columns.some(({ type }) => type === 'timestamptz');
  const time = names.findIndex((name) =>
    flags.time === undefined ? !hasTimestamp && TIME_NAME.test(name) : name === columnName(flags.time),
  );
  const guess = time >= 0 && columns[time].type !== 'timestamptz' ? await guessTimes(file, time, flags) : undefined;
  const objection = guess?.objection(names[time]);
  if (objection !== undefined) throw badInput(path, objection.problem, objection.hint);
  const converterOf = (column: TypedColumn, index: number): ((value: unknown) => Cell) => {
    if (guess === undefined || index !== time)
      return column.local && flags.timezone ? localised(column, flags) : column.convert;
    const parse = timeParser(guess.format, offsetFinder(flags));
    return (value) => parse(String(column.convert(value)));
  };
  const typeOf = (name: string, index: number): ColumnType | undefined => {
    const [stored, declared] = [guess && index === time ? 'timestamptz' : columns[index].type, flags.types?.get(name)];
    if (declared === undefined || (declared === 'timestamptz') === (stored === 'timestamptz'))
      return declared ?? stored;
    throw badFlag(`--types cannot change column "${name}" of a ${file.format} file to or from timestamptz`);
  };
  return {
    path,
    columns: names.map((name, index) => ({ name, type: typeOf(name, index) })),
    description: guess === undefined ? file.format : `${file.format}, ${guess.format.name}`,
    async *chunks(only): AsyncGenerator<Chunk> {
      const converters = columns.map(converterOf);
      let [rowsBefore, progressBefore] = [0, 0];
      for await (const group of file.groups()) {
        const values: (ArrayLike<unknown> | undefined)[] = [];
        for (const [index, name] of names.entries())
          values.push(only?.includes(name) === false ? undefined : await group.values(index));
        for (let from = 0; from < group.length; from += CHUNK_ROWS) {
          const [length, first] = [Math.min(CHUNK_ROWS, group.length - from), rowsBefore + from + 1];
          const placeOf = (row: number): string => `row ${first + row}`;
          const cells = values.map((array, index) =>
            array
              ? convertColumn(
                  { path, column: names[index], placeOf },
                  length,
                  (row) => array[from + row],
                  converters[index],
                )
              : [],
          );
          const progress = progressBefore + ((group.progress - progressBefore) * (from + length)) / group.length;
          yield { length, columns: cells, progress, placeOf };
        }
        [rowsBefore, progressBefore] = [rowsBefore + group.length, group.progress];
      }
    },
  };
}
