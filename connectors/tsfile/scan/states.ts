import type { Vector } from '../../../columnar/index.ts';
import type { RangeSummary } from './column-statistics.ts';
import type { GroupRuns } from './key-table.ts';
import type { Rows } from './rows.ts';

/** Adds summarised rows to a group. `groupCount` is the number of groups so far. */
export type AddSummary = (group: number, groupCount: number) => void;

export const NOTHING_TO_ADD: AddSummary = () => {};

/** The state of one or more aggregates for every group, updated from decoded rows or from stored statistics. */
export interface States {
  add(rows: Rows, runs: GroupRuns, groupCount: number): void;
  /** Returns undefined if the statistics are not sufficient. */
  fromStatistics(summary: RangeSummary): AddSummary | undefined;
  /** Puts a vector for each of its aggregates at that aggregate's position in `results`, and starts again without groups. */
  finish(groupCount: number, results: Vector[]): void;
}
