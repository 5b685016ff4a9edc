import { SqlError, SqlState } from '../../../columnar/index.ts';
import { commonType, seriesPath } from '../../tree/index.ts';
import { TIME_COLUMN } from '../table/chunk-index.ts';
import { DATA_TYPES, STORED_AS } from '../table/columns.ts';
import { listOf, overlapping, spansOf, unionOf } from '../table/span-list.ts';
import { covers, overlaps, type Span } from '../table/spans.ts';
import { type IndexedFile, ScanChunk } from './scan-chunk.ts';
import type { Query } from './task.ts';

/** A sorted run of rows in one file: an aligned time chunk with its value chunks, or one chunk of a non-aligned series. */
export interface ChunkRun extends Span {
  /** The number of rows, including those that have been deleted. */
  readonly count: number;
  readonly times: ScanChunk;
  /** The run's value chunks, with those of the query's columns first. A column without a chunk is NULL throughout. */
  readonly valueChunks: readonly ScanChunk[];
  /** The time ranges in which entire rows have been deleted. */
  readonly deleted: readonly Span[];
  /** True if a row exists only where at least one value chunk has a value, as in the tree model. */
  readonly sparse: boolean;
  /** About how many bytes the run's chunks take in the file. */
  readonly size: number;
}

export function chunkRun(
  { start, end }: Span,
  times: ScanChunk,
  valueChunks: readonly ScanChunk[],
  deleted: readonly Span[],
  sparse: boolean,
): ChunkRun {
  let { size } = times;
  for (const chunk of valueChunks) if (chunk !== times) size += chunk.size;
  return { start, end, count: times.count, times, valueChunks, deleted, sparse, size };
}

export interface DeviceInFile {
  readonly file: IndexedFile;
  /** The device's index among the devices that the task reads from this file. */
  readonly place: number;
}

/**
 * A series in a file's flat index. `column` is the position of the query's column that it supplies, or -1 if the query
 * does not use its values.
 */
interface Field {
  readonly series: number;
  readonly name: string;
  readonly column: number;
}

const NO_SPANS: readonly Span[] = [];

/** Returns those of some ascending, disjoint spans that overlap a range. */
export function spansWithin(spans: readonly Span[] | undefined, within: Span): readonly Span[] {
  if (spans === undefined || spans.length === 0) return NO_SPANS;
  let from = 0;
  for (let high = spans.length; from < high; ) {
    const middle = (from + high) >>> 1;
    if (spans[middle].end < within.start) from = middle + 1;
    else high = middle;
  }
  let to = from;
  while (to < spans.length && spans[to].start <= within.end) to++;
  return spans.slice(from, to);
}

/** Adds the times in a chunk that tsgate's own deletions or merges have hidden to those that IoTDB has deleted. */
function withHidden({ file, place }: DeviceInFile, deleted: readonly Span[], within: Span): readonly Span[] {
  const hidden = file.hidden?.[place];
  return hidden === undefined ? deleted : spansOf(unionOf([overlapping(hidden, within), ...deleted.map(listOf)]));
}

function spanOfChunk({ chunkIndex }: IndexedFile, chunk: number): Span {
  return { start: chunkIndex.start(chunk), end: chunkIndex.end(chunk) };
}

function isGone(file: IndexedFile, chunk: number, deleted: readonly Span[]): boolean {
  if (file.chunkIndex.count(chunk) === 0) return true;
  return deleted.length > 0 && deleted.some((span) => covers(span, spanOfChunk(file, chunk)));
}

/** Finds, in the files' flat indexes, the chunks that a query needs. */
export class RunFinder {
  readonly #query: Query;
  readonly #columns = new Map<string, number>();
  /**
   * For each flat index's list of measurement names: the parsed names, and the query column that each supplies. Most
   * files have the same list, and share one entry.
   */
  readonly #names = new Map<string, { readonly names: string[]; readonly columns: number[] }>();

  constructor(query: Query) {
    this.#query = query;
    for (const [column, { series }] of query.columns.entries()) {
      if (series !== undefined) this.#columns.set(series, column);
    }
  }

