import type { FixedVector } from '../../../columnar/index.ts';
import { asOneRun, type Partition, reduce } from './kernels.ts';
import { markRows, type Selection } from './selection.ts';

/** A block's rows, divided into group runs: lists of rows that belong to one group. Several runs may share a group. */
export class GroupRuns implements Partition {
  readonly rows: Selection;
  readonly bounds: Int32Array;
  readonly from: number;
  readonly to: number;
  readonly groups: Int32Array;
  /** The total number of groups so far, including those with no rows in this block. */
  readonly groupCount: number;
  readonly #states = new Map<FixedVector, Float64Array>();

  constructor({ rows, bounds, from, to }: Partition, groups: Int32Array, groupCount: number) {
    this.rows = rows;
    this.bounds = bounds;
    this.from = from;
    this.to = to;
    this.groups = groups;
    this.groupCount = groupCount;
  }

  /**
   * Returns the accumulator state of each run. The result is cached, so all aggregates of a column share one pass over
   * it.
   */
  statesOf(vector: FixedVector): Float64Array {
    const states = this.#states.get(vector) ?? reduce(vector, this);
    this.#states.set(vector, states);
    return states;
  }

  /** Returns the same runs restricted to the rows in `kept`, for an aggregate with a FILTER clause. */
  narrow(kept: Selection): GroupRuns {
    const { rows: all, groups, groupCount, from, to } = this;
    if (kept.length === all.length) return this;
    if (groups.length === 1 || kept.length === 0) return new GroupRuns(asOneRun(kept), groups, groupCount);
    const mask = markRows(new Uint8Array(to), kept);
    const rows = new Int32Array(all.length);
    const bounds = this.bounds.slice();
    let count = 0;
    for (let n = 1, i = 0; n < bounds.length; n++) {
      for (const end = bounds[n]; i < end; i++) {
        rows[count] = all[i];
        count += mask[all[i]];
      }
      bounds[n] = count;
    }
    return new GroupRuns({ rows: rows.subarray(0, count), bounds, from, to }, groups, groupCount);
  }
}
