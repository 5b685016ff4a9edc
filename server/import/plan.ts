/** Decides what table some input files become: its time column, precision, tags and types. */
import {
  badFlag,
  badInput,
  type Cell,
  type Chunk,
  type ColumnType,
  columnName,
  type InputColumn,
  type InputFile,
  type ReadFlags,
  TIME_NAME,
} from './input.ts';
import { chooseTags } from './tags.ts';

export interface PlannedColumn {
  /** The column's name in the files. */
  readonly source: string;
  readonly name: string;
  readonly type: ColumnType;
  readonly role: 'time' | 'tag' | 'field';
}

export interface ImportPlan {
  readonly files: readonly InputFile[];
  /** The time comes first, then the tags, then the fields. */
  readonly columns: readonly PlannedColumn[];
  /** The coarsest unit that holds every time exactly. */
  readonly precision: 'ms' | 'us' | 'ns';
  readonly rowCount: number;
  readonly firstTime: bigint;
  readonly lastTime: bigint;
  /**
   * One of the files' times that has digits below the millisecond and needs the plan's full precision, if there is any.
   * The import uses it to check that the target does not round times.
   */
  readonly finestTime: bigint | undefined;
}

/**
 * The tag columns are chosen from a sample, which consists of several stretches of this many consecutive rows, spread
 * over the files.
 */
const SAMPLE_RUN = 4096;
const SAMPLE_RUNS = 8;
const NUMBER_TYPES: readonly string[] = ['smallint', 'integer', 'bigint', 'real', 'double precision'];

/** Combines the columns of all files by name. A column whose number type differs between files gets the wider type. */
function uniteColumns(files: readonly InputFile[]): InputColumn[] {
  const types = new Map<string, ColumnType | undefined>();
  for (const { path, columns } of files) {
    for (const { name, type } of columns) {
      const earlier = types.get(name);
      if (earlier === undefined || type === undefined || earlier === type) types.set(name, earlier ?? type);
      else if (NUMBER_TYPES.includes(earlier) && NUMBER_TYPES.includes(type)) {
        types.set(name, /int/.test(earlier) && /int/.test(type) ? 'bigint' : 'double precision');
      } else {
        throw badInput(
          path,
          `column "${name}" is ${type} here and ${earlier} in an earlier file`,
          `Give --types ${name}=TYPE.`,
        );
      }
    }
  }
  return [...types].map(([name, type]) => ({ name, type }));
}

function indexOf(columns: readonly InputColumn[], flag: string, wanted: string): number {
  const index = columns.findIndex(({ name }) => name === columnName(wanted));
  if (index >= 0) return index;
  throw badFlag(
    `${flag} names "${wanted}", which is not a column`,
    `The columns are: ${columns.map(({ name }) => name).join(', ')}.`,
  );
}

function findTime(columns: readonly InputColumn[], path: string, given: string | undefined): number {
  const times = columns.filter(({ type }) => type === 'timestamptz');
  const chosen =
    given === undefined
      ? (times.find(({ name }) => /^(time|timestamp|ts)$/.test(name)) ?? times[0])
      : columns[indexOf(columns, '--time', given)];
  if (chosen?.type === 'timestamptz') return columns.indexOf(chosen);
  const likely = chosen ?? columns.find(({ name }) => TIME_NAME.test(name));
  const hint =
    "Give --time COLUMN, and --time-format with a pattern such as 'DD/MM/YYYY HH24:MI', or epoch-s, epoch-ms, epoch-us, epoch-ns or excel.";
  if (likely !== undefined && likely.type === undefined) throw badInput(path, 'it has no row with a time');
  throw badInput(
    path,
    likely ? `the values of column "${likely.name}" are not times in a known form` : 'no column holds times',
    hint,
  );
}

