import type { Value } from '../../../columnar/index.ts';
import type { QueryColumn } from '../table/columns.ts';
import type { Span } from '../table/spans.ts';
import { TIME } from './task.ts';

/** What is known about one column in a range of rows, without decoding the rows. */
export interface ColumnStatistics {
  /**
   * `nulls` is true if the column may contain NULLs, and `values` is true if it may contain values that are not NULL.
   */
  readonly nulls: boolean;
  readonly values: boolean;
  /** Lower and upper bounds of the column's values. In an `exact` summary they are the true minimum and maximum. */
  readonly min?: Value | undefined;
  readonly max?: Value | undefined;
  /** The number of values that are not NULL. This field and those below it are valid only in an `exact` summary. */
  readonly count?: number | undefined;
  readonly sum?: number | bigint | undefined;
  /** The column's values in the first and in the last row of the range. */
  readonly first?: Value | null | undefined;
  readonly last?: Value | null | undefined;
}

export type StatisticsLookup = (column: number) => ColumnStatistics | undefined;

/** The statistics of one device's rows within a time range. */
export interface RangeSummary extends Span {
  /**
   * True if rows exist at both `start` and `end`, and the statistics cover no deleted, overwritten or out-of-range row.
   * Only an exact summary can answer an aggregate, but any summary can prune.
   */
  readonly exact: boolean;
  /** The number of rows, if the summary is exact and the number is known. */
  readonly rows: number | undefined;
  readonly stats: StatisticsLookup;
}

export const ALL_NULL: ColumnStatistics = { nulls: true, values: false, count: 0, first: null, last: null };

export function constantStatistics(value: Value | null, count?: number): ColumnStatistics {
  if (value === null) return ALL_NULL;
  return { nulls: false, values: true, min: value, max: value, count, first: value, last: value };
}

export function timeStatistics({ start, end }: Span, count?: number): ColumnStatistics {
  return { nulls: false, values: true, min: start, max: end, count, first: start, last: end };
}

export interface DeviceColumns {
  readonly columns: readonly QueryColumn[];
  readonly tags: readonly (Value | null)[];
}

export function summarize(
  { columns, tags }: DeviceColumns,
  span: Span,
  exact: boolean,
  rows: number | undefined,
  ofField: StatisticsLookup,
): RangeSummary {
  const stats: StatisticsLookup = (column) => {
    if (column === TIME) return timeStatistics(span, rows);
    const { tag } = columns[column];
    return tag === undefined ? ofField(column) : constantStatistics(tags[tag] ?? null, rows);
  };
  return { start: span.start, end: span.end, exact, rows, stats };
}

export const NO_STATISTICS: StatisticsLookup = () => undefined;
