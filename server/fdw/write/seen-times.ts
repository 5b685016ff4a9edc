import { SqlError, SqlState } from '../../../columnar/index.ts';

/** Remembers, for each device and millisecond, how many microseconds were cut off from the first time rounded to it. */
export interface SeenTimes {
  /**
   * Records a row whose millisecond is given as two 32-bit words. Returns the microseconds cut off from the first row
   * with the same device and millisecond, or undefined if that is no longer known.
   */
  note(device: number, low: number, high: number, lost: number): number | undefined;
}

/** Keeps only each device's latest time, which is enough while every device's times ascend. */
export class AscendingTimes implements SeenTimes {
  readonly #times: number[] = [];
  readonly #lost: number[] = [];

  note(device: number, low: number, high: number, lost: number): number | undefined {
    const time = high * 2 ** 32 + (low >>> 0);
    if (!Number.isSafeInteger(time) || time < this.#times[device]) return undefined;
    if (time === this.#times[device]) return this.#lost[device];
    this.#times[device] = time;
    this.#lost[device] = lost;
    return lost;
  }
}

const MOST_HASHED_ROWS = 12_000_000;
const SHARD_BITS = 6;
/**
 * A hash table slot has three 32-bit words: the device's number plus one, the millisecond's low word, and a word with
 * 22 bits of the millisecond's high word above 10 bits for the microseconds cut off.
 */
const SLOT = 3;

function hashOf(device: number, low: number): number {
  const mixed = Math.imul(low ^ Math.imul(device, 0x9e3779b1), 0x85ebca6b);
  return Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35);
}

/** Finds by linear probing the slot that holds a key, or the free slot in which the key belongs. */
function find(slots: Int32Array, device: number, low: number, rest: number): number {
  const count = slots.length / SLOT;
  let at = SLOT * Math.floor((((hashOf(device, low) << SHARD_BITS) >>> 0) / 2 ** 32) * count);
  while (slots[at] !== 0 && (slots[at] !== device || slots[at + 1] !== low || (slots[at + 2] ^ rest) >> 10 !== 0)) {
    at = at + SLOT === slots.length ? 0 : at + SLOT;
  }
  return at;
}

/** Keeps every time in a hash table, which is sharded so that growing one shard takes little time and memory. */
export class HashedTimes implements SeenTimes {
  readonly #shards = Array.from({ length: 1 << SHARD_BITS }, () => ({ slots: new Int32Array(SLOT * 8), used: 0 }));
  #size = 0;

  note(device: number, low: number, high: number, lost: number): number {
    const shard = this.#shards[hashOf(device + 1, low) >>> (32 - SHARD_BITS)];
    const { slots } = shard;
    const at = find(slots, device + 1, low, high << 10);
    if (slots[at] !== 0) return slots[at + 2] & 0x3ff;
    if (++this.#size > MOST_HASHED_ROWS) throw tooMany();
    slots[at] = device + 1;
    slots[at + 1] = low;
    slots[at + 2] = (high << 10) | lost;
    if (++shard.used * SLOT > 0.85 * slots.length) shard.slots = grown(slots);
    return lost;
  }
}

function grown(old: Int32Array): Int32Array<ArrayBuffer> {
  const slots = new Int32Array(SLOT * Math.ceil((old.length / SLOT) * 1.4));
  for (let from = 0; from < old.length; from += SLOT) {
    if (old[from] === 0) continue;
    const to = find(slots, old[from], old[from + 1], old[from + 2]);
    for (let word = 0; word < SLOT; word++) slots[to + word] = old[from + word];
  }
  return slots;
}

function tooMany(): SqlError {
  return new SqlError(SqlState.programLimitExceeded, 'cannot check so many rounded times that come in no order', {
    detail: `One statement may write ${MOST_HASHED_ROWS} such rows.`,
    hint: `Order the rows by time, round them with date_trunc('milliseconds', …), or use several statements.`,
  });
}
