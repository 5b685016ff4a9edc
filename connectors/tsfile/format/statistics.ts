import type { Value } from '../../../columnar/index.ts';
import type { TsType } from './codes.ts';
import type { Cursor } from './cursor.ts';
import { FormatError } from './errors.ts';
import { checkLimit, LIMITS } from './limits.ts';
import type { Page, Statistics } from './types.ts';

/** String statistics (the first and last value) longer than this are dropped, because metadata is cached in memory. */
const MAX_KEPT_TEXT = 64;

export function statisticsOf(
  count: number,
  start: bigint,
  end: bigint,
  min?: Value,
  max?: Value,
  first?: Value,
  last?: Value,
  sum?: number | bigint,
): Statistics {
  return { count, start, end, min, max, first, last, sum };
}

export function checkTimeRange({ count, start, end }: Statistics): void {
  if (count > 0 && start > end) throw new FormatError(`its statistics start at time ${start} and end at ${end}`);
}

export const NO_VALUES = statisticsOf(0, 0n, 0n);

/** Returns the total count and the overall time range of several chunks or pages. */
export function spanOf(parts: readonly { readonly statistics: Statistics }[]): Statistics {
  let { count, start, end } = NO_VALUES;
  for (const { statistics } of parts) {
    if (statistics.count === 0) continue;
    if (count === 0 || statistics.start < start) start = statistics.start;
    if (count === 0 || statistics.end > end) end = statistics.end;
    count += statistics.count;
  }
  return statisticsOf(count, start, end);
}

/**
 * Checks that the counts and time ranges of a series' chunks, or of a chunk's pages, add up to the parent's statistics.
 * A lost chunk or page is then an error and not a short result.
 */
export function checkSpan(
  whole: Statistics,
  parts: readonly { readonly statistics: Statistics }[],
  what: string,
): void {
  const span = spanOf(parts);
  if (span.count !== whole.count)
    throw new FormatError(`it claims ${whole.count} values, but its ${what} hold ${span.count}`);
  if (span.count > 0 && (span.start !== whole.start || span.end !== whole.end)) {
    throw new FormatError(
      `it claims times ${whole.start} to ${whole.end}, but its ${what} hold ${span.start} to ${span.end}`,
    );
  }
}

/** Checks that a chunk's pages add up to its statistics, ascend in time, and stay within the row limit. */
export function checkPages(whole: Statistics, pages: readonly Page[]): void {
  checkSpan(whole, pages, 'pages');
  let end: bigint | undefined;
  for (const { statistics } of pages) {
    if (statistics.count === 0) continue;
    checkTimeRange(statistics);
    checkLimit(statistics.count, LIMITS.pageRows, 'a page', 'rows');
    if (end !== undefined && statistics.start <= end) throw new FormatError('the times of its pages do not ascend');
    end = statistics.end;
  }
}

/**
 * Reads the statistics of a series, chunk or page. In format 000002 (`isV2`) the count has 64 bits, every sum is a
 * double, and booleans have no sum.
 */
export function readStatistics(input: Cursor, type: TsType, isV2 = false): Statistics {
  const count = isV2 ? input.size64() : input.uvar();
  const start = input.i64();
  const end = input.i64();
  switch (type) {
    case 'INT32':
    case 'DATE': {
      const [min, max, first, last] = [input.i32(), input.i32(), input.i32(), input.i32()];
      return statisticsOf(count, start, end, min, max, first, last, isV2 ? input.f64() : input.i64());
    }
    case 'INT64':
    case 'TIMESTAMP':
      return statisticsOf(count, start, end, input.i64(), input.i64(), input.i64(), input.i64(), input.f64());
    case 'FLOAT':
      return statisticsOf(count, start, end, input.f32(), input.f32(), input.f32(), input.f32(), input.f64());
    case 'DOUBLE':
      return statisticsOf(count, start, end, input.f64(), input.f64(), input.f64(), input.f64(), input.f64());
    case 'BOOLEAN': {
      const [first, last] = [input.u8() !== 0, input.u8() !== 0];
      return statisticsOf(count, start, end, undefined, undefined, first, last, isV2 ? undefined : input.i64());
    }
    case 'TEXT':
    case 'STRING': {
      const [first, last] = [readText(input), readText(input)];
      // The min and max of strings are skipped. Writers disagree on how bytes above 127 sort, so they are not reliable
      // bounds.
      if (type === 'STRING') skipTexts(input, 2);
      return statisticsOf(count, start, end, undefined, undefined, first, last);
    }
    default:
      return statisticsOf(count, start, end);
  }
}

const VALUE_BYTES: Partial<Record<TsType, number>> = {
  BOOLEAN: 10,
  INT32: 24,
  DATE: 24,
  FLOAT: 24,
  INT64: 40,
  TIMESTAMP: 40,
  DOUBLE: 40,
};

/** Skips one statistics record of format version 3 or 4. */
export function skipStatistics(input: Cursor, type: TsType): void {
  input.uvar();
  input.skip(16 + (VALUE_BYTES[type] ?? 0));
  if (type === 'TEXT' || type === 'STRING') skipTexts(input, type === 'TEXT' ? 2 : 4);
}

function skipTexts(input: Cursor, count: number): void {
  for (let i = 0; i < count; i++) input.skip(Math.max(input.i32(), 0));
}

function readText(input: Cursor): Uint8Array | undefined {
  const length = input.i32();
  const at = input.skip(Math.max(length, 0));
  return length < 0 || length > MAX_KEPT_TEXT ? undefined : new Uint8Array(input.bytes.subarray(at, at + length));
}
