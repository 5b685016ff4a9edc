import type { BinaryVector, Value, Vector } from './batch.ts';
import { keepValue } from './compare.ts';
import { flatten } from './concat.ts';
import { type DataType, isBinaryType } from './data-types.ts';
import { type Key, keyReader } from './keys.ts';
import { TextRows } from './text-rows.ts';

/**
 * Each distinct value of a GROUP BY key column gets an integer code. Codes stay below this bound, since a Map holds
 * fewer entries than this, so two codes can be packed into one number as `a * CODE_SPACE + b`.
 */
const CODE_SPACE = 2 ** 25;

function intern<T>(codes: Map<T, number>, key: T): number {
  let code = codes.get(key);
  if (code === undefined) {
    code = codes.size;
    codes.set(key, code);
  }
  return code;
}

function sharesBytes({ starts, ends, valid }: BinaryVector, a: number, b: number): boolean {
  return starts[a] === starts[b] && ends[a] === ends[b] && (valid === null || valid[a] === valid[b]);
}

/**
 * The hash table of a GROUP BY. It numbers the distinct combinations of key values from 0, in order of first
 * appearance.
 */
export class GroupTable {
  /** The groups' key values, indexed by key column and then by group number. */
  readonly keys: (Value | null)[][];
  readonly #types: readonly DataType[];
  readonly #codes: Map<Key, number>[];
  readonly #prefixes: Map<number, number>[];
  /** A faster hash table that replaces the maps when every key column is text, as tags are. */
  readonly #textRows: TextRows | undefined;
  size = 0;

  constructor(types: readonly DataType[]) {
    this.#types = types;
    this.keys = types.map(() => []);
    this.#codes = types.map(() => new Map());
    this.#prefixes = types.map(() => new Map());
    this.#textRows = types.length > 0 && types.every(isBinaryType) ? new TextRows(types.length) : undefined;
  }

  /** Returns each row's group number, and adds a group for each new combination of keys. */
  assign(vectors: readonly Vector[], length: number): Int32Array {
    if (length > 1 && vectors.every(({ kind }) => kind === 'constant')) {
      return new Int32Array(length).fill(this.assign(vectors, 1)[0]);
    }
    if (this.#textRows !== undefined) return this.#assignTexts(this.#textRows, vectors, length);
    const groups = new Int32Array(length);
    for (const [column, vector] of vectors.entries()) this.#refine(groups, column, keyReader(vector));
    for (let row = 0, previous = -1; row < length; row++) {
      if (groups[row] < this.size) continue;
      this.#add(vectors, row, previous);
      previous = row;
    }
    return groups;
  }

  #assignTexts(textRows: TextRows, vectors: readonly Vector[], length: number): Int32Array {
    const texts = vectors.map((vector) => flatten(vector, 'bytes', length) as BinaryVector);
    const { numbers, firsts } = textRows.assign(texts, length);
    for (let n = 0; n < firsts.length; n++) this.#add(vectors, firsts[n], n > 0 ? firsts[n - 1] : -1);
    return numbers;
  }

  /** Adds a row's keys as a new group. `previous` is the row of these vectors that was added last, or -1. */
  #add(vectors: readonly Vector[], row: number, previous: number): void {
    this.size++;
    for (let column = 0; column < vectors.length; column++) {
      const vector = vectors[column];
      const keys = this.keys[column];
      // Consecutive rows of partial aggregates often repeat a device's tags. If this row's text is the same bytes as in
      // the group that was added last, the new group reuses that group's copy, which saves memory.
      const isRepeated = vector.kind === 'binary' && previous >= 0 && sharesBytes(vector, row, previous);
      keys.push(isRepeated ? keys[keys.length - 1] : keepValue(vector, this.#types[column], row));
    }
  }

  /**
   * Subdivides the groups formed by the earlier key columns by one more column. Consecutive rows often have the same
   * keys, and then skip the hash look-up.
   */
  #refine(groups: Int32Array, column: number, keyAt: (row: number) => Key): void {
    let lastKey: Key | undefined;
    let lastPrefix = -1;
    let code = 0;
    let group = 0;
    for (let row = 0; row < groups.length; row++) {
      const key = keyAt(row);
      if (key !== lastKey || groups[row] !== lastPrefix) {
        if (key !== lastKey) code = intern(this.#codes[column], key);
        lastKey = key;
        lastPrefix = groups[row];
        group = column === 0 ? code : intern(this.#prefixes[column], lastPrefix * CODE_SPACE + code);
      }
      groups[row] = group;
    }
  }
}
