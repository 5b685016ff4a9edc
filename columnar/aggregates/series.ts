/**
 * The state of `integral`, `time_weighted_avg`, `counter_increase` and `counter_rate`: a summary of a group's points in order
 * of time, and of value where times tie. `catalog/sql/routines/series-aggregates.sql` describes it. Rows may come in any
 * order, and those of several devices interleave, so a group's points are kept until the end.
 */
import type { Vector } from '../batch.ts';
import { compareNumbers } from '../compare.ts';
import { doublesOf } from '../operators/numbers.ts';
import { valueAt, vectorOf } from '../vectors.ts';
import { endOfRun, groupsOfValues } from './accumulators.ts';
import type { Accumulator, StateDefinition } from './definitions.ts';

class Points {
  #times = new Float64Array(4);
  #values = new Float64Array(4);
  #count = 0;

  append(times: Float64Array, values: Float64Array, from: number, to: number): void {
    const count = this.#count + to - from;
    if (count > this.#times.length) {
      const grown = (old: Float64Array): Float64Array<ArrayBuffer> => {
        const array = new Float64Array(Math.max(count, Math.ceil(old.length * 1.5)));
        array.set(old);
        return array;
      };
      [this.#times, this.#values] = [grown(this.#times), grown(this.#values)];
    }
    this.#times.set(times.subarray(from, to), this.#count);
    this.#values.set(values.subarray(from, to), this.#count);
    this.#count = count;
  }

  /**
   * Lists the points in order, as ranges of positions. One device's points come in a few ascending runs that need only be
   * arranged. If the runs overlap, the points are sorted one by one.
   */
  *#ranges(): Generator<readonly [number, number]> {
    const [times, values] = [this.#times, this.#values];
    const runs: [number, number][] = [];
    let from = 0;
    for (let at = 1; at <= this.#count; at++) {
      if (at < this.#count && times[at] > times[at - 1]) continue;
      runs.push([from, at]);
      from = at;
    }
    runs.sort((a, b) => times[a[0]] - times[b[0]]);
    if (runs.every(([start], at) => at === 0 || times[start] > times[runs[at - 1][1] - 1])) return yield* runs;
    const order = Array.from({ length: this.#count }, (_, at) => at);
    order.sort((a, b) => times[a] - times[b] || compareNumbers(values[a], values[b]));
    for (const at of order) yield [at, at + 1];
  }

  summary(): string {
    const [times, values] = [this.#times, this.#values];
    let [first, last, linear, locf, increase] = [-1, -1, 0, 0, 0];
    for (const [from, to] of this.#ranges()) {
      for (let at = from; at < to; last = at++) {
        if (first < 0) {
          first = at;
          continue;
        }
        const before = values[last];
        const value = values[at];
        const span = times[at] - times[last];
        linear += ((before + value) / 2) * span;
        locf += before * span;
        // PostgreSQL orders NaN after every number.
        increase += value < before || Number.isNaN(before) ? value : value - before;
      }
    }
    return `{${[times[first], values[first], times[last], values[last], linear, locf, increase]}}`;
  }
}

/** Converts times to the whole microseconds that PostgreSQL sees. */
function microsecondsOf(vector: Vector, length: number, perSecond: number): Float64Array {
  const micros = new Float64Array(length);
  if (perSecond > 1e6 || vector.kind !== 'fixed') {
    for (let row = 0; row < length; row++) {
      const scaled = ((valueAt(vector, 'timestamp', row) ?? 0n) as bigint) * 1_000_000n;
      const divisor = BigInt(perSecond);
      micros[row] = Number(scaled / divisor - (scaled % divisor < 0n ? 1n : 0n));
    }
    return micros;
  }
  // Reading the two halves of each time avoids making a bigint for it.
  const halves = new Int32Array(vector.values.buffer, vector.values.byteOffset, 2 * length);
  const factor = 1e6 / perSecond;
  for (let row = 0; row < length; row++)
    micros[row] = (halves[2 * row + 1] * 2 ** 32 + (halves[2 * row] >>> 0)) * factor;
  return micros;
}

function summarize(): Accumulator {
  const collected: Points[] = [];
  return {
    add({ groups: all, args: [valueVector, timeVector, unitsPerSecond] }) {
      const withValue = groupsOfValues(all, valueVector);
      const groups = groupsOfValues(withValue, timeVector);
      if (groups.length === 0) return;
      const values = doublesOf(valueVector, groups.length);
      const times = microsecondsOf(timeVector, groups.length, valueAt(unitsPerSecond, 'float64', 0) as number);
      for (let from = 0, to = 0; from < groups.length; from = to) {
        to = endOfRun(groups, from);
        if (groups[from] < 0) continue;
        collected[groups[from]] ??= new Points();
        collected[groups[from]].append(times, values, from, to);
      }
    },
    finish: (groupCount) =>
      vectorOf(
        'text',
        Array.from({ length: groupCount }, (_, group) => collected[group]?.summary() ?? null),
      ),
  };
}

export const SERIES_SUMMARY: StateDefinition = {
  type: () => 'text',
  update: summarize,
  combine() {
    throw new Error('the summaries of a series are joined by the final SQL');
  },
  timeArgument: 1,
  holistic: true,
  measuresTime: true,
};
