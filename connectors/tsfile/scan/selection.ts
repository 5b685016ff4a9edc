/** Operations on selection vectors, which are ascending lists of row numbers. No operation changes its input. */

import { wordsOf } from '../../../columnar/index.ts';
import { allRows } from '../../../columnar/merge-columns.ts';
import type { Span } from '../table/spans.ts';

export { allRows };

export type Selection = Int32Array;

export const NO_ROWS: Selection = new Int32Array(0);

/**
 * Finds the first index in `rows`, from `from` on, whose row has a time after `bound`. It is a galloping search, so a
 * nearby answer is found fastest.
 */
function firstAfter(times: Int32Array, rows: Selection, from: number, bound: bigint): number {
  const high = Number(bound >> 32n);
  const low = Number(BigInt.asUintN(32, bound));
  let first = from;
  let last = rows.length;
  for (let stride = 64; first < last; stride *= 4) {
    const probe = Math.min(first + stride, (first + last) >>> 1);
    const word = 2 * rows[probe];
    if ((times[word + 1] - high || (times[word] >>> 0) - low) > 0) last = probe;
    else first = probe + 1;
    if (stride > rows.length) stride = rows.length;
  }
  return first;
}

export function rowsWithin(times: BigInt64Array, rows: Selection, span: Span): Selection {
  const words = wordsOf(times);
  const from = firstAfter(words, rows, 0, span.start - 1n);
  return rows.subarray(from, firstAfter(words, rows, from, span.end));
}

/** Returns a copy of a validity mask in which the rows whose time lies in any of the spans are marked as NULL. */
export function clearSpans(valid: Uint8Array | null, times: BigInt64Array, spans: readonly Span[]): Uint8Array {
  const mask = valid?.slice(0, times.length) ?? new Uint8Array(times.length).fill(1);
  for (const span of spans) {
    const rows = rowsWithin(times, allRows(times.length), span);
    if (rows.length > 0) mask.fill(0, rows[0], rows[0] + rows.length);
  }
  return mask;
}

export function markRows(mask: Uint8Array, rows: Selection): Uint8Array {
  for (let i = 0; i < rows.length; i++) mask[rows[i]] = 1;
  return mask;
}
