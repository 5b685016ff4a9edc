/** Finds a CSV file's separator and its header, below any title, from the file's first records. */
import { SqlError } from '../../../columnar/index.ts';
import { badInput, columnName, type ReadFlags, TIME_NAME } from '../input.ts';
import { CLOCK } from '../time-formats.ts';
import { looksLikeTime } from '../time-guess.ts';
import { findEncoding } from './encoding.ts';
import { type CsvRecord, type CsvSyntax, readRecords } from './records.ts';

export interface CsvLayout extends CsvSyntax {
  readonly header: CsvRecord;
  /** The positions of a column of dates and a column of times of day, which are read as one. */
  readonly dateAndClock: readonly [number, number] | undefined;
}

/** In the order of preference: a file whose numbers have decimal commas can also be split evenly at the commas. */
const DELIMITERS = ['\t', ';', '|', ',', ' '];
const SAMPLE_RECORDS = 200;
const TIME_OF_DAY = new RegExp(`^${CLOCK}$`, 'i');

const isValue = (cell: string): boolean => /^[-+]?[\d.,]*\d$/.test(cell) || looksLikeTime(cell);
const widthOf = ({ cells }: CsvRecord): number => cells.findLastIndex((cell) => cell !== '') + 1;

async function sampleOf(syntax: CsvSyntax): Promise<CsvRecord[]> {
  let sample: CsvRecord[] = [];
  for await (const { records } of readRecords(syntax)) {
    sample = sample.concat(records);
    if (sample.length >= SAMPLE_RECORDS) break;
  }
  return sample.slice(0, SAMPLE_RECORDS);
}

/**
 * A header names at least two columns and is as wide as most of the rows below it, which a title is not. Of several such
 * lines above the first values, such as names and then units, the one that names a time is taken.
 */
function findHeader(sample: readonly CsvRecord[]): CsvRecord | undefined {
  const widths = sample
    .slice(sample.length >> 1)
    .map(widthOf)
    .sort((a, b) => a - b);
  const width = Math.max(widths[widths.length >> 1], 2);
  const namesTime = ({ cells }: CsvRecord): boolean => cells.some((cell) => TIME_NAME.test(columnName(cell)));
  const isHeader = (record: CsvRecord): boolean =>
    widthOf(record) >= width &&
    !record.cells.some(looksLikeTime) &&
    record.cells.some((cell) => cell !== '' && !isValue(cell)) &&
    (namesTime(record) || !record.cells.some(isValue));
  const candidates: CsvRecord[] = [];
  for (const record of sample) {
    if (isHeader(record)) candidates.push(record);
    else if (candidates.some(namesTime) && record.cells.some(isValue)) break;
  }
  return candidates.find(namesTime) ?? candidates[0];
}

function findDateAndClock(
  header: CsvRecord,
  rows: readonly CsvRecord[],
  time: string | undefined,
): [number, number] | undefined {
  const names = header.cells.map(columnName);
  const given = time?.split(',').map((name) => names.indexOf(columnName(name)));
  if (given?.length === 2 && !given.includes(-1)) return [given[0], given[1]];
  const columnOf = (test: (cell: string) => boolean): number =>
    names.findIndex((_, index) => 2 * rows.filter(({ cells }) => test(cells[index] ?? '')).length > rows.length);
  const date = columnOf((cell) => !cell.includes(':') && looksLikeTime(cell));
  const clock = columnOf((cell) => TIME_OF_DAY.test(cell));
  return time === undefined && date >= 0 && clock === date + 1 ? [date, clock] : undefined;
}

export async function findLayout(path: string, flags: ReadFlags): Promise<CsvLayout> {
  const encoding = await findEncoding(path, flags.encoding);
  let best: { layout: CsvLayout; score: number } | undefined;
  let failure: SqlError | undefined;
  for (const delimiter of flags.delimiter === undefined ? DELIMITERS : [flags.delimiter]) {
    const sample = await sampleOf({ path, encoding, delimiter }).catch((error) => {
      if (!(error instanceof SqlError)) throw error;
      failure = error;
      return [];
    });
    const header = flags.headerLine ? sample.find(({ line }) => line === flags.headerLine) : findHeader(sample);
    if (header === undefined || widthOf(header) < 2) continue;
    const rows = sample.filter(({ line }) => line > header.line);
    const score = rows.filter((row) => row.cells.length >= widthOf(header) && widthOf(row) <= widthOf(header)).length;
    if (best !== undefined && (score <= best.score || delimiter === ' ')) continue;
    const named = { line: header.line, cells: header.cells.slice(0, widthOf(header)) };
    best = {
      layout: { path, encoding, delimiter, header: named, dateAndClock: findDateAndClock(named, rows, flags.time) },
      score,
    };
  }
  if (failure !== undefined && (best === undefined || best.layout.delimiter === ' ')) throw failure;
  if (best !== undefined) return best.layout;
  const hint = 'A line above the values must name every column. If one does, give --header-line and --delimiter.';
  throw badInput(path, 'it has no header with two or more columns', hint);
}
