import type { Value, Vector } from './batch.ts';
import { compareNumbers, compareValues, isNullAt, keepValue, rowComparer } from './compare.ts';
import { addDecimals, type Decimal, formatDecimal, parseDecimal } from './decimal.ts';
import { keyReader } from './keys.ts';
import type { DataType } from './schema.ts';
import { valueAt, vectorOf } from './vectors.ts';

export interface Input {
  /** Each row's group, or -1 for a row that does not count. */
  readonly groups: Int32Array;
  readonly groupCount: number;
  readonly values: Vector;
  /** For `first` and `last`. A row with a NULL time does not count. */
  readonly times: Vector;
}

/** One aggregate's state for every group. */
export interface Accumulator {
  add(input: Input): void;
  finish(groupCount: number): Vector;
}

function grow<T>(array: T[], length: number, filler: T): T[] {
  while (array.length < length) array.push(filler);
  return array;
}

export function counter(): Accumulator {
  const counts: number[] = [];
  return {
    add({ groups, groupCount, values }) {
      grow(counts, groupCount, 0);
      for (let row = 0; row < groups.length; row++) {
        if (groups[row] >= 0 && !isNullAt(values, row)) counts[groups[row]]++;
      }
    },
    finish: (groupCount) => vectorOf('int64', grow(counts, groupCount, 0).map(BigInt)),
  };
}

/** Adds as doubles while that is exact, and carries the rest as bigints. */
export function integerSum(result: DataType, ofNothing: bigint | null): Accumulator {
  const small: number[] = [];
  const carried: (bigint | null)[] = [];
  return {
    add({ groups, groupCount, values }) {
      grow(small, groupCount, 0);
      grow(carried, groupCount, ofNothing);
      const keyAt = keyReader(values);
      for (let row = 0; row < groups.length; row++) {
        const group = groups[row];
        const value = group < 0 ? null : keyAt(row);
        if (value === null) continue;
        carried[group] ??= 0n;
        if (typeof value === 'number' && Math.abs(small[group]) < 2 ** 52) {
          small[group] += value;
        } else {
          carried[group] += BigInt(small[group]) + BigInt(value);
          small[group] = 0;
        }
      }
    },
    finish(groupCount) {
      grow(small, groupCount, 0);
      const sums = grow(carried, groupCount, ofNothing).map((sum, i) => (sum === null ? null : sum + BigInt(small[i])));
      return vectorOf(result, sums);
    },
  };
}

export function floatSum(): Accumulator {
  const sums: number[] = [];
  const seen: number[] = [];
  return {
    add({ groups, groupCount, values }) {
      // Of all starting values, only -0 leaves every addend as it is.
      grow(sums, groupCount, -0);
      grow(seen, groupCount, 0);
      const keyAt = keyReader(values);
      for (let row = 0; row < groups.length; row++) {
        const group = groups[row];
        const value = group < 0 ? null : keyAt(row);
        if (value === null) continue;
        sums[group] += value as number;
        seen[group] = 1;
      }
    },
    finish: (groupCount) => ({
      kind: 'fixed',
      values: Float64Array.from(grow(sums, groupCount, 0)),
      valid: Uint8Array.from(grow(seen, groupCount, 0)),
    }),
  };
}

export function decimalSum(): Accumulator {
  const sums: (Decimal | null)[] = [];
  return {
    add({ groups, groupCount, values }) {
      grow(sums, groupCount, null);
      for (let row = 0; row < groups.length; row++) {
        const text = groups[row] < 0 ? null : valueAt(values, 'decimal', row);
        if (text === null) continue;
        const sum = sums[groups[row]];
        const addend = parseDecimal(String(text));
        sums[groups[row]] = sum === null ? addend : addDecimals(sum, addend);
      }
    },
    finish: (groupCount) =>
      vectorOf(
        'decimal',
        grow(sums, groupCount, null).map((sum) => sum && formatDecimal(sum)),
      ),
  };
}

/**
 * Keeps the value of the row whose rank is least (`sign` -1) or greatest (1); the earlier row wins a tie. The rank is the
 * value itself for `min` and `max`, and the time for `first` and `last`.
 */
export function extreme(type: DataType, sign: 1 | -1, rankedBy: 'values' | 'times'): Accumulator {
  const rankType = rankedBy === 'times' ? 'timestamp' : type;
  const ranks: (Value | null)[] = [];
  const kept: (Value | null)[] = rankedBy === 'times' ? [] : ranks;
  const offer = (input: Input, row: number): void => {
    const group = input.groups[row];
    const rank = keepValue(input[rankedBy], rankType, row) as Value;
    const best = ranks[group];
    if (best !== null) {
      const order =
        typeof rank === 'number' ? compareNumbers(rank, best as number) : compareValues(rankType, rank, best);
      if (sign * order <= 0) return;
    }
    ranks[group] = rank;
    if (kept !== ranks) kept[group] = keepValue(input.values, type, row);
  };
  return {
    add(input) {
      const { groups, groupCount, [rankedBy]: rank } = input;
      grow(ranks, groupCount, null);
      grow(kept, groupCount, null);
      const compare = rowComparer(rank, rankType);
      // Only the best row of each run of one group is turned into a value.
      let best = -1;
      for (let row = 0; row < groups.length; row++) {
        if (groups[row] < 0 || isNullAt(rank, row)) continue;
        if (best >= 0 && groups[best] !== groups[row]) {
          offer(input, best);
          best = row;
        } else if (best < 0 || sign * compare(row, best) > 0) {
          best = row;
        }
      }
      if (best >= 0) offer(input, best);
    },
    finish: (groupCount) => vectorOf(type, grow(kept, groupCount, null)),
  };
}
