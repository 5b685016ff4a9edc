import type { Comparison } from '../../columnar/index.ts';

/** A range of integers that includes both ends. The range is empty if `low > high`. */
export type Range = readonly [low: bigint, high: bigint];

function ordered(a: bigint, b: bigint): Range {
  return a < b ? [a, b] : [b, a];
}

export function intersection(ranges: readonly Range[]): Range {
  return ranges.reduce((a, b) => [ordered(a[0], b[0])[1], ordered(a[1], b[1])[0]]);
}

export function hull(ranges: readonly Range[]): Range {
  return ranges.reduce((a, b) => [ordered(a[0], b[0])[0], ordered(a[1], b[1])[1]]);
}

/** Returns the smallest range within `all` that contains every integer x for which `x op value` is true. */
export function boundsOf(op: Comparison, value: bigint, all: Range): Range {
  const low = op === '>' ? value + 1n : op === '>=' || op === '=' ? value : all[0];
  const high = op === '<' ? value - 1n : op === '<=' || op === '=' ? value : all[1];
  return intersection([[low, high], all]);
}
