/**
 * The states of `variance` and `stddev`. Integers and decimals use an exact sum of squares. For floats that sum would lose
 * every digit of a small spread around a large mean, so the state of floats is their population variance.
 */

import { specialDecimal } from '../decimal.ts';
import { keyReader } from '../keys.ts';
import { doublesOf, floatOutOfRange } from '../operators/numbers.ts';
import { vectorOf } from '../vectors.ts';
import { decimalSum, endOfRun, groupsOfValues, grow } from './accumulators.ts';
import type { Accumulator, Spelling, StateDefinition } from './definitions.ts';
import { exactSum } from './integer-sums.ts';

/**
 * Keeps each group's count, mean and sum of squared deviations from the mean, and merges further values into them by the
 * formula of Chan, Golub and LeVeque. For example, {1, 3} has (2, 2, 2) and {8} has (1, 8, 0). Their means are 6 apart, so
 * together they have the count 3, the mean 2 + 6 * 1/3 = 4, and the deviations 2 + 0 + 6² * 2 * 1/3 = 26.
 */
class Moments {
  readonly #counts: number[] = [];
  readonly #means: number[] = [];
  readonly #deviations: number[] = [];

  reserve(groupCount: number): void {
    for (const array of [this.#counts, this.#means, this.#deviations]) grow(array, groupCount, 0);
  }

  /** As in PostgreSQL, NaN or an infinity among the values makes the result NaN, and an overflow is an error. */
  merge(group: number, count: number, mean: number, deviations: number): void {
    const before = this.#counts[group];
    const share = count / (before + count);
    const distance = mean - this.#means[group];
    const merged = this.#deviations[group] + deviations + distance * before * share * distance;
    if (merged === Infinity && Number.isFinite(mean)) throw floatOutOfRange('overflow');
    this.#counts[group] = before + count;
    this.#means[group] += distance * share;
    this.#deviations[group] = Number.isFinite(mean) ? merged : Number.NaN;
  }

  readonly finish: Accumulator['finish'] = (groupCount) => {
    this.reserve(groupCount);
    return vectorOf(
      'float64',
      this.#counts.map((count, group) => (count === 0 ? null : this.#deviations[group] / count)),
    );
  };
}

/** Adds a run of one group's rows with no division, by summing their distances from the first of them. */
function addRun(moments: Moments, group: number, values: Float64Array, from: number, to: number): void {
  const origin = values[from];
  let sum = 0;
  let squares = 0;
  for (let row = from; row < to; row++) {
    const distance = values[row] - origin;
    sum += distance;
    squares += distance * distance;
  }
  const shift = sum / (to - from);
  if (Number.isFinite(squares)) moments.merge(group, to - from, origin + shift, squares - sum * shift);
  else for (let row = from; row < to; row++) moments.merge(group, 1, values[row], 0);
}

function varianceOfRows(): Accumulator {
  const moments = new Moments();
  return {
    add({ groups: all, groupCount, args: [vector] }) {
      moments.reserve(groupCount);
      const groups = groupsOfValues(all, vector);
      const values = doublesOf(vector, groups.length);
      for (let from = 0, to = 0; from < groups.length; from = to) {
        to = endOfRun(groups, from);
        if (groups[from] >= 0) addRun(moments, groups[from], values, from, to);
      }
    },
    finish: moments.finish,
  };
}

function varianceOfPartials(): Accumulator {
  const moments = new Moments();
  return {
    add({ groups: all, groupCount, args }) {
      moments.reserve(groupCount);
      const groups = groupsOfValues(all, args[0]);
      const [variances, counts, sums] = args.map((vector) => doublesOf(vector, groups.length));
      for (let row = 0; row < groups.length; row++) {
        if (groups[row] < 0) continue;
        // A partial result whose variance is not NaN had only finite values. If its sum is nevertheless infinite, the
        // sum has overflowed, which PostgreSQL reports as an error.
        if (!Number.isFinite(sums[row]) && !Number.isNaN(variances[row])) throw floatOutOfRange('overflow');
        moments.merge(groups[row], counts[row], sums[row] / counts[row], variances[row] * counts[row]);
      }
    },
    finish: moments.finish,
  };
}

/**
 * TDengine subtracts the squared mean from the mean of the squares, which cancels leading digits. Its result is used only
 * if the variance is at least this share of the squared mean, so that no more than three digits are lost.
 */
const LEAST_TRUSTED_VARIANCE = 1e-3;

export const POPULATION_VARIANCE: StateDefinition = {
  type: () => 'float64',
  update: varianceOfRows,
  combine: varianceOfPartials,
  companions: [
    ['count', 0],
    ['sum', 0],
  ],
  spellings: {
    iotdb: {
      sql: (column) => `var_pop(${column})`,
      computesArgument: false,
      read: (variance, { mean }) => (Number.isFinite(variance) && Number.isFinite(mean) ? variance : undefined),
    },
    tdengine: {
      // Without the cast, the squares of a FLOAT column would be rounded to single precision.
      sql: (column) => `stddev(CAST(${column} AS DOUBLE))`,
      computesArgument: true,
      read(deviation, { count, mean }) {
        if (!Number.isFinite(deviation) || !Number.isFinite(mean)) return undefined;
        if (count === 1) return 0;
        return deviation ** 2 >= LEAST_TRUSTED_VARIANCE * mean ** 2 ? deviation ** 2 : undefined;
      },
    },
  },
};

/**
 * Sums the squares of integers exactly, mostly without bigints. A value below 2^32 is split as `high * 2^16 + low`, and the
 * three products of its halves are summed as doubles, which move into a bigint before they can lose a digit.
 */
function integerSquares(): Accumulator {
  const [highs, crosses, lows]: number[][] = [[], [], []];
  const carried: (bigint | null)[] = [];
  const reserve = (groupCount: number): void => {
    for (const array of [highs, crosses, lows]) grow(array, groupCount, 0);
    grow(carried, groupCount, null);
  };
  const total = (group: number): bigint =>
    (carried[group] ?? 0n) + (BigInt(highs[group]) << 32n) + (BigInt(crosses[group]) << 17n) + BigInt(lows[group]);
  return {
    add({ groups, groupCount, args: [values] }) {
      reserve(groupCount);
      const keyAt = keyReader(values);
      for (let row = 0; row < groups.length; row++) {
        const group = groups[row];
        const value = group < 0 ? null : keyAt(row);
        if (value === null) continue;
        carried[group] ??= 0n;
        if (typeof value !== 'number' || Math.abs(value) >= 2 ** 32) {
          carried[group] += BigInt(value) ** 2n;
          continue;
        }
        const high = Math.abs(value) >>> 16;
        const low = Math.abs(value) & 0xffff;
        highs[group] += high * high;
        crosses[group] += high * low;
        lows[group] += low * low;
        if (highs[group] + lows[group] < 2 ** 52) continue;
        carried[group] = total(group);
        highs[group] = crosses[group] = lows[group] = 0;
      }
    },
    finish(groupCount) {
      reserve(groupCount);
      return vectorOf(
        'decimal',
        carried.map((sum, group) => (sum === null ? null : total(group))),
      );
    },
  };
}

/** Squares are never negative, so a total below 2^53 proves that the server added whole numbers without rounding. */
const SQUARES_AS_DOUBLES: Spelling = {
  sql: (column) => `sum(CAST(${column} AS DOUBLE) * CAST(${column} AS DOUBLE))`,
  computesArgument: true,
  read: (total) => (Number.isSafeInteger(total) ? String(total) : undefined),
};

export const SUM_OF_SQUARES: StateDefinition = {
  type: () => 'decimal',
  update: (input) =>
    input === 'decimal'
      ? decimalSum(({ units, scale, special }) =>
          special === undefined ? { units: units ** 2n, scale: 2 * scale } : specialDecimal(Math.abs(special)),
        )
      : integerSquares(),
  combine: () => exactSum('decimal', 'decimal'),
  spellings: { iotdb: SQUARES_AS_DOUBLES, tdengine: SQUARES_AS_DOUBLES },
};
