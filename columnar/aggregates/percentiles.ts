/**
 * The states of `percentile_cont` and `percentile_disc`, which are exact and so keep every value of a group. Their arguments
 * are the value and two constants: the fraction, and whether the order is descending.
 */
import type { Value } from '../batch.ts';
import type { DataType } from '../data-types.ts';
import { doublesOf } from '../operators/numbers.ts';
import { valueAt, vectorOf } from '../vectors.ts';
import { endOfRun } from './accumulators.ts';
import type { Accumulator, StateDefinition } from './definitions.ts';

const MOST_CHUNK_VALUES = 1 << 16;
const SAMPLE_SIZE = 8192;
/**
 * To avoid sorting all values, a percentile is searched only between two bounds taken from a sorted random sample. The
 * bounds lie this many sample values to each side of the percentile's expected position. That is over four standard
 * deviations, so the percentile is almost always between them.
 */
const SAMPLE_MARGIN = 200;

/** The values of one group, in chunks of growing size, so that none is ever copied to make room. */
class Values {
  count = 0;
  readonly #full: Float64Array[] = [];
  #chunk = new Float64Array(8);
  #used = 0;

  append(values: Float64Array, valid: Uint8Array | null, from: number, to: number): void {
    for (let row = from; row < to; ) {
      if (this.#used === this.#chunk.length) {
        this.#full.push(this.#chunk);
        this.#chunk = new Float64Array(Math.min(this.count, MOST_CHUNK_VALUES));
        this.#used = 0;
      }
      const chunk = this.#chunk;
      const end = Math.min(to, row + chunk.length - this.#used);
      let used = this.#used;
      for (; row < end; row++) if (valid === null || valid[row] !== 0) chunk[used++] = values[row];
      this.count += used - this.#used;
      this.#used = used;
    }
  }

  /**
   * Returns the values at some neighbouring positions of the sorted order, without sorting all values. For the median of a
   * million, a sorted sample gives two bounds near its own middle. One pass counts the values below the bounds, say 476,000,
   * and collects the 49,000 between them. Only those are sorted, and the median is the 24,000th of them.
   */
  at(ranks: readonly number[]): number[] {
    const chunks = [...this.#full, this.#chunk.subarray(0, this.#used)];
    const found = this.count > 4 * SAMPLE_SIZE ? selectBySample(chunks, this.count, ranks) : undefined;
    if (found !== undefined) return found;
    const all = new Float64Array(this.count);
    let filled = 0;
    for (const chunk of chunks) {
      all.set(chunk, filled);
      filled += chunk.length;
    }
    // A typed array sorts NaN last, as PostgreSQL does.
    all.sort();
    return ranks.map((rank) => all[rank]);
  }

  /**
   * Returns the values at the given positions of the sorted order, sorting only the values between a lower and an upper
   * bound. Returns undefined if a wanted value lies outside those bounds.
   */
  static between(
    chunks: readonly Float64Array[],
    low: number,
    high: number,
    ranks: readonly number[],
  ): number[] | undefined {
    const inside = new Values();
    const picked = new Float64Array(MOST_CHUNK_VALUES);
    // Values equal to the lower or upper bound of the search are counted instead of collected for sorting. Readings
    // often repeat one value, such as 0, and collecting all its copies would make the sort large.
    let [below, atLow, atHigh] = [0, 0, 0];
    for (const chunk of chunks) {
      let count = 0;
      for (let i = 0; i < chunk.length; i++) {
        const value = chunk[i];
        if (value < low) below++;
        else if (value === low) atLow++;
        else if (value < high) picked[count++] = value;
        else if (value === high) atHigh++;
      }
      inside.append(picked, null, 0, count);
    }
    const places = ranks.map((rank) => rank - below - atLow);
    if (places.some((place) => place < -atLow || place >= inside.count + atHigh)) return undefined;
    const inner = places.filter((place) => place >= 0 && place < inside.count);
    const values = inner.length > 0 ? inside.at(inner) : [];
    return places.map((place) => (place < 0 ? low : place >= inside.count ? high : values[inner.indexOf(place)]));
  }
}

function selectBySample(
  chunks: readonly Float64Array[],
  count: number,
  ranks: readonly number[],
): number[] | undefined {
  const sample = new Float64Array(SAMPLE_SIZE);
  const step = count / SAMPLE_SIZE;
  for (let i = 0, chunk = 0, start = 0; i < SAMPLE_SIZE; i++) {
    // Each sample value is taken at a random offset within its stretch of the input. Evenly spaced samples could hit
    // the same phase of a periodic signal every time, and so misrepresent the values.
    const at = Math.min(Math.floor((i + Math.random()) * step), count - 1);
    while (at >= start + chunks[chunk].length) start += chunks[chunk++].length;
    sample[i] = chunks[chunk][at - start];
  }
  sample.sort();
  const place = Math.floor(ranks[0] / step);
  const [low, high] = [sample[place - SAMPLE_MARGIN] ?? -Infinity, sample[place + SAMPLE_MARGIN] ?? Infinity];
  return Number.isNaN(low) || Number.isNaN(high) ? undefined : Values.between(chunks, low, high, ranks);
}

/**
 * Makes an accumulator that collects each group's values. `pick` finds the percentile of `count` values, given a
 * function that returns the values at some ranks.
 */
function percentile(
  type: DataType,
  pick: (fraction: number, count: number, at: (...ranks: number[]) => number[]) => Value,
): Accumulator {
  const collected: Values[] = [];
  let [fraction, descending] = [0, false];
  return {
    add({ groups, args: [vector, fractions, directions] }) {
      if (groups.length === 0 || (vector.kind === 'constant' && vector.value === null)) return;
      fraction = valueAt(fractions, 'float64', 0) as number;
      descending = valueAt(directions, 'boolean', 0) === true;
      const values = doublesOf(vector, groups.length);
      for (let from = 0, to = 0; from < groups.length; from = to) {
        to = endOfRun(groups, from);
        if (groups[from] < 0) continue;
        collected[groups[from]] ??= new Values();
        collected[groups[from]].append(values, vector.kind === 'constant' ? null : vector.valid, from, to);
      }
    },
    finish(groupCount) {
      const results = Array.from({ length: groupCount }, (_, group) => {
        const values = collected[group];
        if (values === undefined || values.count === 0) return null;
        const ascending = (rank: number): number => (descending ? values.count - 1 - rank : rank);
        return pick(fraction, values.count, (...ranks) => values.at(ranks.map(ascending)));
      });
      return vectorOf(type, results);
    },
  };
}

function neverCombined(): never {
  throw new Error('a percentile cannot be combined from partial results');
}

export const CONTINUOUS_PERCENTILE: StateDefinition = {
  type: () => 'float64',
  update: () =>
    percentile('float64', (fraction, count, at) => {
      const position = fraction * (count - 1);
      const [before, after] = at(Math.floor(position), Math.ceil(position));
      return Number.isInteger(position) ? before : before + (position - Math.floor(position)) * (after - before);
    }),
  combine: neverCombined,
  holistic: true,
};

export const DISCRETE_PERCENTILE: StateDefinition = {
  type: (input) => input,
  update: (input) => percentile(input, (fraction, count, at) => at(Math.max(Math.ceil(fraction * count), 1) - 1)[0]),
  combine: neverCombined,
  keepsValues: true,
  holistic: true,
};
