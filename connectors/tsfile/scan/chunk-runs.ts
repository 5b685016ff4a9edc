import { SqlError, SqlState } from '../../../columnar/index.ts';
import { commonType, seriesPath } from '../../tree/index.ts';
import type { ChunkRef, DeviceId, DeviceSeries, Series } from '../format/index.ts';
import { DATA_TYPES } from '../table/columns.ts';
import type { Deletions } from '../table/iotdb-data/index.ts';
import { covers, overlaps, type Span } from '../table/spans.ts';
import type { Query, TaskFile } from './task.ts';

/** The chunk that holds one field's values within a `ChunkRun`. */
export interface ValueChunk {
  /** The field's index among the query's columns, or -1 if the chunk is read only to find out which rows exist. */
  readonly column: number;
  readonly ref: ChunkRef;
  readonly deleted: readonly Span[];
}

/**
 * A sorted run of rows in one file: an aligned time chunk with its value chunks, or one chunk of a non-aligned series.
 */
export interface ChunkRun extends Span {
  readonly file: TaskFile;
  readonly times: ChunkRef;
  /**
   * The run's value chunks, with those of the query's columns first. A column without a chunk is NULL throughout the
   * run.
   */
  readonly valueChunks: readonly ValueChunk[];
  /** The time ranges in which entire rows have been deleted. */
  readonly deleted: readonly Span[];
  /** True if a row exists only where at least one value chunk has a value, as in the tree model. */
  readonly sparse: boolean;
}

export interface DeviceMetadata {
  readonly file: TaskFile;
  readonly device: DeviceId;
  readonly series: DeviceSeries;
  readonly deletions: Deletions | undefined;
}

const NO_SPANS: readonly Span[] = [];

export function spansWithin(spans: readonly Span[] | undefined, within: Span): readonly Span[] {
  return spans === undefined || spans.length === 0 ? NO_SPANS : spans.filter((span) => overlaps(span, within));
}

function isGone({ statistics }: ChunkRef, deleted: readonly Span[]): boolean {
  return statistics.count === 0 || deleted.some((span) => covers(span, statistics));
}

/** Finds, in a device's metadata, the chunks that a query needs. */
export class RunFinder {
  readonly #query: Query;
  readonly #columns = new Map<string, number>();

  constructor(query: Query) {
    this.#query = query;
    for (const [column, { series }] of query.columns.entries()) {
      if (series !== undefined) this.#columns.set(series, column);
    }
  }

  /**
   * Lists the runs that overlap `window`. `needsNullRows` is true if a row in which all the query's fields are NULL can
   * pass the filters. The device's other series may then be needed to show that such a row exists.
   */
  runsOf(part: DeviceMetadata, window: Span, needsNullRows: boolean): ChunkRun[] {
    const wide = this.#query.model === 'wide';
    const needsOtherSeries = needsNullRows && (this.#query.model !== 'table' || part.series.time === null);
    const wanted: [Series, number][] = [];
    const others: [Series, number][] = [];
    for (const series of part.series.series) {
      const column = this.#columns.get(wide ? seriesPath(part.device.key, series.name) : series.name);
      if (column !== undefined) wanted.push([series, column]);
      else if (needsOtherSeries) others.push([series, -1]);
    }
    const fields = [...wanted, ...others];
    if (part.series.time === null) return this.#pointRuns(part, fields, window);
    return this.#alignedRuns(part, part.series.time, fields, window, needsNullRows);
  }

  #pointRuns(part: DeviceMetadata, fields: readonly [Series, number][], window: Span): ChunkRun[] {
    const runs: ChunkRun[] = [];
    for (const [{ name, chunks }, column] of fields) {
      for (const ref of chunks) {
        if (!overlaps(ref.statistics, window)) continue;
        const deleted = spansWithin(part.deletions?.column(part.device, name, ref.offset), ref.statistics);
        if (isGone(ref, deleted)) continue;
        const valueChunks = column < 0 ? [] : [this.#valueChunk(part, column, ref, NO_SPANS)];
        const { start, end } = ref.statistics;
        runs.push({ start, end, file: part.file, times: ref, valueChunks, deleted, sparse: false });
      }
    }
    return runs;
  }

  #alignedRuns(
    part: DeviceMetadata,
    time: Series,
    fields: readonly [Series, number][],
    window: Span,
    needsNullRows: boolean,
  ): ChunkRun[] {
    const runs: ChunkRun[] = [];
    for (const [n, times] of time.chunks.entries()) {
      if (!overlaps(times.statistics, window)) continue;
      const deleted = spansWithin(part.deletions?.rows(part.device), times.statistics);
      if (isGone(times, deleted)) continue;
      let valueChunks: ValueChunk[] = [];
      for (const [{ name, chunks }, column] of fields) {
        const gone = spansWithin(part.deletions?.column(part.device, name, chunks[n].offset), times.statistics);
        if (!isGone(chunks[n], gone)) valueChunks.push(this.#valueChunk(part, column, chunks[n], gone));
      }
      if (valueChunks.length === 0 && (!needsNullRows || this.#query.model !== 'table')) continue;
      const full = (valueChunk: ValueChunk) =>
        valueChunk.deleted.length === 0 && valueChunk.ref.statistics.count === times.statistics.count;
      const sparse = needsNullRows && this.#query.model !== 'table' && !valueChunks.some(full);
      if (!sparse) valueChunks = valueChunks.filter((valueChunk) => valueChunk.column >= 0);
      const { start, end } = times.statistics;
      runs.push({ start, end, file: part.file, times, valueChunks, deleted, sparse });
    }
    return runs;
  }

  #valueChunk({ file }: DeviceMetadata, column: number, ref: ChunkRef, deleted: readonly Span[]): ValueChunk {
    if (column < 0) return { column, ref, deleted };
    const { name, type } = this.#query.columns[column];
    if (DATA_TYPES[ref.type] === type || commonType(DATA_TYPES[ref.type], type) === type)
      return { column, ref, deleted };
    throw new SqlError(SqlState.datatypeMismatch, `could not read column "${name}" of file "${file.entry.location}"`, {
      detail: `A chunk of it is ${ref.type}, which does not fit the type that the file's index gives.`,
      hint: 'Leave the column out of the query, or move the file away.',
    });
  }
}
