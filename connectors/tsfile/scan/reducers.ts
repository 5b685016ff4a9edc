/** One aggregate's state for every group. It takes stretches of rows, or the statistics that stand for them. */
import {
  type ColumnAggregate,
  compareValues,
  type DataType,
  type FixedVector,
  keepValue,
  rowComparer,
  type Value,
  type Vector,
  vectorOf,
} from '../../../columnar/index.ts';
import type { Facts, Summary } from './facts.ts';
import { FIGURES, Figure } from './kernels.ts';
import { counter, floatSummer, integerSummer, numberExtreme } from './number-reducers.ts';
import type { Stretches } from './stretches.ts';

export interface Reducer {
  /** `times` is given to `first` and `last`. */
  add(stretches: Stretches, vector: Vector, times: BigInt64Array | undefined): void;
  /** The step that adds a whole summary to a group, if its facts are enough. */
  shortcut(facts: Facts, summary: Summary): ((group: number) => void) | undefined;
  finish(groupCount: number): Vector;
}

function eachStretch(
  { bounds, groups }: Stretches,
  add: (group: number, from: number, to: number, figures: number) => void,
): void {
  for (let n = 0; n < groups.length; n++)
    if (bounds[n] < bounds[n + 1]) add(groups[n], bounds[n], bounds[n + 1], FIGURES * n);
}

/** A value for each group, which is null until it is set. */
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

function longSummer(): Reducer {
  const sums = new Results<bigint>();
  const add = (group: number, addend: bigint) => sums.set(group, (sums.get(group) ?? 0n) + addend);
  return {
    add(stretches, vector) {
      if (vector.kind !== 'fixed') return;
      const figures = stretches.figuresOf(vector);
      eachStretch(stretches, (group, _from, _to, at) => {
        if (figures[at + Figure.count] === 0) return;
        add(group, (BigInt(figures[at + Figure.highSum]) << 32n) + BigInt(figures[at + Figure.sum]));
      });
    },
    shortcut({ values, sum }) {
      if (!values) return () => {};
      return sum === undefined ? undefined : (group) => add(group, BigInt(sum));
    },
    finish: (groupCount) => vectorOf('decimal', sums.all(groupCount)),
  };
}

/** For 64-bit integers, text and bytes. */
function extreme(type: DataType, sign: 1 | -1, ascending: boolean): Reducer {
  const best = new Results<Value>();
  const offer = (group: number, value: Value): void => {
    const held = best.get(group);
    if (held === null || sign * compareValues(type, value, held) > 0) best.set(group, value);
  };
  return {
    add(stretches, vector) {
      const { rows } = stretches;
      if (vector.kind === 'constant') {
        const { value } = vector;
        if (value !== null) eachStretch(stretches, (group) => offer(group, value));
        return;
      }
      if (ascending) {
        const { values } = vector as FixedVector;
        eachStretch(stretches, (group, from, to) => offer(group, values[rows[sign < 0 ? from : to - 1]]));
      } else if (vector.kind === 'fixed') {
        const figures = stretches.figuresOf(vector);
        const figure = sign < 0 ? Figure.least : Figure.greatest;
        eachStretch(stretches, (group, _from, _to, at) => {
          if (figures[at + Figure.count] > 0) offer(group, vector.values[figures[at + figure]]);
        });
      } else {
        const compare = rowComparer(vector, type);
        eachStretch(stretches, (group, from, to) => {
          let best = -1;
          for (let i = from; i < to; i++) {
            if (vector.valid?.[rows[i]] !== 0 && (best < 0 || sign * compare(rows[i], best) > 0)) best = rows[i];
          }
          if (best >= 0) offer(group, keepValue(vector, type, best) as Value);
        });
      }
    },
    shortcut({ values, min, max }) {
      if (!values) return () => {};
      const value = sign < 0 ? min : max;
      return value === undefined ? undefined : (group) => offer(group, value);
    },
    finish: (groupCount) => vectorOf(type, best.all(groupCount)),
  };
}

/** Of rows that tie, the one that comes first wins, and so the same one for every column. */
function edge(type: DataType, last: boolean): Reducer {
  const times = new Results<bigint>();
  const kept = new Results<Value>();
  const wins = (group: number, time: bigint): boolean => {
    const held = times.get(group);
    if (held !== null && (last ? time <= held : time >= held)) return false;
    times.set(group, time);
    return true;
  };
  return {
    add(stretches, vector, rowTimes) {
      eachStretch(stretches, (group, from, to) => {
        const row = stretches.rows[last ? to - 1 : from];
        if (wins(group, (rowTimes as BigInt64Array)[row])) kept.set(group, keepValue(vector, type, row));
      });
    },
    shortcut(facts, { start, end }) {
      const value = last ? facts.last : facts.first;
      if (value === undefined) return undefined;
      return (group) => {
        if (wins(group, last ? end : start)) kept.set(group, value);
      };
    },
    finish: (groupCount) => vectorOf(type, kept.all(groupCount)),
  };
}

const NUMBER_TYPES: ReadonlySet<DataType> = new Set(['boolean', 'int32', 'date', 'float32', 'float64']);

/** `ascending` says that the column is time, whose values rise within a stretch. */
export function reducerFor(fn: ColumnAggregate['fn'], type: DataType, ascending: boolean): Reducer {
  switch (fn) {
    case 'count':
      return counter();
    case 'sum':
      if (type === 'float32' || type === 'float64') return floatSummer();
      return type === 'int32' ? integerSummer() : longSummer();
    case 'min':
    case 'max':
      if (NUMBER_TYPES.has(type)) return numberExtreme(type, fn);
      return extreme(type, fn === 'min' ? -1 : 1, ascending);
    case 'first':
    case 'last':
      return edge(type, fn === 'last');
  }
}
