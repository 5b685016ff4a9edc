import { Reservation } from '../../../columnar/index.ts';
import { listOfTimes, type SpanList } from '../table/span-list.ts';

/**
 * The deleted keys of one device: their times, and for each the position among the transaction's changes at which it
 * was deleted.
 */
interface DeviceKeys {
  times: BigInt64Array;
  positions: Float64Array;
  length: number;
  isSorted: boolean;
}

const KEY_BYTES = 16;
const DEVICE_BYTES = 500;

/** The keys that a transaction deletes or replaces in one table. A key's position tells which of its rows came before. */
export class DeletedKeys {
  readonly #devices = new Map<string, DeviceKeys>();
  readonly #memory = new Reservation('the keys of deleted and updated rows');

  /** Adds a key. Positions must ascend from call to call. */
  add(device: string, time: bigint, position: number): void {
    let keys = this.#devices.get(device);
    if (keys === undefined) {
      keys = { times: new BigInt64Array(1), positions: new Float64Array(1), length: 0, isSorted: true };
      this.#memory.grow(DEVICE_BYTES);
      this.#devices.set(device, keys);
    }
    const { times, positions, length } = keys;
    if (length === times.length) {
      this.#memory.grow(KEY_BYTES * length);
      keys.times = new BigInt64Array(2 * length);
      keys.times.set(times);
      keys.positions = new Float64Array(2 * length);
      keys.positions.set(positions);
    }
    keys.isSorted &&= length === 0 || times[length - 1] <= time;
    keys.times[length] = time;
    keys.positions[keys.length++] = position;
  }

  /** Returns true if the key is deleted after this position. */
  isDeletedAfter(device: string, time: bigint, position: number): boolean {
    const keys = this.#devices.get(device);
    if (keys === undefined) return false;
    const { times, positions, length } = sorted(keys);
    let end = 0;
    for (let high = length; end < high; ) {
      const middle = (end + high) >>> 1;
      if (times[middle] <= time) end = middle + 1;
      else high = middle;
    }
    return end > 0 && times[end - 1] === time && positions[end - 1] > position;
  }

  *timesByDevice(): Generator<[device: string, times: SpanList]> {
    for (const [device, keys] of this.#devices)
      yield [device, listOfTimes(sorted(keys).times.subarray(0, keys.length))];
  }

  release(): void {
    this.#memory.release();
  }
}

/** Sorts a device's keys by time, keeping the later position of a repeated time last. */
function sorted(keys: DeviceKeys): DeviceKeys {
  if (keys.isSorted) return keys;
  const { times, positions, length } = keys;
  const order = Uint32Array.from({ length }, (_, i) => i).sort((a, b) =>
    times[a] < times[b] ? -1 : times[a] > times[b] ? 1 : a - b,
  );
  keys.times = BigInt64Array.from(order, (i) => times[i]);
  keys.positions = Float64Array.from(order, (i) => positions[i]);
  keys.isSorted = true;
  return keys;
}