/** Reads the times and the possible tags of every row, so that a bad time is found before anything is written. */
export async function planImport(
  files: readonly InputFile[],
  flags: ReadFlags & { tags?: string },
  onProgress: (file: number, share: number) => void,
): Promise<ImportPlan> {
  const columns = uniteColumns(files);
  for (const name of flags.types?.keys() ?? []) indexOf(columns, '--types', name);
  const time = findTime(columns, files[0].path, flags.time);
  const given = flags.tags
    ?.split(',')
    .filter((name) => name.trim() !== '')
    .map((name) => indexOf(columns, '--tags', name));
  if (given?.includes(time)) throw badFlag('the time column cannot be a tag');
  const read = columns
    .filter(({ type = '' }) => type === 'timestamptz' || (given === undefined && /^(text|uuid)$|int/.test(type)))
    .map(({ name }) => name);

  const sample: Cell[][] = [];
  let finestTime: bigint | undefined;
  let [rowCount, digits, firstTime, lastTime] = [0, 3, 2n ** 80n, -(2n ** 80n)];
  for (const [number, file] of files.entries()) {
    const positions = columns.map(({ name }) => file.columns.findIndex((column) => column.name === name));
    const timestamps = positions.filter((position, index) => position >= 0 && columns[index].type === 'timestamptz');
    for await (const chunk of file.chunks(read)) {
      const times = chunk.columns[positions[time]] ?? [];
      const runsDue = 1 + Math.floor((SAMPLE_RUNS * (number + chunk.progress)) / files.length);
      for (let row = 0; row < chunk.length; row++) {
        const value = times[row];
        if (typeof value !== 'bigint')
          throw badInput(
            file.path,
            `${chunk.placeOf(row)} has no time in column "${columns[time].name}"`,
            'Correct or remove that row.',
          );
        if (value < firstTime) firstTime = value;
        if (value > lastTime) lastTime = value;
        if (value % (finestTime === undefined ? 1_000_000n : 1000n) !== 0n) finestTime = value;
        for (const position of timestamps) {
          const cell = (chunk.columns[position][row] ?? 0n) as bigint;
          if (digits < 9 && cell % 1_000_000n !== 0n) digits = cell % 1000n === 0n ? 6 : 9;
        }
        if (sample.length < runsDue * SAMPLE_RUN)
          sample.push(positions.map((position) => chunk.columns[position]?.[row] ?? null));
      }
      rowCount += chunk.length;
      onProgress(number, chunk.progress);
    }
  }
  if (rowCount === 0) throw badInput(files[0].path, 'it has no rows');

  const tags = new Set(given ?? chooseTags(columns, time, sample));
  const planned = (index: number, role: PlannedColumn['role']): PlannedColumn => {
    const { name: source, type = 'text' } = columns[index];
    const name = role === 'time' ? 'time' : source.replace(/^time$/, 'time_2');
    return {
      source,
      name,
      type: role === 'tag' && !/^uuid$|int/.test(type) && type !== 'timestamptz' ? 'text' : type,
      role,
    };
  };
  // A column that is empty and has no declared type is left out of the table. A guessed type might conflict with the
  // values in files that are imported later.
  const fields = [...columns.keys()].filter(
    (index) => index !== time && !tags.has(index) && columns[index].type !== undefined,
  );
  return {
    ...{ files, rowCount, firstTime, lastTime, finestTime },
    columns: [
      planned(time, 'time'),
      ...[...tags].map((index) => planned(index, 'tag')),
      ...fields.map((index) => planned(index, 'field')),
    ],
    precision: ({ 3: 'ms', 6: 'us', 9: 'ns' } as const)[digits as 3 | 6 | 9],
  };
}

/** Returns a chunk's cells for some of the planned columns. A column that the file lacks has no cells. */
export function cellsOf(columns: readonly PlannedColumn[], file: InputFile, chunk: Chunk): (readonly Cell[])[] {
  return columns.map(({ source }) => chunk.columns[file.columns.findIndex(({ name }) => name === source)] ?? []);
}
