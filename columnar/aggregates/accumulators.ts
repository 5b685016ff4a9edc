/** The accumulators of the basic states: counts, sums, and least and greatest values. */
import type { Value, Vector } from '../batch.ts';
import { compareNumbers, compareValues, isNullAt, keepValue, rowComparer } from '../compare.ts';
import type { DataType } from '../data-types.ts';
import { addDecimals, type Decimal, formatDecimal, parseDecimal } from '../decimal.ts';
import { doublesOf } from '../operators/numbers.ts';
import { valueAt, vectorOf } from '../vectors.ts';
import type { Accumulator, AccumulatorInput } from './definitions.ts';

/** Extends an array of per-group values to `length` groups. */
export function grow<T>(array: T[], length: number, filler: T): T[] {
  while (array.length < length) array.push(filler);
  return array;
}

/** Each row's group, or -1 where the row does not count or its value is NULL. The result may be `groups` itself. */
export function groupsOfValues(groups: Int32Array, values: Vector): Int32Array {
  if (values.kind === 'constant') return values.value === null ? groups.subarray(0, 0) : groups;
  const { valid } = values;
  if (valid === null) return groups;
  const kept = new Int32Array(groups.length);
  for (let row = 0; row < kept.length; row++) kept[row] = valid[row] === 0 ? -1 : groups[row];
  return kept;
}

/**
 * Returns the position just past the consecutive rows, starting at `from`, that belong to the same GROUP BY group. Rows
 * arrive by device and time, so such runs are usually long and are worth processing in one loop.
 */
export function endOfRun(groups: Int32Array, from: number): number {
  const group = groups[from];
  let to = from + 1;
  while (to < groups.length && groups[to] === group) to++;
  return to;
}

export function counter(): Accumulator {
  const counts: number[] = [];
  return {
    add({ groups: all, groupCount, args }) {
      grow(counts, groupCount, 0);
      const groups = args.length === 0 ? all : groupsOfValues(all, args[0]);
      for (let from = 0, to = 0; from < groups.length; from = to) {
        to = endOfRun(groups, from);
        if (groups[from] >= 0) counts[groups[from]] += to - from;
      }
    },
    finish: (groupCount) => vectorOf('int64', grow(counts, groupCount, 0).map(BigInt)),
  };
}

export function floatSum(): Accumulator {
  const sums: number[] = [];
  const seen: number[] = [];
  return {
    add({ groups: all, groupCount, args: [vector] }) {
      // A sum starts at -0, because -0 + x is x for every x, while 0 + -0 is 0.
      grow(sums, groupCount, -0);
      grow(seen, groupCount, 0);
      const groups = groupsOfValues(all, vector);
      const values = doublesOf(vector, groups.length);
      for (let row = 0; row < groups.length; row++) {
        const group = groups[row];
        if (group < 0) continue;
        sums[group] += values[row];
        seen[group] = 1;
      }
    },
    finish: (groupCount) => ({
      kind: 'fixed',
      values: new Float64Array(grow(sums, groupCount, 0)),
      valid: new Uint8Array(grow(seen, groupCount, 0)),
    }),
  };
}

/**
 * The accumulator of `bool_and` and `bool_or`. One `decisive` value settles a group: false for `bool_and`, and true for
 * `bool_or`.
 */
export function booleanFold(decisive: boolean): Accumulator {
  // Bit 0 is set once a group has had a false value, and bit 1 once it has had a true one.
  const seen: number[] = [];
  return {
    add({ groups: all, groupCount, args: [vector] }) {
      grow(seen, groupCount, 0);
      const groups = groupsOfValues(all, vector);
      const values = doublesOf(vector, groups.length);
      for (let row = 0; row < groups.length; row++)
        if (groups[row] >= 0) seen[groups[row]] |= values[row] === 0 ? 1 : 2;
    },
    finish: (groupCount) =>
      vectorOf(
        'boolean',
        grow(seen, groupCount, 0).map((bits) => (bits === 0 ? null : bits === 3 ? decisive : bits === 2)),
      ),
  };
}

/** Sums `term(value)` over decimal values. */
export function decimalSum(term: (value: Decimal) => Decimal): Accumulator {
  const sums: (Decimal | null)[] = [];
  return {
    add({ groups, groupCount, args: [values] }) {
      grow(sums, groupCount, null);
      for (let row = 0; row < groups.length; row++) {
        const text = groups[row] < 0 ? null : valueAt(values, 'decimal', row);
        if (text === null) continue;
        const sum = sums[groups[row]];
        const addend = term(parseDecimal(String(text)));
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
 * Keeps the value of the row whose rank is the least (`sign` -1) or the greatest (`sign` 1). The earlier row wins a tie.
 * The rank is the value itself for `min` and `max`, and the second argument, usually a time, for `first` and `last`.
 */
export function extreme(type: DataType, sign: 1 | -1, rankedBy: 'value' | 'time'): Accumulator {
  const [rankType, rankArgument] = rankedBy === 'time' ? (['timestamp', 1] as const) : [type, 0];
  const ranks: (Value | null)[] = [];
  const kept: (Value | null)[] = rankedBy === 'time' ? [] : ranks;
  const offer = ({ groups, args }: AccumulatorInput, row: number): void => {
    const group = groups[row];
    const rank = keepValue(args[rankArgument], rankType, row) as Value;
    const best = ranks[group];
    if (best !== null) {
      const order =
        typeof rank === 'number' ? compareNumbers(rank, best as number) : compareValues(rankType, rank, best);
      if (sign * order <= 0) return;
    }
    ranks[group] = rank;
    if (kept !== ranks) kept[group] = keepValue(args[0], type, row);
  };
  return {
    add(input) {
      const { groups, groupCount } = input;
      const rank = input.args[rankArgument];
      grow(ranks, groupCount, null);
      grow(kept, groupCount, null);
      const compare = rowComparer(rank, rankType);
      // Rows are compared in place. Only the best row of each run of rows in one group is copied out of the batch.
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
