/**
 * Sorts rows by device and time. The input is a keyed batch: its first vector holds device numbers (`int32`), its second
 * holds times, and neither has a NULL.
 */
import type { Batch, FixedVector, Vector } from './batch.ts';
import { flatten } from './concat.ts';
import { wordsOf } from './vectors.ts';

let zeros = new Int32Array(0);

/** Returns the device number of each row. Batches of a single device use the number 0, and share an array of zeros. */
function deviceNumbers(vector: Vector, length: number): Int32Array {
  if (vector.kind !== 'constant' || vector.value !== 0) {
    return (flatten(vector, 'int32', length) as FixedVector).values.subarray(0, length) as Int32Array;
  }
  if (zeros.length < length) zeros = new Int32Array(length);
  return zeros.subarray(0, length);
}

/** The keys of a keyed batch, as flat arrays. */
export class RowKeys {
  readonly devices: Int32Array;
  /** Each time as two 32-bit words, low word first. */
  readonly times: Int32Array;

  constructor({ length, vectors }: Batch) {
    this.devices = deviceNumbers(vectors[0], length);
    this.times = wordsOf((flatten(vectors[1], 'timestamp', length) as FixedVector).values);
  }

  compare(row: number, other: RowKeys, otherRow: number): number {
    return this.devices[row] - other.devices[otherRow] || compareTimes(this.times, row, other.times, otherRow);
  }
}

function compareTimes(a: Int32Array, i: number, b: Int32Array, j: number): number {
  return a[2 * i + 1] - b[2 * j + 1] || (a[2 * i] >>> 0) - (b[2 * j] >>> 0);
}

export interface KeyOrder {
  /** The row numbers in key order. Rows with equal keys keep their input order. */
  readonly order: Int32Array;
  /** True if the sort has proved that no two rows share a key. False means that some may. */
  readonly distinct: boolean;
}

/** Sorts by device, then sorts each device's rows by time. Returns undefined if the keys already ascend strictly. */
export function orderByKey(keys: RowKeys): KeyOrder | undefined {
  const { length } = keys.devices;
  let row = 1;
  while (row < length && keys.compare(row - 1, keys, row) < 0) row++;
  if (row >= length) return undefined;

  const { order, ends } = orderByDevice(keys.devices);
  let spare: Int32Array | undefined;
  for (let device = 0, from = 0; device < ends.length; from = ends[device++]) {
    if (ascends(keys.times, order, from, ends[device])) continue;
    spare ??= new Int32Array(order.length);
    sortByTime(keys.times, order, spare, from, ends[device]);
  }
  return { order, distinct: spare === undefined };
}

function ascends(times: Int32Array, order: Int32Array, from: number, to: number): boolean {
  for (let i = from + 1; i < to; i++) if (compareTimes(times, order[i - 1], times, order[i]) >= 0) return false;
  return true;
}

/** A counting sort, which suits device numbers because they are dense. `ends` tells where each device's rows end. */
function orderByDevice(devices: Int32Array): { order: Int32Array; ends: Int32Array } {
  let least = devices[0];
  let greatest = least;
  for (let row = 1; row < devices.length; row++) {
    least = Math.min(least, devices[row]);
    greatest = Math.max(greatest, devices[row]);
  }
  const next = new Int32Array(greatest - least + 2);
  for (let row = 0; row < devices.length; row++) next[devices[row] - least + 1]++;
  for (let device = 1; device < next.length; device++) next[device] += next[device - 1];
  const order = new Int32Array(devices.length);
  for (let row = 0; row < devices.length; row++) order[next[devices[row] - least]++] = row;
  return { order, ends: next };
}

/** A stable merge sort. Times mostly arrive in order, so two halves that are already in order cost one comparison. */
function sortByTime(times: Int32Array, order: Int32Array, spare: Int32Array, from: number, to: number): void {
  if (to - from < 2) return;
  const middle = (from + to) >> 1;
  sortByTime(times, order, spare, from, middle);
  sortByTime(times, order, spare, middle, to);
  if (compareTimes(times, order[middle - 1], times, order[middle]) <= 0) return;
  for (let i = from; i < middle; i++) spare[i] = order[i];
  for (let left = from, right = middle, at = from; left < middle; at++) {
    order[at] =
      right < to && compareTimes(times, order[right], times, spare[left]) < 0 ? order[right++] : spare[left++];
  }
}