  /**
   * Appends the runs that overlap `window`. `needsNullRows` is true if a row in which all the query's fields are NULL can
   * pass the filters. The device's other series may then be needed to show that such a row exists.
   */
  findRuns(part: DeviceInFile, window: Span, needsNullRows: boolean, runs: ChunkRun[]): void {
    const { file, place } = part;
    const index = file.chunkIndex;
    const device = file.chunks === undefined ? place : file.positions[place];
    const [first, end] = [index.firstSeries(device), index.firstSeries(device + 1)];
    const isAligned = first < end && index.nameNumber(first) === TIME_COLUMN;
    const needsOtherSeries = needsNullRows && (this.#query.model !== 'table' || !isAligned);
    const { names, columns } = this.#namesOf(index.names);
    const path = this.#query.model === 'wide' ? file.index.devices[place].key : undefined;
    const fields: Field[] = [];
    const others: Field[] = [];
    for (let series = isAligned ? first + 1 : first; series < end; series++) {
      const number = index.nameNumber(series);
      const name = names[number];
      const column = path === undefined ? columns[number] : (this.#columns.get(seriesPath(path, name)) ?? -1);
      if (column >= 0) fields.push({ series, name, column });
      else if (needsOtherSeries) others.push({ series, name, column });
    }
    for (const field of others) fields.push(field);
    if (isAligned) this.#findAlignedRuns(part, first, fields, window, needsNullRows, runs);
    else for (const field of fields) this.#findPointRuns(part, field, window, runs);
  }

  #namesOf(json: string): { readonly names: string[]; readonly columns: number[] } {
    let known = this.#names.get(json);
    if (known === undefined) {
      const names: string[] = JSON.parse(json);
      known = { names, columns: names.map((name) => this.#columns.get(name) ?? -1) };
      this.#names.set(json, known);
    }
    return known;
  }

  #findPointRuns(part: DeviceInFile, field: Field, window: Span, runs: ChunkRun[]): void {
    const { file } = part;
    const index = file.chunkIndex;
    for (let chunk = index.firstChunk(field.series); chunk < index.firstChunk(field.series + 1); chunk++) {
      const span = spanOfChunk(file, chunk);
      if (!overlaps(span, window)) continue;
      const deleted = withHidden(part, deletedValues(part, field, chunk, span), span);
      if (isGone(file, chunk, deleted)) continue;
      const points = this.#valueChunk(file, chunk, field.column, NO_SPANS);
      runs.push(chunkRun(span, points, field.column < 0 ? [] : [points], deleted, false));
    }
  }

  #findAlignedRuns(
    part: DeviceInFile,
    timeSeries: number,
    fields: readonly Field[],
    window: Span,
    needsNullRows: boolean,
    runs: ChunkRun[],
  ): void {
    const { file, place } = part;
    const index = file.chunkIndex;
    const isTable = this.#query.model === 'table';
    const firstChunk = index.firstChunk(timeSeries);
    for (let times = firstChunk; times < index.firstChunk(timeSeries + 1); times++) {
      const span = spanOfChunk(file, times);
      if (!overlaps(span, window)) continue;
      const deleted = withHidden(part, spansWithin(file.deleted?.rows(file.index.devices[place]), span), span);
      if (isGone(file, times, deleted)) continue;
      let valueChunks: ScanChunk[] = [];
      for (const field of fields) {
        const chunk = index.firstChunk(field.series) + times - firstChunk;
        const gone = deletedValues(part, field, chunk, span);
        if (!isGone(file, chunk, gone)) valueChunks.push(this.#valueChunk(file, chunk, field.column, gone));
      }
      if (valueChunks.length === 0 && !(needsNullRows && isTable)) continue;
      let sparse = false;
      if (needsNullRows && !isTable) {
        sparse = !valueChunks.some((chunk) => chunk.deleted.length === 0 && chunk.count === index.count(times));
        if (!sparse) valueChunks = valueChunks.filter(({ column }) => column >= 0);
      }
      runs.push(chunkRun(span, new ScanChunk(file, times, -1, NO_SPANS), valueChunks, deleted, sparse));
    }
  }

  #valueChunk(file: IndexedFile, record: number, column: number, deleted: readonly Span[]): ScanChunk {
    const chunk = new ScanChunk(file, record, column, deleted);
    if (column < 0) return chunk;
    const { name, type } = this.#query.columns[column];
    const stored = DATA_TYPES[chunk.type];
    // An INT64 chunk is accepted for a column of doubles, because the table has such a column only if a double holds
    // each of those integers exactly.
    if (
      stored === (STORED_AS[type] ?? type) ||
      commonType(stored, type) === type ||
      (stored === 'int64' && type === 'float64')
    )
      return chunk;
    throw new SqlError(SqlState.datatypeMismatch, `could not read column "${name}" of file "${file.entry.location}"`, {
      detail: `A chunk of it is ${chunk.type}, which does not fit the type that the file's index gives.`,
      hint: 'Leave the column out of the query, or move the file away.',
    });
  }
}

function deletedValues({ file, place }: DeviceInFile, { name }: Field, chunk: number, within: Span): readonly Span[] {
  return spansWithin(file.deleted?.column(file.index.devices[place], name, file.chunkIndex.offset(chunk)), within);
}
