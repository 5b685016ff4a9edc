import type { FixedVector } from '../../../columnar/index.ts';
import type { Heap, Scope } from './heap.ts';
import { copyOut, type HeapVector, newHeapVector } from './heap-vectors.ts';

/** Rows divided into group runs. `assembly/groups.ts` describes the two arrays, which are temporaries of the heap. */
export interface GroupRuns {
  readonly bounds: number;
  readonly groups: number;
  readonly count: number;
}

// The positions of the words in a hash table's header, and the size of its entries, as in `assembly/groups.ts`.
const [SLOTS, SLOT_BITS, ENTRIES, SIZE] = [0, 1, 2, 3];
const ENTRY_BYTES = 16;

/** One run of `length` rows that all belong to a group. */
export function singleRun(heap: Heap, length: number, group: number): GroupRuns {
  const bounds = heap.take(12);
  heap.ints[bounds >> 2] = 0;
  heap.ints[(bounds >> 2) + 1] = length;
  heap.ints[(bounds >> 2) + 2] = group;
  return { bounds, groups: bounds + 8, count: 1 };
}

/** The hash table of one group key. It subdivides the groups of the earlier keys, and numbers the finer groups from 0. */
export class KeyTable {
  readonly #heap: Heap;
  readonly #header: number;
  readonly #headerScope: Scope = [];
  #arrays: Scope = [];
  #capacity = 0;

  constructor(heap: Heap) {
    this.#heap = heap;
    this.#header = heap.takeZeroed(16, this.#headerScope);
  }

  get size(): number {
    return this.#heap.ints[(this.#header >> 2) + SIZE];
  }

  refine(runs: GroupRuns, { element, values, valid }: HeapVector, length: number): GroupRuns {
    const { bounds, groups } = this.#makeRoom(length);
    const { refine } = this.#heap.kernels;
    const count = refine(this.#header, element, values, valid, runs.bounds, runs.groups, runs.count, bounds, groups);
    return { bounds, groups, count };
  }

  /** Splits group runs at the boundaries of time buckets. `times` is the heap address of the rows' ascending times. */
  refineByTime(runs: GroupRuns, times: number, length: number, width: bigint): GroupRuns {
    const { bounds, groups } = this.#makeRoom(length);
    const { refineByTime } = this.#heap.kernels;
    const count = refineByTime(this.#header, times, width, runs.bounds, runs.groups, runs.count, bounds, groups);
    return { bounds, groups, count };
  }

  /**
   * Returns this GROUP BY key's value for each group number in the array at `groups`. It overwrites each number with
   * that of the coarser group formed by the earlier keys, so that the previous key can be read next.
   */
  readKeys(element: number, groups: number, count: number): FixedVector {
    const keys = newHeapVector(this.#heap, element, count);
    this.#heap.kernels.readKeys(this.#header, element, groups, count, keys.values, keys.valid);
    return copyOut(this.#heap, keys, count);
  }

  free(): void {
    this.#heap.free(this.#arrays);
    this.#heap.free(this.#headerScope);
  }

  /** Allocates the arrays of a result, and makes room in the table for each of `length` rows to start a group. */
  #makeRoom(length: number): { bounds: number; groups: number } {
    const heap = this.#heap;
    const { size } = this;
    if (size + length > this.#capacity) {
      const bits = 33 - Math.clz32(size + length + 8);
      const header = this.#header >> 2;
      const arrays: Scope = [];
      this.#capacity = 2 ** (bits - 1) - 8;
      const slots = heap.takeZeroed(4 * 2 ** bits, arrays);
      const entries = heap.take(ENTRY_BYTES * this.#capacity, arrays);
      const oldEntries = heap.ints[header + ENTRIES];
      heap.bytes.copyWithin(entries, oldEntries, oldEntries + ENTRY_BYTES * size);
      heap.ints[header + SLOTS] = slots;
      heap.ints[header + SLOT_BITS] = bits;
      heap.ints[header + ENTRIES] = entries;
      heap.kernels.rehash(this.#header);
      heap.free(this.#arrays);
      this.#arrays = arrays;
    }
    return { bounds: heap.take(4 * length + 4), groups: heap.take(4 * length) };
  }
}
