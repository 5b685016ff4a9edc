import type { Vector } from '../../../columnar/index.ts';
import type { RangeSummary } from './column-statistics.ts';
import type { GroupRuns } from './key-table.ts';
import type { Rows } from './rows.ts';

/**
 * Adds rows that are known only by their statistics to a group's state. `groupCount` is the number of groups so far.
 */
export type AddSummary = (group: number, groupCount: number) => void;

export const NOTHING_TO_ADD: AddSummary = () => {};

/** The state of one or more aggregates for every group, updated from decoded rows or from stored statistics. */
export interface States {
  add(rows: Rows, runs: GroupRuns, groupCount: number): void;
  /**
   * Returns a function that adds the summarised rows to a group's state from their statistics alone, or undefined if
   * the statistics are not sufficient and the rows must be decoded.
   */
  fromStatistics(summary: RangeSummary): AddSummary | undefined;
  /** Puts each aggregate's result vector at that aggregate's position in `results`, and then forgets all groups. */
  finish(groupCount: number, results: Vector[]): void;
}
