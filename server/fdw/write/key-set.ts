import { type Batch, type Column, GroupTable } from '../../../columnar/index.ts';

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
