import { flatten } from '../../../columnar/concat.ts';
import { type Batch, type Column, type FixedVector, GroupTable, wordsOf } from '../../../columnar/index.ts';

/** A set of row keys. Each key has a number, in order of first appearance, and a batch of keys has a vector for each column. */
export class KeySet {
  readonly #groups: GroupTable;
  readonly #members: boolean[] = [];

  constructor(columns: readonly Column[]) {
    this.#groups = new GroupTable(columns.map(({ type }) => type));
  }

  /** Returns each key's number, without making the key a member. */
  numbers({ length, vectors }: Batch): Int32Array {
    const numbers = this.#groups.assign(vectors, length);
    while (this.#members.length < this.#groups.size) this.#members.push(false);
    return numbers;
  }

  /** Returns a mask of the keys that are members. */
  has(keys: Batch): Uint8Array {
    return Uint8Array.from(this.numbers(keys), (number) => Number(this.#members[number]));
  }

  /** Adds the keys, and returns a mask of those that are new. Of a key that comes twice, only the first is new. */
  add(keys: Batch): Uint8Array {
    return Uint8Array.from(this.numbers(keys), (number) => {
      const isNew = !this.#members[number];
      this.#members[number] = true;
      return Number(isNew);
    });
  }
}

export function not(mask: Uint8Array): Uint8Array {
  return mask.map((bit) => bit ^ 1);
}

/**
 * True if each device's times strictly ascend within the batch, as they do in most loads. That proves that the batch
 * has no duplicate key, and costs far less than hashing every key.
 */
export function ascends(key: readonly Column[], { length, vectors }: Batch): boolean {
  if (length < 2) return true;
  const time = key.findIndex(({ category }) => category === 'time');
  const groups = new GroupTable(key.toSpliced(time, 1).map(({ type }) => type));
  const devices = groups.assign(vectors.toSpliced(time, 1), length);
  const words = wordsOf((flatten(vectors[time], 'timestamp', length) as FixedVector).values);
  const latest = new Float64Array(Math.max(1, groups.size)).fill(Number.NEGATIVE_INFINITY);
  for (let row = 0; row < length; row++) {
    const value = words[2 * row + 1] * 2 ** 32 + (words[2 * row] >>> 0);
    if (value <= latest[devices[row]]) return false;
    latest[devices[row]] = value;
  }
  return true;
}
