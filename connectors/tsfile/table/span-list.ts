/** Sets of times, held as flat arrays because a deletion by key may name millions of them. */
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { ALL_TIME, type Span } from './spans.ts';

/** Ascending time ranges that neither overlap nor touch, as `[start, end, start, end, …]` with both ends included. */
export type SpanList = BigInt64Array;

export const NO_TIMES: SpanList = new BigInt64Array(0);
const MAX_ENCODED_BYTES = 2 ** 30;

export function listOf({ start, end }: Span): SpanList {
  return start > end ? NO_TIMES : BigInt64Array.of(start, end);
}

/** Builds a list from times in ascending order, which may repeat. */
export function listOfTimes(times: BigInt64Array): SpanList {
  const list = new BigInt64Array(2 * times.length);
  let length = 0;
  for (const time of times) length = append(list, length, time, time);
  return list.subarray(0, length);
}

/** Appends a range that starts no earlier than the list's last one, and returns the list's new length. */
function append(list: SpanList, length: number, start: bigint, end: bigint): number {
  if (length > 0 && start <= list[length - 1] + 1n) {
    if (end > list[length - 1]) list[length - 1] = end;
    return length;
  }
  list[length] = start;
  list[length + 1] = end;
  return length + 2;
}

export function unionOf(lists: readonly SpanList[]): SpanList {
  if (lists.length <= 1) return lists[0] ?? NO_TIMES;
  const half = lists.length >> 1;
  const [a, b] = [unionOf(lists.slice(0, half)), unionOf(lists.slice(half))];
  const union = new BigInt64Array(a.length + b.length);
  let length = 0;
  for (let i = 0, j = 0; i < a.length || j < b.length; ) {
    if (j === b.length || (i < a.length && a[i] <= b[j])) length = append(union, length, a[i++], a[i++]);
    else length = append(union, length, b[j++], b[j++]);
  }
  return union.subarray(0, length);
}

export function complementOf(list: SpanList): SpanList {
  const gaps = new BigInt64Array(list.length + 2);
  let length = 0;
  for (let at = 0; at <= list.length; at += 2) {
    const start = at === 0 ? ALL_TIME.start : list[at - 1] + 1n;
    const end = at === list.length ? ALL_TIME.end : list[at] - 1n;
    if (start <= end) length = append(gaps, length, start, end);
  }
  return gaps.subarray(0, length);
}

export function intersectionOf(lists: readonly SpanList[]): SpanList {
  return complementOf(unionOf(lists.map(complementOf)));
}

/** Returns a view of the list's ranges that overlap a span. They are not cut to fit it. */
export function overlapping(list: SpanList, { start, end }: Span): SpanList {
  const countWhere = (isBefore: (at: number) => boolean): number => {
    let [low, high] = [0, list.length >> 1];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (isBefore(2 * middle)) low = middle + 1;
      else high = middle;
    }
    return low;
  };
  const [from, to] = [countWhere((at) => list[at + 1] < start), countWhere((at) => list[at] <= end)];
  return from >= to ? NO_TIMES : list.subarray(2 * from, 2 * to);
}

export function coversAll(list: SpanList, span: Span): boolean {
  const near = overlapping(list, span);
  return near.length === 2 && near[0] <= span.start && span.end <= near[1];
}

export function spansOf(list: SpanList): Span[] {
  const spans: Span[] = [];
  for (let at = 0; at < list.length; at += 2) spans.push({ start: list[at], end: list[at + 1] });
  return spans;
}

/** Returns a byte for each of some ascending times, which is 1 unless the list holds that time. */
export function maskOutside(list: SpanList, times: BigInt64Array): Uint8Array {
  const mask = new Uint8Array(times.length);
  for (let row = 0, at = 0; row < times.length; row++) {
    while (at < list.length && list[at + 1] < times[row]) at += 2;
    mask[row] = Number(at === list.length || times[row] < list[at]);
  }
  return mask;
}

/** Encodes a list for a footer: the wrapping differences of its numbers, as little-endian 64-bit words, deflated, in Base64. */
export function encodeList(list: SpanList): string {
  const differences = list.map((time, i) => (i === 0 ? time : time - list[i - 1]));
  return deflateRawSync(differences, { level: 1, chunkSize: Math.min(64 + differences.byteLength, 1 << 16) }).toString(
    'base64',
  );
}

export function decodeList(text: string): SpanList {
  const chunkSize = Math.min(64 + 4 * text.length, 1 << 16);
  const bytes = inflateRawSync(Buffer.from(text, 'base64'), { maxOutputLength: MAX_ENCODED_BYTES, chunkSize });
  const list = new BigInt64Array(new Uint8Array(bytes).buffer);
  for (let i = 1; i < list.length; i++) list[i] += list[i - 1];
  if (list.length % 2 !== 0 || list.some((time, i) => i > 0 && time < list[i - 1]))
    throw new RangeError('the times do not ascend');
  return list;
}
