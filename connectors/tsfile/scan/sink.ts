import type { Batch } from '../../../columnar/index.ts';
import type { Span } from '../table/spans.ts';
import type { Summary } from './facts.ts';
import type { Predicate, Rows } from './predicate.ts';
import type { Selection } from './selection.ts';

/** Where a task's rows go. */
export interface Sink {
  /** What a row must meet, beside the query's filters, to be of use still. */
  readonly bar: Predicate;
  /** The fields whose statistics could stand in for the rows of this span. */
  statisticsWanted(span: Span): readonly number[];
  /** If a summary of rows that all meet the filters can stand in for them, the step that takes it in. */
  shortcut(summary: Summary): (() => void) | undefined;
  add(rows: Rows, selection: Selection): Promise<void>;
  /** Its result so far, once that is worth sending or with `all` whatever there is. The arrays are the caller's. */
  take(all: boolean): Batch[];
}
