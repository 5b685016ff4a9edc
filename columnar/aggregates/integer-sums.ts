/**
 * Exact sums of integers, also of those that arrive as decimal digits. Nearly all such sums fit in a double, so they are read,
 * added and printed as doubles, and only the others become bigints.
 */
import type { BinaryVector, Vector } from '../batch.ts';
import type { DataType } from '../data-types.ts';
import { addDecimals, type Decimal, formatDecimal, parseDecimal } from '../decimal.ts';
import { doublesOf } from '../operators/numbers.ts';
import { valueAt, vectorOf, wordsOf } from '../vectors.ts';
import type { Accumulator } from './definitions.ts';

/** A double holds the sum of any two integers below this size exactly. */
export const SMALL = 2 ** 51;
const [MINUS, ZERO] = Buffer.from('-0');
/** The bytes that the sign and the digits of an integer below `2 * SMALL` take as text. */
export const INTEGER_BYTES = 17;

/**
 * Reads a vector of integers or decimals as doubles. A result is exact if its magnitude is below 2^51 (`SMALL`). A
 * decimal with digits after the point becomes NaN, so that the caller can tell that it is not an integer.
 */
export function integersOf(vector: Vector, length: number): Float64Array {
  if (vector.kind === 'fixed') return doublesOf(vector, length);
  const integers = new Float64Array(length);
  if (vector.kind === 'constant') return integers.fill(String(vector.value).includes('.') ? NaN : Number(vector.value));
  const { bytes, starts, ends, valid } = vector;
  for (let row = 0; row < length; row++) {
    if (valid !== null && valid[row] === 0) continue;
    const isNegative = bytes[starts[row]] === MINUS;
    let size = 0;
    for (let at = starts[row] + Number(isNegative); at < ends[row]; at++) {
      const digit = bytes[at] - ZERO;
      size = digit >= 0 && digit <= 9 ? 10 * size + digit : NaN;
    }
    integers[row] = isNegative ? -size : size;
  }
  return integers;
}

/** Writes exactly `count` digits of a number that is not negative, and returns the position after them. */
export function writeDigits(bytes: Uint8Array, at: number, size: number, count: number): number {
  for (let place = at + count - 1, rest = size; place >= at; place--) {
    const high = Math.floor(rest / 10);
    bytes[place] = ZERO + (rest - 10 * high);
    rest = high;
  }
  return at + count;
}

/**
 * Writes an integer as decimal text, given its sign and its magnitude `size`, and returns the position after the text.
 */
export function writeInteger(bytes: Uint8Array, at: number, isNegative: boolean, size: number): number {
  let count = 1;
  for (let bound = 10; size >= bound; bound *= 10) count++;
  bytes[at] = MINUS;
  return writeDigits(bytes, at + Number(isNegative), size, count);
}

function decimalsOf(integers: readonly number[], valid: Uint8Array | null): BinaryVector {
  const bytes = new Uint8Array(INTEGER_BYTES * integers.length);
  const [starts, ends] = [new Int32Array(integers.length), new Int32Array(integers.length)];
  let at = 0;
  for (let row = 0; row < integers.length; row++) {
    starts[row] = at;
    at = writeInteger(bytes, at, integers[row] < 0, Math.abs(integers[row]));
    ends[row] = at;
  }
  return { kind: 'binary', bytes: bytes.slice(0, at), starts, ends, valid };
}

function longsOf(integers: readonly number[]): BigInt64Array {
  const longs = new BigInt64Array(integers.length);
  const words = wordsOf(longs);
  for (let row = 0; row < integers.length; row++) {
    words[2 * row] = integers[row];
    words[2 * row + 1] = Math.floor(integers[row] / 2 ** 32);
  }
  return longs;
}

/** Sums integers or decimals without rounding. A group without values gives NULL, or 0 if `whenEmpty` says so. */
export function exactSum(input: DataType, result: DataType, whenEmpty: 0n | null = null): Accumulator {
  const subtotals: number[] = [];
  const seen: number[] = [];
  /**
   * Each group's sum is kept in a double for as long as a double holds it exactly. This map from group numbers holds
   * the rest of each sum as a decimal, so a group's total is its double plus its entry here.
   */
  const carried = new Map<number, Decimal>();
  const extend = (groupCount: number): void => {
    while (seen.length < groupCount) {
      subtotals.push(0);
      seen.push(Number(whenEmpty !== null));
    }
  };
  const totalOf = (group: number): Decimal =>
    addDecimals({ units: BigInt(subtotals[group]), scale: 0 }, carried.get(group) ?? { units: 0n, scale: 0 });
  return {
    add({ groups, groupCount, args: [vector] }) {
      extend(groupCount);
      if (vector.kind === 'constant' && vector.value === null) return;
      const valid = vector.kind === 'constant' ? null : vector.valid;
      const integers = integersOf(vector, groups.length);
      for (let row = 0; row < groups.length; row++) {
        const group = groups[row];
        if (group < 0 || (valid !== null && valid[row] === 0)) continue;
        seen[group] = 1;
        if (Math.abs(integers[row]) < SMALL && Math.abs(subtotals[group]) < SMALL) {
          subtotals[group] += integers[row];
        } else {
          carried.set(group, addDecimals(totalOf(group), parseDecimal(String(valueAt(vector, input, row)))));
          subtotals[group] = 0;
        }
      }
    },
    finish(groupCount) {
      extend(groupCount);
      if (carried.size > 0) {
        const totals = seen.map((isSeen, group) => (isSeen === 0 ? null : totalOf(group)));
        return vectorOf(
          result,
          totals.map((total) => total && (result === 'decimal' ? formatDecimal(total) : total.units)),
        );
      }
      const valid = seen.includes(0) ? new Uint8Array(seen) : null;
      return result === 'decimal' ? decimalsOf(subtotals, valid) : { kind: 'fixed', values: longsOf(subtotals), valid };
    },
  };
}
