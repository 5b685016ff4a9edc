/**
 * The scan's fast paths for count, sum, min, max, first and last of a bare column. A kernel holds one aggregate's state
 * for every group, and updates it from group runs or from stored statistics. Other aggregates use
 * `GenericAggregateSink`.
 */
import {
  type Aggregate,
  compareValues,
  type DataType,
  type FixedVector,
  keepValue,
  rowComparer,
  type Value,
  vectorOf,
} from '../../../columnar/index.ts';
import type { GroupRuns } from './group-runs.ts';
import type { AggregateKernel } from './kernel-interface.ts';
import { STATE_WIDTH, StateField } from './kernels.ts';
import { counter, floatSummer, integerSummer, numberExtreme } from './number-kernels.ts';

function eachRun(
  { bounds, groups }: GroupRuns,
  add: (group: number, from: number, to: number, states: number) => void,
): void {
  for (let n = 0; n < groups.length; n++)
    if (bounds[n] < bounds[n + 1]) add(groups[n], bounds[n], bounds[n + 1], STATE_WIDTH * n);
}

/** A growable list with one value for each group. A group's value is null until it is set. */
class Results<T extends Value> {
  readonly #values: (T | null)[] = [];

  get(group: number): T | null {
    return this.#values[group] ?? null;
  }

  set(group: number, value: T | null): void {
    while (this.#values.length < group) this.#values.push(null);
    this.#values[group] = value;
  }

  all(groupCount: number): (T | null)[] {
    return Array.from({ length: groupCount }, (_, group) => this.get(group));
  }
}

function longSummer(): AggregateKernel {
  const sums = new Results<bigint>();
  const add = (group: number, addend: bigint) => sums.set(group, (sums.get(group) ?? 0n) + addend);
  return {
    add(runs, vector) {
      if (vector.kind !== 'fixed') return;
      const states = runs.statesOf(vector);
      eachRun(runs, (group, _from, _to, at) => {
        if (states[at + StateField.count] === 0) return;
        add(group, (BigInt(states[at + StateField.highSum]) << 32n) + BigInt(states[at + StateField.sum]));
      });
    },
    fromStatistics({ values, sum }) {
      if (!values) return () => {};
      return sum === undefined ? undefined : (group) => add(group, BigInt(sum));
    },
    finish: (groupCount) => vectorOf('decimal', sums.all(groupCount)),
  };
}

/** The kernel of min (`sign` -1) and max (`sign` 1) for 64-bit integers, text and bytes. */
function extreme(type: DataType, sign: 1 | -1, ascending: boolean): AggregateKernel {
  const best = new Results<Value>();
  const offer = (group: number, value: Value): void => {
    const held = best.get(group);
    if (held === null || sign * compareValues(type, value, held) > 0) best.set(group, value);
  };
  return {
    add(runs, vector) {
      const { rows } = runs;
      if (vector.kind === 'constant') {
        const { value } = vector;
        if (value !== null) eachRun(runs, (group) => offer(group, value));
        return;
      }
      if (ascending) {
        const { values } = vector as FixedVector;
        eachRun(runs, (group, from, to) => offer(group, values[rows[sign < 0 ? from : to - 1]]));
      } else if (vector.kind === 'fixed') {
        const states = runs.statesOf(vector);
        const stateField = sign < 0 ? StateField.least : StateField.greatest;
        eachRun(runs, (group, _from, _to, at) => {
          if (states[at + StateField.count] > 0) offer(group, vector.values[states[at + stateField]]);
        });
      } else {
        const compare = rowComparer(vector, type);
        eachRun(runs, (group, from, to) => {
          let best = -1;
          for (let i = from; i < to; i++) {
            if (vector.valid?.[rows[i]] !== 0 && (best < 0 || sign * compare(rows[i], best) > 0)) best = rows[i];
          }
          if (best >= 0) offer(group, keepValue(vector, type, best) as Value);
        });
      }
    },
    fromStatistics({ values, min, max }) {
      if (!values) return () => {};
      const value = sign < 0 ? min : max;
      return value === undefined ? undefined : (group) => offer(group, value);
    },
    finish: (groupCount) => vectorOf(type, best.all(groupCount)),
  };
}

/**
 * The kernel of `first` and `last`. Among rows with equal times the row seen first wins, so that all the aggregated
 * columns come from the same row.
 */
function firstOrLast(type: DataType, last: boolean): AggregateKernel {
  const times = new Results<bigint>();
  const kept = new Results<Value>();
  const wins = (group: number, time: bigint): boolean => {
    const held = times.get(group);
    if (held !== null && (last ? time <= held : time >= held)) return false;
    times.set(group, time);
    return true;
  };
  return {
    add(runs, vector, rowTimes) {
      eachRun(runs, (group, from, to) => {
        const row = runs.rows[last ? to - 1 : from];
        if (wins(group, (rowTimes as BigInt64Array)[row])) kept.set(group, keepValue(vector, type, row));
      });
    },
    fromStatistics(stats, { start, end }) {
      const value = last ? stats.last : stats.first;
      if (value === undefined) return undefined;
      return (group) => {
        if (wins(group, last ? end : start)) kept.set(group, value);
      };
    },
    finish: (groupCount) => vectorOf(type, kept.all(groupCount)),
  };
}

const NUMBER_TYPES: ReadonlySet<DataType> = new Set(['boolean', 'int32', 'date', 'float32', 'float64']);

function minOrMax(fn: 'min' | 'max'): KernelFactory {
  return (type, ascending) =>
    NUMBER_TYPES.has(type) ? numberExtreme(type, fn) : extreme(type, fn === 'min' ? -1 : 1, ascending);
}

/** Creates a kernel for a column of this type. `ascending` is true for the time column, whose values rise within each run. */
type KernelFactory = (type: DataType, ascending: boolean) => AggregateKernel;

const KERNELS: Partial<Record<Aggregate['fn'], KernelFactory>> = {
  count: counter,
  sum(type) {
    if (type === 'float32' || type === 'float64') return floatSummer();
    return type === 'int32' ? integerSummer() : longSummer();
  },
  min: minOrMax('min'),
  max: minOrMax('max'),
  first: (type) => firstOrLast(type, false),
  last: (type) => firstOrLast(type, true),
};

export function hasKernel(fn: Aggregate['fn']): boolean {
  return fn in KERNELS;
}

export function kernelFor(fn: Aggregate['fn'], type: DataType, ascending: boolean): AggregateKernel {
  const create = KERNELS[fn];
  if (create === undefined) throw new Error(`the scan has no kernel for the aggregate "${fn}"`);
  return create(type, ascending);
}
