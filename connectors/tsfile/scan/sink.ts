import type { Batch } from '../../../columnar/index.ts';
import type { RangeSummary } from './column-statistics.ts';
import type { Predicate } from './predicate.ts';
import type { Rows } from './rows.ts';

/** Once a sink holds this many groups, it emits its partial aggregates and starts again empty, to bound its memory. */
export const MAX_GROUPS = 32_768;

/** The consumer of a task's filtered rows, which either collects them or aggregates them. */
export interface Sink {
  /** The top-N threshold: a predicate that a row must pass, besides the query's filters, to affect the result. */
  readonly threshold: Predicate;
  /**
   * Takes a summary of rows that all pass the filters. Returns a function that adds those rows to the result from their
   * statistics alone, or undefined if the rows must be decoded.
   */
  fromStatistics(summary: RangeSummary): (() => void) | undefined;
  /** Takes rows that have passed the filters. Their vectors are freed after the call. */
  add(rows: Rows): void;
  /**
   * Removes and returns the batches that are ready, or with `all` everything that the sink holds. The caller owns the
   * arrays.
   */
  take(all: boolean): Batch[];
}
