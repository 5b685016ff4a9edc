import type { Vector } from './batch.ts';
import { floorDivide } from './decimal.ts';
import { keyReader } from './keys.ts';
import { wordsOf } from './vectors.ts';

/**
 * Replaces each time in a vector by the start of its bucket. Buckets have the given width and are counted from 1970.
 */
export function bucketTimes(times: Vector, length: number, width: bigint): Vector {
  if (width === 1n) return times;
  if (times.kind === 'constant') {
    return typeof times.value === 'bigint'
      ? { kind: 'constant', value: floorDivide(times.value, width) * width }
      : times;
  }
  const values = new BigInt64Array(length);
  const words = wordsOf(values);
  const timeAt = keyReader(times);
  let start: number | bigint = 0;
  let end: number | bigint = 0;
  let low = 0;
  let high = 0;
  for (let row = 0; row < length; row++) {
    const time = timeAt(row) as number | bigint | null;
    if (time === null) continue;
    if (time >= start && time < end) {
      words[2 * row] = low;
      words[2 * row + 1] = high;
      continue;
    }
    const bucket = floorDivide(BigInt(time), width) * width;
    values[row] = bucket;
    low = words[2 * row];
    high = words[2 * row + 1];
    const small = typeof time === 'number' && Number.isSafeInteger(Number(bucket)) && width < 2n ** 52n;
    start = small ? Number(bucket) : bucket;
    end = small ? Number(bucket + width) : bucket + width;
  }
  return { kind: 'fixed', values, valid: times.valid };
}
