/** Computes `avg` from each group's sum and count, with the digits that PostgreSQL gives. */
import type { Vector } from '../batch.ts';
import { formatDecimal, parseDecimal } from '../decimal.ts';
import { divide } from '../operators/decimals.ts';
import { doublesOf } from '../operators/numbers.ts';
import { valueAt } from '../vectors.ts';
import { INTEGER_BYTES, integersOf, SMALL, writeDigits, writeInteger } from './integer-sums.ts';

/** PostgreSQL's `numeric` has digits in base 10,000. */
const BASE = 10_000;
const POINT = 0x2e;
/**
 * The limit on a group's row count for computing its average by long division in doubles. Below this count, a remainder
 * multiplied by 10,000 (`BASE`) is still an exact double.
 */
const MAX_COUNT = 2 ** 36;
/**
 * The most bytes that an average's digits take after the decimal point: a sum of 1 over a count near `MAX_COUNT` gets
 * 28 digits.
 */
const FRACTION_BYTES = 32;

function validOf(counts: Float64Array): Uint8Array | null {
  return counts.includes(0) ? Uint8Array.from(counts, (count) => Number(count > 0)) : null;
}

export function averageOfFloats([sums, countVector]: readonly Vector[], length: number): Vector {
  const [totals, counts] = [doublesOf(sums, length), doublesOf(countVector, length)];
  const values = new Float64Array(length);
  // PostgreSQL starts its sum at 0, so the sum is never -0. Adding 0 has the same effect.
  for (let row = 0; row < length; row++) values[row] = (totals[row] + 0) / counts[row];
  return { kind: 'fixed', values, valid: validOf(counts) };
}

/**
 * Returns how many base-10,000 digits PostgreSQL puts after the decimal point when it divides a sum of magnitude `size`
 * by `count`. This is the case for integers of the rule that `divide` in `operators/decimals.ts` has for all decimals.
 */
function fractionDigits(size: number, count: number): number {
  let [weight, top, bottom] = [0, size, count];
  for (; top >= BASE; weight++) top = Math.floor(top / BASE);
  for (; bottom >= BASE; weight--) bottom = Math.floor(bottom / BASE);
  return 4 - weight + Number(top <= bottom);
}

/**
 * Writes a quotient by long division, and returns the position after it, or -1 if doubles do not suffice. For example,
 * 200 / 3 gets four digits: 66.6666 6666 6666 6667.
 */
function writeQuotient(bytes: Uint8Array, start: number, sum: number, count: number): number {
  const size = Math.abs(sum);
  const digits = size < SMALL && count < MAX_COUNT ? fractionDigits(size, count) : 0;
  if (digits < 1) return -1;
  let rest = size % count;
  let at = writeInteger(bytes, start, sum < 0, (size - rest) / count);
  bytes[at++] = POINT;
  for (let left = digits; left > 0; left--) {
    let digit = Math.floor((rest * BASE) / count);
    rest = rest * BASE - digit * count;
    if (left === 1 && 2 * rest >= count && ++digit === BASE) return -1;
    at = writeDigits(bytes, at, digit, 4);
  }
  return at;
}

export function averageOfIntegers([sums, countVector]: readonly Vector[], length: number): Vector {
  const [totals, counts] = [integersOf(sums, length), doublesOf(countVector, length)];
  const bytes = Buffer.allocUnsafeSlow((INTEGER_BYTES + FRACTION_BYTES) * length);
  const [starts, ends] = [new Int32Array(length), new Int32Array(length)];
  let at = 0;
  for (let row = 0; row < length; row++) {
    starts[row] = at;
    if (counts[row] > 0) at = writeQuotient(bytes, at, totals[row], counts[row]);
    if (at < 0) {
      const sum = parseDecimal(String(valueAt(sums, 'decimal', row)));
      const quotient = formatDecimal(divide(sum, { units: BigInt(counts[row]), scale: 0 }));
      at = starts[row] + bytes.write(quotient, starts[row], 'latin1');
    }
    ends[row] = at;
  }
  return { kind: 'binary', bytes: bytes.subarray(0, at), starts, ends, valid: validOf(counts) };
}
