import { type Batch, type FixedVector, sliceBatch, takeRows, type Vector } from '../../../columnar/index.ts';
import type { PageVector } from '../format/index.ts';

export const NULLS: Vector = { kind: 'constant', value: null };

/** How many of some ascending times are at most `limit`. */
export function rowsUpTo(times: BigInt64Array, limit: bigint): number {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (times[middle] <= limit) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function timedBatch(times: BigInt64Array, vectors: readonly Vector[]): Batch {
  return { length: times.length, vectors: [{ kind: 'fixed', values: times, valid: null }, ...vectors] };
}

export function timesOf(batch: Batch): BigInt64Array {
  return (batch.vectors[0] as FixedVector).values as BigInt64Array;
}

function sameTimes(a: BigInt64Array, b: BigInt64Array): boolean {
  const [left, right] = [a, b].map((times) => Buffer.from(times.buffer, times.byteOffset, times.byteLength));
  return left.equals(right);
}

function unionOf(parts: readonly BigInt64Array[]): BigInt64Array {
  if (parts.every((times) => sameTimes(times, parts[0]))) return parts[0];
  const all = new BigInt64Array(parts.reduce((sum, times) => sum + times.length, 0));
  let size = 0;
  for (const times of parts) {
    all.set(times, size);
    size += times.length;
  }
  all.sort();
  size = 1;
  for (let i = 1; i < all.length; i++) if (all[i] !== all[size - 1]) all[size++] = all[i];
  return all.slice(0, size);
}

/** A series' values at some times, which include all its own. */
function placeAt(union: BigInt64Array, part: Batch): Vector {
  const [times, values] = [timesOf(part), part.vectors[1]];
  if (times.length === union.length) return values;
  const rows = new Int32Array(union.length);
  const valid = new Uint8Array(union.length);
  for (let row = 0, i = 0; i < times.length; row++) {
    if (union[row] !== times[i]) continue;
    rows[row] = i++;
    valid[row] = 1;
  }
  return { ...(takeRows({ length: times.length, vectors: [values] }, rows).vectors[0] as PageVector), valid };
}

/** Joins series that keep their own times into batches of the time and a vector for each, holding one page of each. */
export async function* joinByTime(series: readonly AsyncIterator<Batch>[]): AsyncGenerator<Batch> {
  const pages: (Batch | undefined)[] = await Promise.all(series.map(async (one) => (await one.next()).value));
  for (;;) {
    // Up to the end of the page that ends first, every series' values are at hand.
    const ends = pages.flatMap((page) => (page ? [timesOf(page)[page.length - 1]] : []));
    if (ends.length === 0) return;
    const limit = BigInt64Array.from(ends).sort()[0];
    const parts: (Batch | undefined)[] = [];
    for (const [i, page] of pages.entries()) {
      const cut = page ? rowsUpTo(timesOf(page), limit) : 0;
      parts.push(page && cut > 0 ? sliceBatch(page, 0, cut) : undefined);
      if (page) pages[i] = cut < page.length ? sliceBatch(page, cut, page.length) : (await series[i].next()).value;
    }
    const times = unionOf(parts.flatMap((part) => (part ? [timesOf(part)] : [])));
    yield timedBatch(
      times,
      parts.map((part) => (part ? placeAt(times, part) : NULLS)),
    );
  }
}
