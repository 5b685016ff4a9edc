/**
 * The state of `integral`, `time_weighted_avg`, `counter_increase` and `counter_rate`: a summary of a group's points in order
 * of time, and of value where times tie. `catalog/sql/routines/series-aggregates.sql` describes it. Rows may come in any
 * order, so an accumulator keeps its points until the end. Summaries of separate spans of time can be joined, as those of
 * one device are. Those of several devices usually overlap, and then the group must be summarized again from all its rows.
 */
import type { Vector } from '../batch.ts';
import { compareNumbers } from '../compare.ts';
import { doublesOf } from '../operators/numbers.ts';
import { valueAt, vectorOf } from '../vectors.ts';
import { endOfRun, groupsOfValues } from './accumulators.ts';
import type { Accumulator, StateDefinition } from './definitions.ts';

/**
 * The state that results from combining series summaries whose spans of time overlap, and which therefore cannot be
 * joined.
 */
const OVERLAPPING = 'overlapping';

/**
 * Returns how much a counter has grown between two values. A fall is a reset, after which the new value is all growth.
 * PostgreSQL orders NaN after every number, so any value after NaN is a fall.
 */
function rise(before: number, value: number): number {
  return value < before || Number.isNaN(before) ? value : value - before;
}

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
    // The points are copied one by one. NULLs cut the input into short stretches, for which a loop is faster than
    // `subarray` and `set`.
    const [ownTimes, ownValues, shift] = [this.#times, this.#values, this.#count - from];
    for (let row = from; row < to; row++) {
      ownTimes[row + shift] = times[row];
      ownValues[row + shift] = values[row];
    }
    this.#count = count;
  }

  /**
   * Yields ranges of positions in the arrays of points, such that reading the ranges in turn gives the points in time
   * order. One device's points arrive as a few ascending stretches, so only whole stretches need to be ordered. If
   * stretches overlap in time, the individual points are sorted instead.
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
        increase += rise(before, value);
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
  // Each 64-bit time is read as two 32-bit halves, which avoids allocating a bigint for it.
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

function joined(summaries: readonly string[]): string {
  if (summaries.length === 1) return summaries[0];
  if (summaries.includes(OVERLAPPING)) return OVERLAPPING;
  const [first, ...later] = summaries
    .map((text) => text.slice(1, -1).split(',').map(Number))
    .sort((a, b) => a[0] - b[0]);
  let [, , time, value, linear, locf, increase] = first;
  for (const [nextTime, nextValue, lastTime, lastValue, ...totals] of later) {
    if (nextTime <= time) return OVERLAPPING;
    linear += ((value + nextValue) / 2) * (nextTime - time) + totals[0];
    locf += value * (nextTime - time) + totals[1];
    increase += rise(value, nextValue) + totals[2];
    [time, value] = [lastTime, lastValue];
  }
  return `{${[first[0], first[1], time, value, linear, locf, increase]}}`;
}

function joinSummaries(): Accumulator {
  const collected: string[][] = [];
  return {
    add({ groups, args: [summaries] }) {
      for (const [row, group] of groups.entries()) {
        const summary = group < 0 ? null : valueAt(summaries, 'text', row);
        if (summary === null) continue;
        collected[group] ??= [];
        collected[group].push(String(summary));
      }
    },
    finish: (groupCount) =>
      vectorOf(
        'text',
        Array.from({ length: groupCount }, (_, group) => (collected[group] ? joined(collected[group]) : null)),
      ),
  };
}

/** Whether some of the combined summaries in a vector could not be joined. */
export function hasOverlaps(summaries: Vector, length: number): boolean {
  for (let row = 0; row < length; row++) if (valueAt(summaries, 'text', row) === OVERLAPPING) return true;
  return false;
}

export const SERIES_SUMMARY: StateDefinition = {
  type: () => 'text',
  update: summarize,
  combine: joinSummaries,
  timeArgument: 1,
  holistic: true,
  measuresTime: true,
};
