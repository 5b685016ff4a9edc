/**
 * Compares decoded numbers with their page's statistics. Some encodings have several layouts that a file does not tell
 * apart, and then the statistics show which layout gives the values that were written.
 */
import type { Statistics } from '../types.ts';

export type Numbers = Int32Array | BigInt64Array | Float32Array | Float64Array;
export type NumbersConstructor = new (buffer: ArrayBuffer, offset: number, length: number) => Numbers;

/** Returns true if no value lies further than `tolerance` outside the stored minimum and maximum. */
export function withinBounds(values: Numbers, { min, max }: Statistics, tolerance = 0): boolean {
  const [least, greatest] = [Number(min) - tolerance, Number(max) + tolerance];
  for (const value of values) if (Number(value) < least || Number(value) > greatest) return false;
  return true;
}

/** Returns true if the values have the stored minimum, maximum, last value and sum. */
export function reproduces(values: Numbers, statistics: Statistics): boolean {
  let [min, max, sum, magnitude] = [values[0], values[0], 0, 0];
  for (const value of values) {
    if (value < min) min = value;
    if (value > max) max = value;
    sum += Number(value);
    magnitude += Math.abs(Number(value));
  }
  const claimed = Number(statistics.sum);
  if (!Object.is(values.at(-1), statistics.last)) return false;
  if (Number.isNaN(claimed)) return Number.isNaN(sum);
  return (
    min === statistics.min &&
    max === statistics.max &&
    (sum === claimed || Math.abs(sum - claimed) <= magnitude * 1e-12)
  );
}
