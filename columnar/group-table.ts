import type { BinaryVector, Value, Vector } from './batch.ts';
import { keepValue } from './compare.ts';
import { flatten } from './concat.ts';
import { type DataType, isBinaryType } from './data-types.ts';
import { type Key, keyReader } from './keys.ts';
import { TextRows } from './text-rows.ts';

/**
 * A bound on dictionary codes, since a Map holds fewer entries than this. Two codes can thus be packed as `a *
 * CODE_SPACE + b`.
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
    for (let row = 0; row < length; row++) if (groups[row] >= this.size) this.#add(vectors, row);
    return groups;
  }

  #assignTexts(textRows: TextRows, vectors: readonly Vector[], length: number): Int32Array {
    const texts = vectors.map((vector) => flatten(vector, 'bytes', length) as BinaryVector);
    const { numbers, firsts } = textRows.assign(texts, length);
    for (const row of firsts) this.#add(vectors, row);
    return numbers;
  }

  #add(vectors: readonly Vector[], row: number): void {
    this.size++;
    for (let column = 0; column < vectors.length; column++) {
      this.keys[column].push(keepValue(vectors[column], this.#types[column], row));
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
