import { SqlError, SqlState } from '../../../columnar/index.ts';
import { commonType, seriesPath } from '../../tree/index.ts';
import type { ChunkRef, DeviceId, DeviceSeries, Series } from '../format/index.ts';
import { DATA_TYPES } from '../table/columns.ts';
import type { Deletions } from '../table/iotdb-data/index.ts';
import { covers, overlaps, type Span } from '../table/spans.ts';
import type { Query, TaskFile } from './task.ts';

/** The chunk of one field within a run. */
export interface Cell {
  /** Its place among the query's columns, or -1 where it only shows which rows exist. */
  readonly column: number;
  readonly ref: ChunkRef;
  readonly deleted: readonly Span[];
}

/** Rows that one file stores in time order: an aligned time chunk with its value chunks, or one chunk of points. */
export interface Run extends Span {
  readonly file: TaskFile;
  readonly times: ChunkRef;
  /** A column that has none here is all NULL. The query's own come first. */
  readonly cells: readonly Cell[];
  /** Where whole rows are gone. */
  readonly deleted: readonly Span[];
  /** True if a row exists only where one of the cells has a value. */
  readonly sparse: boolean;
}

export interface Part {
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

/** Finds the runs of a device that a query needs. */
export class RunFinder {
  readonly #query: Query;
  readonly #columns = new Map<string, number>();

  constructor(query: Query) {
    this.#query = query;
    for (const [column, { series }] of query.columns.entries()) {
      if (series !== undefined) this.#columns.set(series, column);
    }
  }

  /** `bareRows` says whether rows count in which all of the query's fields are NULL. */
  runsOf(part: Part, window: Span, bareRows: boolean): Run[] {
    const wide = this.#query.model === 'wide';
    const witnesses = bareRows && (this.#query.model !== 'table' || part.series.time === null);
    const wanted: [Series, number][] = [];
    const others: [Series, number][] = [];
    for (const series of part.series.series) {
      const column = this.#columns.get(wide ? seriesPath(part.device.key, series.name) : series.name);
      if (column !== undefined) wanted.push([series, column]);
      else if (witnesses) others.push([series, -1]);
    }
    const fields = [...wanted, ...others];
    if (part.series.time === null) return this.#pointRuns(part, fields, window);
    return this.#alignedRuns(part, part.series.time, fields, window, bareRows);
  }

  #pointRuns(part: Part, fields: readonly [Series, number][], window: Span): Run[] {
    const runs: Run[] = [];
    for (const [{ name, chunks }, column] of fields) {
      for (const ref of chunks) {
        if (!overlaps(ref.statistics, window)) continue;
        const deleted = spansWithin(part.deletions?.column(part.device, name, ref.offset), ref.statistics);
        if (isGone(ref, deleted)) continue;
        const cells = column < 0 ? [] : [this.#cell(part, column, ref, NO_SPANS)];
        const { start, end } = ref.statistics;
        runs.push({ start, end, file: part.file, times: ref, cells, deleted, sparse: false });
      }
    }
    return runs;
  }

  #alignedRuns(part: Part, time: Series, fields: readonly [Series, number][], window: Span, bareRows: boolean): Run[] {
    const runs: Run[] = [];
    for (const [n, times] of time.chunks.entries()) {
      if (!overlaps(times.statistics, window)) continue;
      const deleted = spansWithin(part.deletions?.rows(part.device), times.statistics);
      if (isGone(times, deleted)) continue;
      let cells: Cell[] = [];
      for (const [{ name, chunks }, column] of fields) {
        const gone = spansWithin(part.deletions?.column(part.device, name, chunks[n].offset), times.statistics);
        if (!isGone(chunks[n], gone)) cells.push(this.#cell(part, column, chunks[n], gone));
      }
      if (cells.length === 0 && (!bareRows || this.#query.model !== 'table')) continue;
      const full = (cell: Cell) => cell.deleted.length === 0 && cell.ref.statistics.count === times.statistics.count;
      const sparse = bareRows && this.#query.model !== 'table' && !cells.some(full);
      if (!sparse) cells = cells.filter((cell) => cell.column >= 0);
      const { start, end } = times.statistics;
      runs.push({ start, end, file: part.file, times, cells, deleted, sparse });
    }
    return runs;
  }

  #cell({ file }: Part, column: number, ref: ChunkRef, deleted: readonly Span[]): Cell {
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
