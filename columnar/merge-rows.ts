/**
 * Puts rows in order of device and time, and makes one row of those that share both. These functions take keyed
 * batches: a vector of device numbers (`int32`), then one of times, then the other columns. No key is NULL.
 */
import type { Batch, Vector } from './batch.ts';
import { concatBatches, flatten } from './concat.ts';
import type { DataType } from './schema.ts';
import { sliceBatch, takeRows, wordsOf } from './vectors.ts';

class Keys {
  readonly devices: Int32Array;
  readonly times: Int32Array;

  constructor({ length, vectors }: Batch) {
    const values = (vector: Vector, type: DataType) => flatten(vector, type, length) as { readonly values: Int32Array };
    this.devices = values(vectors[0], 'int32').values.subarray(0, length);
    this.times = wordsOf(values(vectors[1], 'timestamp').values);
  }

  compare(row: number, other: Keys, otherRow: number): number {
    return this.devices[row] - other.devices[otherRow] || compareTimes(this.times, row, other.times, otherRow);
  }
}

function compareTimes(a: Int32Array, i: number, b: Int32Array, j: number): number {
  return a[2 * i + 1] - b[2 * j + 1] || (a[2 * i] >>> 0) - (b[2 * j] >>> 0);
}

interface KeyOrder {
  readonly order: Int32Array;
  /** True if it is known that no two rows share a key. */
  readonly distinct: boolean;
  same(a: number, b: number): boolean;
}

/** The rows' numbers in the order of their keys, equal keys in the order given. Undefined if the keys ascend already. */
export function orderByKey(batch: Batch): KeyOrder | undefined {
  const keys = new Keys(batch);
  let row = 1;
  while (row < batch.length && keys.compare(row - 1, keys, row) < 0) row++;
  if (row >= batch.length) return undefined;

  const { order, ends } = orderByDevice(keys.devices);
  let spare: Int32Array | undefined;
  for (let device = 0, from = 0; device < ends.length; from = ends[device++]) {
    if (ascends(keys.times, order, from, ends[device])) continue;
    spare ??= new Int32Array(order.length);
    sortByTime(keys.times, order, spare, from, ends[device]);
  }
  return { order, distinct: spare === undefined, same: (a, b) => keys.compare(a, keys, b) === 0 };
}

function ascends(times: Int32Array, order: Int32Array, from: number, to: number): boolean {
  for (let i = from + 1; i < to; i++) if (compareTimes(times, order[i - 1], times, order[i]) >= 0) return false;
  return true;
}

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

/** A merge sort that costs one comparison for halves that are in order, as times mostly are. */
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

/** A later row overwrites an earlier one of its key column by column, and NULL erases nothing. */
export function mergeRows(batch: Batch): Batch {
  const sorted = orderByKey(batch);
  if (sorted === undefined) return batch;
  const { order, distinct, same } = sorted;
  if (distinct) return takeRows(batch, order);
  const lasts = new Int32Array(order.length);
  let count = 0;
  for (let i = 0; i < order.length; i++)
    if (i + 1 === order.length || !same(order[i], order[i + 1])) lasts[count++] = i;
  if (count === order.length) return takeRows(batch, order);

  const vectors = batch.vectors.map((vector) => {
    const valid = vector.kind !== 'constant' ? vector.valid : null;
    const rows = new Int32Array(count);
    for (let key = 0; key < count; key++) {
      const first = key === 0 ? 0 : lasts[key - 1] + 1;
      let at = lasts[key];
      while (valid !== null && at > first && valid[order[at]] === 0) at--;
      rows[key] = order[at];
    }
    return takeRows({ length: batch.length, vectors: [vector] }, rows).vectors[0];
  });
  return { length: count, vectors };
}

interface Head {
  readonly run: AsyncIterator<Batch>;
  readonly batch: Batch;
  readonly keys: Keys;
  row: number;
}

/** Merges runs whose keys each ascend strictly, holding one batch of each. Later runs overwrite earlier ones. */
export async function* mergeRuns(
  types: readonly DataType[],
  runs: readonly AsyncIterable<Batch>[],
): AsyncGenerator<Batch> {
  let heads: Head[] = [];
  for (const run of runs) heads.push(...(await nextHead(run[Symbol.asyncIterator]())));
  while (heads.length > 0) {
    // No run can still bring a key below the least of the batches' last keys.
    const limit = heads.reduce((a, b) => (a.keys.compare(a.batch.length - 1, b.keys, b.batch.length - 1) <= 0 ? a : b));
    const parts: Batch[] = [];
    const left: Head[] = [];
    for (const head of heads) {
      const to = firstRowAfter(head, limit);
      if (to > head.row) parts.push(sliceBatch(head.batch, head.row, to));
      head.row = to;
      if (to < head.batch.length) left.push(head);
      else left.push(...(await nextHead(head.run)));
    }
    heads = left;
    yield parts.length === 1 ? parts[0] : mergeRows(concatBatches(types, parts));
  }
}

async function nextHead(run: AsyncIterator<Batch>): Promise<Head[]> {
  for (let next = await run.next(); !next.done; next = await run.next()) {
    if (next.value.length > 0) return [{ run, batch: next.value, keys: new Keys(next.value), row: 0 }];
  }
  return [];
}

function firstRowAfter(head: Head, limit: Head): number {
  let low = head.row;
  for (let high = head.batch.length; low < high; ) {
    const middle = (low + high) >> 1;
    if (head.keys.compare(middle, limit.keys, limit.batch.length - 1) <= 0) low = middle + 1;
    else high = middle;
  }
  return low;
}
