import type { Key, Reservation } from '../../../columnar/index.ts';

/** The set is divided among hash tables by this many bits of the hash, so that growing one of them takes only a moment. */
const PART_BITS = 10;
const FIRST_SLOTS = 16;

const float = new Float64Array(1);
const floatWords = new Int32Array(float.buffer);

function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

/** Turns a key into 32-bit words, which are equal exactly if the keys are. The first word tells how many follow. */
function encode(key: NonNullable<Key>, words: number[]): void {
  words.length = 1;
  if (typeof key === 'number') {
    // Adding 0 turns -0 into 0, and every NaN gets the same bits.
    float[0] = Number.isNaN(key) ? Number.NaN : key + 0;
    words.push(floatWords[0], floatWords[1]);
  } else if (typeof key === 'bigint') {
    words.push(Number(BigInt.asIntN(32, key)), Number(key >> 32n), 0);
  } else {
    // A string key holds one byte in each character.
    words.push(key.length);
    for (let at = 0; at < key.length; at++) {
      if (at % 4 === 0) words.push(0);
      words[words.length - 1] |= key.charCodeAt(at) << (8 * (at % 4));
    }
  }
  words[0] = words.length - 1;
}

function hashOf(words: ArrayLike<number>, start: number): number {
  let hash = 0;
  for (let at = start; at <= start + words[start]; at++) hash = mix(hash, words[at]);
  return mix(hash, 1);
}

/** A hash table with linear probing. A slot holds 0, or the position of a key's words in `words`. */
class Part {
  slots = new Int32Array(FIRST_SLOTS);
  words = new Int32Array(FIRST_SLOTS);
  end = 1;
  size = 0;

  /** Returns the slot that holds the key, or else the empty slot where it belongs. */
  find(key: readonly number[], hash: number): number {
    const { slots, words } = this;
    for (let slot = hash & (slots.length - 1); ; slot = (slot + 1) & (slots.length - 1)) {
      const start = slots[slot];
      let same = 0;
      while (start !== 0 && same < key.length && words[start + same] === key[same]) same++;
      if (start === 0 || same === key.length) return slot;
    }
  }

  add(key: readonly number[], hash: number, memory: Reservation): void {
    const slot = this.find(key, hash);
    if (this.slots[slot] !== 0) return;
    if (this.end + key.length > this.words.length) {
      const length = Math.ceil(1.5 * (this.end + key.length));
      memory.grow(4 * (length - this.words.length));
      const words = new Int32Array(length);
      words.set(this.words);
      this.words = words;
    }
    this.slots[slot] = this.end;
    for (const word of key) this.words[this.end++] = word;
    if (2 * ++this.size > this.slots.length) this.#doubleSlots(memory);
  }

  #doubleSlots(memory: Reservation): void {
    memory.grow(this.slots.byteLength);
    const slots = new Int32Array(2 * this.slots.length);
    for (let start = 1; start < this.end; start += 1 + this.words[start]) {
      let slot = hashOf(this.words, start) & (slots.length - 1);
      while (slots[slot] !== 0) slot = (slot + 1) & (slots.length - 1);
      slots[slot] = start;
    }
    this.slots = slots;
  }
}

/**
 * A set of millions of keys of one column, in typed arrays. A JavaScript Set of that size blocks the thread each time it
 * grows, and gives the garbage collector every key to trace.
 */
export class KeySet {
  readonly #parts = Array.from({ length: 2 ** PART_BITS }, () => new Part());
  readonly #memory: Reservation;
  readonly #words: number[] = [0];

  constructor(memory: Reservation) {
    this.#memory = memory;
  }

  add(key: Key): void {
    if (key === null) return;
    encode(key, this.#words);
    const hash = hashOf(this.#words, 0);
    this.#parts[hash >>> (32 - PART_BITS)].add(this.#words, hash, this.#memory);
  }

  has(key: NonNullable<Key>): boolean {
    encode(key, this.#words);
    const hash = hashOf(this.#words, 0);
    const part = this.#parts[hash >>> (32 - PART_BITS)];
    return part.slots[part.find(this.#words, hash)] !== 0;
  }
}
