import {
  type DataType,
  type Expression,
  floorDivide,
  type GroupKey,
  GroupTable,
  isTimeBucket,
  type Value,
  type Vector,
} from '../../../columnar/index.ts';
import type { QueryColumn } from '../table/columns.ts';
import { ALL_TIME } from '../table/spans.ts';
import type { RangeSummary } from './column-statistics.ts';
import type { Heap } from './heap.ts';
import {
  copyIn,
  Element,
  elementOf,
  type HeapVector,
  heapVector,
  lookUp,
  newHeapVector,
  type ScanVector,
} from './heap-vectors.ts';
import { type GroupRuns, KeyTable, singleRun } from './key-table.ts';
import { Operand } from './operand.ts';
import { type Rows, timesOf } from './rows.ts';
import { TIME } from './task.ts';

/** A group key that can differ between the rows of a device. */
interface RowKey {
  /** The key's position in the GROUP BY. */
  readonly position: number;
  readonly operand: Operand;
  /** The bucket width, if the key is the time or a bucket of it. */
  readonly width: bigint | undefined;
  readonly table: KeyTable;
  /**
   * Maps each distinct text or binary value of this group key to a number, since the GROUP BY hash table takes only
   * fixed-width values.
   */
  readonly dictionary: GroupTable | undefined;
}

function widthOf(key: Expression, time: string): bigint | undefined {
  if (key.kind === 'column') return key.name === time ? 1n : undefined;
  if (!isTimeBucket(key) || key.args[0].name !== time) return undefined;
  // The bucket width is capped, so that it fits the kernel's 64-bit integers.
  return key.args[1].value >= 2n ** 63n ? ALL_TIME.end : key.args[1].value;
}

/**
 * Assigns rows to GROUP BY groups. The keys that are bare tags choose a group once for a block. The time buckets and then the
 * other keys subdivide it into group runs, and rows arrive in time order, so a bucket is one run.
 */
export class Grouping {
  readonly #heap: Heap;
  readonly #tagKeys: { readonly position: number; readonly column: number; readonly type: DataType }[] = [];
  readonly #rowKeys: RowKey[] = [];
  /** A tree with a level for each tag key, whose leaves are the numbers of the distinct combinations of tag values. */
  readonly #tagTree: TagNode = { children: undefined, number: -1 };
  /** The values of the tag keys in each combination. */
  readonly #tagValues: (Value | null)[][];
  #tagCombinations = 0;

  constructor(heap: Heap, columns: readonly QueryColumn[], groups: readonly GroupKey[]) {
    this.#heap = heap;
    for (const [position, key] of groups.entries()) {
      const operand = new Operand(key, columns);
      if (operand.column !== undefined && operand.isPerDevice) {
        this.#tagKeys.push({ position, column: operand.column, type: operand.type });
        continue;
      }
      const dictionary = elementOf(operand.type) < 0 ? new GroupTable([operand.type]) : undefined;
      const width = widthOf(key, columns[TIME].name);
      this.#rowKeys.push({ position, operand, width, table: new KeyTable(heap), dictionary });
    }
    this.#rowKeys.sort((a, b) => Number(a.width === undefined) - Number(b.width === undefined));
    this.#tagValues = this.#tagKeys.map(() => []);
  }

  get size(): number {
    return this.#rowKeys.at(-1)?.table.size ?? this.#tagCombinations;
  }

  runs(rows: Rows): GroupRuns {
    const { length } = rows;
    const tags = this.#tagNumber((column) => (rows.column(column) as { value: Value | null }).value);
    let runs = singleRun(this.#heap, length, tags);
    for (const key of this.#rowKeys) {
      runs =
        key.width === undefined
          ? key.table.refine(runs, this.#hashable(key, key.operand.of(rows), length), length)
          : key.table.refineByTime(runs, timesOf(rows), length, key.width);
    }
    return runs;
  }

  /**
   * If the statistics prove that all the summarised rows fall into one GROUP BY group, returns the values of its keys
   * that are not tags, which can be passed to `groupOf`. Otherwise it returns undefined.
   */
  keysOf(summary: RangeSummary): (Value | null)[] | undefined {
    const values: (Value | null)[] = [];
    for (const { operand, width } of this.#rowKeys) {
      const value = width === undefined ? onlyValue(summary, operand) : onlyBucket(summary, width);
      if (value === undefined) return undefined;
      values.push(value);
    }
    return values;
  }

  /** Returns the group number for rows that are known only by their statistics, and creates the group if it is new. */
  groupOf(summary: RangeSummary, keys: readonly (Value | null)[]): number {
    const heap = this.#heap;
    const tags = this.#tagNumber((column) => summary.stats(column)?.min ?? null);
    if (keys.length === 0) return tags;
    const mark = heap.mark();
    let runs = singleRun(heap, 1, tags);
    for (const [n, key] of this.#rowKeys.entries())
      runs = key.table.refine(runs, this.#hashable(key, { kind: 'constant', value: keys[n] }, 1), 1);
    heap.release(mark);
    return heap.ints[runs.groups >> 2];
  }

  /** Returns a vector for each key with a row for each group, and frees the hash tables. */
  finish(): Vector[] {
    const heap = this.#heap;
    const { size } = this;
    const groups = heap.take(4 * size);
    for (let group = 0; group < size; group++) heap.ints[(groups >> 2) + group] = group;
    const vectors: Vector[] = [];
    for (const { position, operand, table, dictionary } of this.#rowKeys.toReversed()) {
      const keys = table.readKeys(dictionary ? Element.int : elementOf(operand.type), groups, size);
      vectors[position] = dictionary ? lookUp(operand.type, dictionary.keys[0], keys.values as Int32Array) : keys;
      table.free();
    }
    const combinations = heap.ints.subarray(groups >> 2, (groups >> 2) + size);
    for (const [n, { position, type }] of this.#tagKeys.entries())
      vectors[position] = lookUp(type, this.#tagValues[n], combinations);
    return vectors;
  }

  #tagNumber(tagAt: (column: number) => Value | null): number {
    let node = this.#tagTree;
    for (const { column } of this.#tagKeys) {
      const value = tagAt(column);
      node.children ??= new Map();
      const child = node.children.get(value) ?? { children: undefined, number: -1 };
      if (child.number < 0) node.children.set(value, child);
      node = child;
    }
    if (node.number < 0) {
      node.number = this.#tagCombinations++;
      for (let n = 0; n < this.#tagKeys.length; n++) this.#tagValues[n].push(tagAt(this.#tagKeys[n].column));
    }
    return node.number;
  }

  #hashable({ operand, dictionary }: RowKey, vector: ScanVector, length: number): HeapVector {
    const heap = this.#heap;
    if (vector.kind === 'heap') return vector;
    if (dictionary !== undefined) return heapVector(Element.int, heap.put(dictionary.assign([vector], length)), 0);
    return copyIn(heap, vector, length, newHeapVector(heap, elementOf(operand.type), length));
  }
}

interface TagNode {
  children: Map<Value | null, TagNode> | undefined;
  number: number;
}

function onlyBucket({ start, end }: RangeSummary, width: bigint): bigint | undefined {
  if (end - start >= width) return undefined;
  const bucket = floorDivide(start, width) * width;
  return end - bucket < width ? bucket : undefined;
}

function onlyValue(summary: RangeSummary, operand: Operand): Value | null | undefined {
  if (operand.column === undefined) return operand.ofDevice(summary.stats);
  const stats = summary.stats(operand.column);
  if (stats === undefined) return undefined;
  if (!stats.values) return null;
  return !stats.nulls && stats.min === stats.max ? stats.min : undefined;
}
