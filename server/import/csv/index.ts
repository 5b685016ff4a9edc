/** Opens a CSV file. One pass over the whole file settles the types, so no late row can contradict them. */
import {
  badInput,
  type Chunk,
  columnName,
  columnNames,
  convertColumn,
  type InputFile,
  type ReadFlags,
} from '../input.ts';
import { type CsvLayout, findLayout } from './layout.ts';
import { ColumnProfile } from './profile.ts';
import { type CsvRecord, readRecords } from './records.ts';

/** Joins the date and the time of day, if the file has them apart. */
function joined(cells: readonly string[], { dateAndClock }: CsvLayout): readonly string[] {
  if (dateAndClock === undefined) return cells;
  const [date, clock] = dateAndClock;
  return cells.with(date, `${cells[date]} ${cells[clock]}`.trim()).toSpliced(clock, 1);
}

/** Yields the rows below the header. Repeats of the header, which come from joining files end to end, are skipped. */
async function* readRows(layout: CsvLayout): AsyncGenerator<{ rows: CsvRecord[]; progress: number }> {
  const { line: headerLine, cells: names } = layout.header;
  for await (const { records, progress } of readRecords(layout)) {
    const rows: CsvRecord[] = [];
    for (const { line, cells } of records) {
      if (line <= headerLine || names.every((name, index) => cells[index] === name)) continue;
      if (cells.length < names.length || cells.findLastIndex((cell) => cell !== '') >= names.length) {
        const problem = `line ${line} has ${cells.length} ${cells.length === 1 ? 'value' : 'values'}, but the header on line ${headerLine} names ${names.length} columns`;
        throw badInput(
          layout.path,
          problem,
          'Correct or remove that line. A value that holds the separator needs quotes.',
        );
      }
      rows.push({ line, cells: joined(cells, layout) });
    }
    yield { rows, progress };
  }
}

export async function openCsv(path: string, flags: ReadFlags, onProgress: (share: number) => void): Promise<InputFile> {
  const layout = await findLayout(path, flags);
  const names = columnNames(joined(layout.header.cells, layout));
  const nulls = new Set(['', ...(flags.null ?? [])]);
  const time = flags.time === undefined ? undefined : columnName(flags.time);
  const profiles = names.map((name) => new ColumnProfile(path, name, name === time, flags));
  for await (const { rows, progress } of readRows(layout)) {
    for (const { line, cells } of rows) {
      const place = (): string => `line ${line}`;
      for (const [index, profile] of profiles.entries()) if (!nulls.has(cells[index])) profile.add(cells[index], place);
    }
    onProgress(progress);
  }
  const marks = new Set(profiles.flatMap((profile) => profile.provenMark() ?? []));
  const readings = profiles.map((profile) =>
    profile.reading(marks.size === 1 ? [...marks][0] : undefined, layout.delimiter),
  );
  const notes = new Set(readings.flatMap(({ note }) => note ?? []));
  return {
    path,
    columns: names.map((name, index) => ({ name, type: readings[index].type })),
    description: [
      'CSV',
      layout.encoding,
      `separator ${JSON.stringify(layout.delimiter)}`,
      `header on line ${layout.header.line}`,
      ...notes,
    ].join(', '),
    async *chunks(only): AsyncGenerator<Chunk> {
      const converters = readings.map((reading) => reading.converter());
      for await (const { rows, progress } of readRows(layout)) {
        const placeOf = (row: number): string => `line ${rows[row].line}`;
        const columns = names.map((column, index) => {
          const valueAt = (row: number): string | null =>
            nulls.has(rows[row].cells[index]) ? null : rows[row].cells[index];
          return only?.includes(column) === false
            ? []
            : convertColumn({ path, column, placeOf }, rows.length, valueAt, converters[index]);
        });
        yield { length: rows.length, columns, progress, placeOf };
      }
    },
  };
}
