/** The aggregate kernels whose state is one double for each group. */
import {
  compareNumbers,
  type DataType,
  type FixedVector,
  newFixedArray,
  type Vector,
  wordsOf,
} from '../../../columnar/index.ts';
import type { GroupRuns } from './group-runs.ts';
import type { AggregateKernel } from './kernel-interface.ts';
import { STATE_WIDTH, StateField } from './kernels.ts';

/** A double holds the exact sum of this many 32-bit integers, with room for one more block of rows. */
const EXACT_ADDENDS = 2 ** 21;

/** The running count, sum, minimum or maximum of every group. */
class Totals {
  values = new Float64Array(0);
  /** A byte for each group, which is 1 once the group has received a value that is not NULL. */
  #seen = new Uint8Array(0);
  readonly #stateField: number;
  /** How values are combined: -1 keeps the minimum, 1 keeps the maximum, and 0 adds them. */
  readonly #sign: number;

  constructor(stateField: number) {
    this.#stateField = stateField;
    this.#sign = Number(stateField === StateField.greatest) - Number(stateField === StateField.least);
  }

  add(runs: GroupRuns, vector: Vector): void {
    // A numeric field arrives as a constant vector only when it is all NULL, so there is nothing to add.
    if (vector.kind !== 'fixed') return;
    const { groups } = runs;
    const states = runs.statesOf(vector);
    for (let n = 0; n < groups.length; n++) {
      if (states[STATE_WIDTH * n + StateField.count] > 0)
        this.merge(groups[n], states[STATE_WIDTH * n + this.#stateField]);
    }
  }

  merge(group: number, value: number): void {
    if (group >= this.values.length) this.#grow(2 * group + 16);
    const { values } = this;
    if (this.#seen[group] === 0) values[group] = value;
    else if (this.#sign === 0) values[group] += value;
    else if (this.#sign * compareNumbers(value, values[group]) > 0) values[group] = value;
    this.#seen[group] = 1;
  }

  vector(type: DataType, groupCount: number): FixedVector {
    if (groupCount > this.values.length) this.#grow(groupCount);
    const values = newFixedArray(type, groupCount);
    if (values instanceof BigInt64Array) writeLongs(this.values, wordsOf(values));
    else values.set(this.values.subarray(0, groupCount));
    return { kind: 'fixed', values, valid: this.#seen.slice(0, groupCount) };
  }

  #grow(length: number): void {
    const [values, seen] = [this.values, this.#seen];
    this.values = new Float64Array(length);
    this.values.set(values);
    this.#seen = new Uint8Array(length);
    this.#seen.set(seen);
  }
}

function writeLongs(values: Float64Array, words: Int32Array): void {
  for (let i = 0; 2 * i < words.length; i++) {
    words[2 * i] = values[i];
    words[2 * i + 1] = Math.floor(values[i] / 2 ** 32);
  }
}

const NOTHING_TO_ADD = (): void => {};

export function counter(): AggregateKernel {
  const counts = new Totals(StateField.count);
  return {
    add(runs, vector) {
      if (vector.kind === 'constant' && vector.value === null) return;
      if (vector.kind === 'constant' || vector.valid === null) {
        const { bounds, groups } = runs;
        for (let n = 0; n < groups.length; n++) counts.merge(groups[n], bounds[n + 1] - bounds[n]);
      } else {
        counts.add(
          runs,
          vector.kind === 'fixed' ? vector : { kind: 'fixed', values: vector.valid, valid: vector.valid },
        );
      }
    },
    fromStatistics: ({ count }) => (count === undefined ? undefined : (group) => counts.merge(group, count)),
    finish: (groupCount) => ({ ...counts.vector('int64', groupCount), valid: null }),
  };
}

export function floatSummer(): AggregateKernel {
  const sums = new Totals(StateField.sum);
  return {
    add: (runs, vector) => sums.add(runs, vector),
    fromStatistics({ values, sum }) {
      if (!values) return NOTHING_TO_ADD;
      // Writers start a stored sum at +0, so a stored zero may hide a true sum of -0. Such rows must be decoded.
      return sum === undefined || sum === 0 ? undefined : (group) => sums.merge(group, Number(sum));
    },
    finish: (groupCount) => sums.vector('float64', groupCount),
  };
}

/** Sums 32-bit integers. It adds in doubles, and moves the sums into bigints before they could lose precision. */
export function integerSummer(): AggregateKernel {
  const sums = new Totals(StateField.sum);
  const carried = new Map<number, bigint>();
  const carry = (group: number, sum: number | bigint): void => {
    sums.merge(group, 0);
    carried.set(group, (carried.get(group) ?? 0n) + BigInt(sum));
  };
  let addends = 0;
  return {
    add(runs, vector) {
      sums.add(runs, vector);
      addends += runs.rows.length;
      if (addends < EXACT_ADDENDS) return;
      for (const [group, sum] of sums.values.entries()) if (sum !== 0) carry(group, sum);
      sums.values.fill(0);
      addends = 0;
    },
    fromStatistics({ values, sum }) {
      if (!values) return NOTHING_TO_ADD;
      return sum === undefined ? undefined : (group) => carry(group, sum);
    },
    finish(groupCount) {
      const vector = sums.vector('int64', groupCount);
      for (const [group, sum] of carried) (vector.values as BigInt64Array)[group] += sum;
      return vector;
    },
  };
}

export function numberExtreme(type: DataType, fn: 'min' | 'max'): AggregateKernel {
  const best = new Totals(fn === 'min' ? StateField.least : StateField.greatest);
  return {
    add: (runs, vector) => best.add(runs, vector),
    fromStatistics(stats) {
      if (!stats.values) return NOTHING_TO_ADD;
      return stats[fn] === undefined ? undefined : (group) => best.merge(group, Number(stats[fn]));
    },
    finish: (groupCount) => best.vector(type, groupCount),
  };
}
