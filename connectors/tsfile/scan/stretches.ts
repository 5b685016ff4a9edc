import type { FixedVector } from '../../../columnar/index.ts';
import { asOneStretch, type Partition, reduce } from './kernels.ts';
import { markRows, type Selection } from './selection.ts';

/** A partition of a block's rows, and the group of each stretch. Several stretches may have one group. */
export class Stretches implements Partition {
  readonly rows: Selection;
  readonly bounds: Int32Array;
  readonly from: number;
  readonly to: number;
  readonly groups: Int32Array;
  /** How many groups there are in all. */
  readonly groupCount: number;
  readonly #figures = new Map<FixedVector, Float64Array>();

  constructor({ rows, bounds, from, to }: Partition, groups: Int32Array, groupCount: number) {
    this.rows = rows;
    this.bounds = bounds;
    this.from = from;
    this.to = to;
    this.groups = groups;
    this.groupCount = groupCount;
  }

  /** All the aggregates of a column share one pass over it. */
  figuresOf(vector: FixedVector): Float64Array {
    const figures = this.#figures.get(vector) ?? reduce(vector, this);
    this.#figures.set(vector, figures);
    return figures;
  }

  /** The same stretches with only some of their rows. */
  narrow(kept: Selection): Stretches {
    const { rows: all, groups, groupCount, from, to } = this;
    if (kept.length === all.length) return this;
    if (groups.length === 1 || kept.length === 0) return new Stretches(asOneStretch(kept), groups, groupCount);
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
    return new Stretches({ rows: rows.subarray(0, count), bounds, from, to }, groups, groupCount);
  }
}
