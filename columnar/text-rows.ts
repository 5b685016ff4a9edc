import type { BinaryVector } from './batch.ts';
import { copyBytes } from './concat.ts';

/**
 * A hash table that numbers the distinct rows of text columns in order of first appearance. It works on bytes and
 * creates no strings.
 */
export class TextRows {
  size = 0;
  readonly #width: number;
  /**
   * The hash table's slots. Each slot is two integers: a row's hash, and the row's number plus one, so that 0 marks a
   * free slot.
   */
  #slots = new Int32Array(2 * 64);
  /**
   * For each distinct row: the offset of its values in `#bytes`, followed by each value's length, which is -1 for NULL.
   */
  #layouts = new Int32Array(0);
  #bytes = new Uint8Array(0);
  #used = 0;

  constructor(width: number) {
    this.#width = width;
  }

  /** Returns the number assigned to each row, and the positions of the rows that had not been seen before. */
  assign(vectors: readonly BinaryVector[], length: number): { numbers: Int32Array; firsts: number[] } {
    const numbers = new Int32Array(length);
    for (const vector of vectors) addToHashes(numbers, vector);
    const firsts: number[] = [];
    for (let row = 0; row < length; row++) {
      const hash = numbers[row];
      const slots = this.#slots;
      let at = firstSlot(slots, hash);
      while (slots[at + 1] !== 0 && !(slots[at] === hash && this.#equals(slots[at + 1] - 1, vectors, row))) {
        at = (at + 2) & (slots.length - 1);
      }
      numbers[row] = slots[at + 1] === 0 ? this.size : slots[at + 1] - 1;
      if (slots[at + 1] !== 0) continue;
      firsts.push(row);
      this.#keep(vectors, row);
      slots[at] = hash;
      slots[at + 1] = ++this.size;
      if (4 * this.size > slots.length) this.#slots = doubled(slots);
    }
    return { numbers, firsts };
  }

  #equals(number: number, vectors: readonly BinaryVector[], row: number): boolean {
    const kept = this.#bytes;
    let layout = number * (this.#width + 1);
    let from = this.#layouts[layout];
    for (let column = 0; column < vectors.length; column++) {
      const { bytes, starts } = vectors[column];
      const size = sizeAt(vectors[column], row);
      if (size !== this.#layouts[++layout]) return false;
      for (let at = starts[row], end = at + size; at < end; at++) if (bytes[at] !== kept[from++]) return false;
    }
    return true;
  }

  #keep(vectors: readonly BinaryVector[], row: number): void {
    let layout = this.size * (this.#width + 1);
    if (layout + this.#width >= this.#layouts.length) {
      this.#layouts = filled(new Int32Array(2 * (layout + this.#width + 1)), this.#layouts);
    }
    this.#layouts[layout] = this.#used;
    for (const vector of vectors) {
      const size = sizeAt(vector, row);
      this.#layouts[++layout] = size;
      if (size <= 0) continue;
      if (this.#used + size > this.#bytes.length)
        this.#bytes = filled(new Uint8Array(2 * (this.#used + size)), this.#bytes);
      this.#used = copyBytes(vector.bytes, vector.starts[row], vector.ends[row], this.#bytes, this.#used);
    }
  }
}

function filled<T extends Int32Array | Uint8Array>(larger: T, old: T): T {
  larger.set(old);
  return larger;
}

function sizeAt({ starts, ends, valid }: BinaryVector, row: number): number {
  return valid !== null && valid[row] === 0 ? -1 : ends[row] - starts[row];
}

function addToHashes(hashes: Int32Array, vector: BinaryVector): void {
  const { bytes, starts } = vector;
  for (let row = 0; row < hashes.length; row++) {
    const size = sizeAt(vector, row);
    let hash = Math.imul(hashes[row] + size, 0x01000193);
    for (let at = starts[row], end = at + size; at < end; at++) hash = Math.imul(hash ^ bytes[at], 0x01000193);
    hashes[row] = hash;
  }
}

function firstSlot(slots: Int32Array, hash: number): number {
  return (Math.imul(hash, 0x9e3779b1) >>> (Math.clz32(slots.length) + 1)) & ~1;
}

function doubled(old: Int32Array): Int32Array<ArrayBuffer> {
  const slots = new Int32Array(2 * old.length);
  for (let from = 0; from < old.length; from += 2) {
    if (old[from + 1] === 0) continue;
    let to = firstSlot(slots, old[from]);
    while (slots[to + 1] !== 0) to = (to + 2) & (slots.length - 1);
    slots[to] = old[from];
    slots[to + 1] = old[from + 1];
  }
  return slots;
}
