import type { Vector } from '../../../columnar/index.ts';
import type { ColumnStatistics, RangeSummary } from './column-statistics.ts';
import type { GroupRuns } from './group-runs.ts';

/** The state of one aggregate for every group, updated from decoded rows or from stored statistics. */
export interface AggregateKernel {
  /** Adds a block's values to their groups. `times` is passed only to the kernels of `first` and `last`. */
  add(runs: GroupRuns, vector: Vector, times: BigInt64Array | undefined): void;
  /** Returns a function that adds the summarised rows to a group, or undefined if the statistics are not sufficient. */
  fromStatistics(stats: ColumnStatistics, summary: RangeSummary): ((group: number) => void) | undefined;
  finish(groupCount: number): Vector;
}
