import type { Batch } from '../../../columnar/index.ts';
import type { Span } from '../table/spans.ts';
import type { RangeSummary } from './column-statistics.ts';
import type { Predicate, Rows } from './predicate.ts';
import type { Selection } from './selection.ts';

/** Once a sink holds this many groups, it emits its partial aggregates and starts again empty, to bound its memory. */
export const MAX_GROUPS = 32_768;

/** The consumer of a task's filtered rows, which either collects them or aggregates them. */
export interface Sink {
  /** The top-N threshold: a predicate that a row must pass, besides the query's filters, to affect the result. */
  readonly threshold: Predicate;
  /** Lists the fields whose statistics the sink could use instead of decoding the rows in this time range. */
  statisticsWanted(span: Span): readonly number[];
  /**
   * Takes a summary of rows that all pass the filters. Returns a function that adds those rows to the result from their
   * statistics alone, or undefined if the rows must be decoded.
   */
  fromStatistics(summary: RangeSummary): (() => void) | undefined;
  add(rows: Rows, selection: Selection): Promise<void>;
  /**
   * Removes and returns the batches that are ready, or with `all` everything that the sink holds. The caller owns the
   * arrays.
   */
  take(all: boolean): Batch[];
}
