/** The reducers whose state is a double for each group. */
import {
  compareNumbers,
  type DataType,
  type FixedVector,
  newFixedArray,
  type Vector,
  wordsOf,
} from '../../../columnar/index.ts';
import { FIGURES, Figure } from './kernels.ts';
import type { Reducer } from './reducers.ts';
import type { Stretches } from './stretches.ts';

/** This many 32-bit integers, and a block more, sum exactly as doubles. */
const EXACT_ADDENDS = 2 ** 21;

/** Each group's count, sum, least or greatest value so far. */
class Totals {
  values = new Float64Array(0);
  /** Whether a group has had a value. */
  #seen = new Uint8Array(0);
  readonly #figure: number;
  /** -1 keeps the least, 1 the greatest, and 0 adds. */
  readonly #sign: number;

  constructor(figure: number) {
    this.#figure = figure;
    this.#sign = Number(figure === Figure.greatest) - Number(figure === Figure.least);
  }

  add(stretches: Stretches, vector: Vector): void {
    // A field is constant only where it is NULL.
    if (vector.kind !== 'fixed') return;
    const { groups } = stretches;
    const figures = stretches.figuresOf(vector);
    for (let n = 0; n < groups.length; n++) {
      if (figures[FIGURES * n + Figure.count] > 0) this.merge(groups[n], figures[FIGURES * n + this.#figure]);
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

export function counter(): Reducer {
  const counts = new Totals(Figure.count);
  return {
    add(stretches, vector) {
      if (vector.kind === 'constant' && vector.value === null) return;
      if (vector.kind === 'constant' || vector.valid === null) {
        const { bounds, groups } = stretches;
        for (let n = 0; n < groups.length; n++) counts.merge(groups[n], bounds[n + 1] - bounds[n]);
      } else {
        counts.add(
          stretches,
          vector.kind === 'fixed' ? vector : { kind: 'fixed', values: vector.valid, valid: vector.valid },
        );
      }
    },
    shortcut: ({ count }) => (count === undefined ? undefined : (group) => counts.merge(group, count)),
    finish: (groupCount) => ({ ...counts.vector('int64', groupCount), valid: null }),
  };
}

export function floatSummer(): Reducer {
  const sums = new Totals(Figure.sum);
  return {
    add: (stretches, vector) => sums.add(stretches, vector),
    shortcut({ values, sum }) {
      if (!values) return NOTHING_TO_ADD;
      // A stored sum starts from 0, and so cannot tell a sum of -0.
      return sum === undefined || sum === 0 ? undefined : (group) => sums.merge(group, Number(sum));
    },
    finish: (groupCount) => sums.vector('float64', groupCount),
  };
}

/** For 32-bit integers. It adds doubles for as long as that is exact, and carries the rest as bigints. */
export function integerSummer(): Reducer {
  const sums = new Totals(Figure.sum);
  const carried = new Map<number, bigint>();
  const carry = (group: number, sum: number | bigint): void => {
    sums.merge(group, 0);
    carried.set(group, (carried.get(group) ?? 0n) + BigInt(sum));
  };
  let addends = 0;
  return {
    add(stretches, vector) {
      sums.add(stretches, vector);
      addends += stretches.rows.length;
      if (addends < EXACT_ADDENDS) return;
      for (const [group, sum] of sums.values.entries()) if (sum !== 0) carry(group, sum);
      sums.values.fill(0);
      addends = 0;
    },
    shortcut({ values, sum }) {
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

export function numberExtreme(type: DataType, fn: 'min' | 'max'): Reducer {
  const best = new Totals(fn === 'min' ? Figure.least : Figure.greatest);
  return {
    add: (stretches, vector) => best.add(stretches, vector),
    shortcut(facts) {
      if (!facts.values) return NOTHING_TO_ADD;
      return facts[fn] === undefined ? undefined : (group) => best.merge(group, Number(facts[fn]));
    },
    finish: (groupCount) => best.vector(type, groupCount),
  };
}
