/** The answers of `SeenTimes.note` for a key that has not been seen, and for one that may or may not have been. */
export const [NEW_KEY, UNKNOWN] = [-1, -2];

/**
 * Remembers the keys (device and rounded time) that an INSERT has written, each with the microseconds that rounding
 * removed from its first row. That tells a true duplicate from two different times that were rounded to the same one.
 */
export interface SeenTimes {
  /** True if some keys were not recorded for lack of room. */
  readonly hasForgotten: boolean;
  /**
   * Records a row whose stored time is given as two 32-bit words. Returns the microseconds cut off from the first row with
   * the same device and stored time, or else `NEW_KEY` or `UNKNOWN`.
   */
  note(device: number, low: number, high: number, lost: number): number;
}

/** Keeps only each device's latest time, which is enough while every device's times ascend. */
export class AscendingTimes implements SeenTimes {
  readonly hasForgotten = false;
  /**
   * Three words for each device: the low and high half of its latest time, and 1 plus the microseconds that this time
   * lost when it was rounded to the source's precision.
   */
  #latest = new Int32Array(3 * 16);

  note(device: number, low: number, high: number, lost: number): number {
    const at = 3 * device;
    if (at >= this.#latest.length) {
      const larger = new Int32Array(2 * at);
      larger.set(this.#latest);
      this.#latest = larger;
    }
    const latest = this.#latest;
    const order = latest[at + 2] === 0 ? 1 : high - latest[at + 1] || (low >>> 0) - (latest[at] >>> 0);
    if (order <= 0) return order === 0 ? latest[at + 2] - 1 : UNKNOWN;
    latest[at] = low;
    latest[at + 1] = high;
    latest[at + 2] = lost + 1;
    return NEW_KEY;
  }
}

const SHARD_BITS = 6;
/**
 * A hash table slot has three 32-bit words: the device's number plus one, the time's low word, and the time's high word
 * shifted left to make room for the microseconds that rounding to the table's precision removed. Those tell two different
 * times that rounding made equal from a true repeat. Only times in seconds or milliseconds are rounded, and they are small
 * enough to lose no bits in the shift.
 */
const SLOT = 3;

function hashOf(device: number, low: number, high: number): number {
  const mixed = Math.imul(low ^ Math.imul(device, 0x9e3779b1) ^ Math.imul(high, 0x27d4eb2f), 0x85ebca6b);
  return Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35);
}

/** Keeps every time in a hash table, which is sharded so that growing one shard takes little time and memory. */
export class HashedTimes implements SeenTimes {
  hasForgotten = false;
  readonly #shards = Array.from({ length: 1 << SHARD_BITS }, () => ({ slots: new Int32Array(SLOT * 8), used: 0 }));
  readonly #lostBits: number;
  #room: number;

  constructor(lostBits: number, mostKeys: number) {
    this.#lostBits = lostBits;
    this.#room = mostKeys;
  }

  note(device: number, low: number, high: number, lost: number): number {
    const shard = this.#shards[hashOf(device + 1, low, high) >>> (32 - SHARD_BITS)];
    const { slots } = shard;
    const at = this.#find(slots, device + 1, low, high);
    if (slots[at] !== 0) return slots[at + 2] & ((1 << this.#lostBits) - 1);
    this.hasForgotten = --this.#room < 0;
    if (this.hasForgotten) return NEW_KEY;
    slots[at] = device + 1;
    slots[at + 1] = low;
    slots[at + 2] = (high << this.#lostBits) | lost;
    if (++shard.used * SLOT > 0.85 * slots.length) shard.slots = this.#grown(slots);
    return NEW_KEY;
  }

  /** Finds by linear probing the slot that holds a key, or the free slot in which the key belongs. */
  #find(slots: Int32Array, device: number, low: number, high: number): number {
    const count = slots.length / SLOT;
    const shift = this.#lostBits;
    let at = SLOT * Math.floor((((hashOf(device, low, high) << SHARD_BITS) >>> 0) / 2 ** 32) * count);
    while (slots[at] !== 0 && (slots[at] !== device || slots[at + 1] !== low || slots[at + 2] >> shift !== high)) {
      at = at + SLOT === slots.length ? 0 : at + SLOT;
    }
    return at;
  }

  #grown(old: Int32Array): Int32Array<ArrayBuffer> {
    const slots = new Int32Array(SLOT * Math.ceil((old.length / SLOT) * 1.4));
    for (let from = 0; from < old.length; from += SLOT) {
      if (old[from] === 0) continue;
      const to = this.#find(slots, old[from], old[from + 1], old[from + 2] >> this.#lostBits);
      for (let word = 0; word < SLOT; word++) slots[to + word] = old[from + word];
    }
    return slots;
  }
}
