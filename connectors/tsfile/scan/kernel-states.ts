import { type Aggregate, aggregateType, type DataType, isFloatType, type Vector } from '../../../columnar/index.ts';
import type { RangeSummary } from './column-statistics.ts';
import type { Heap, Scope } from './heap.ts';
import { copyIn, copyOut, Element, elementOf, newHeapVector } from './heap-vectors.ts';
import type { GroupRuns } from './key-table.ts';
import type { Operand } from './operand.ts';
import { type Rows, validityOf } from './rows.ts';
import { type AddSummary, NOTHING_TO_ADD, type States } from './states.ts';
import { TIME } from './task.ts';

/** The word of a state that holds each aggregate, and the size of a state, as in `assembly/reduce.ts`. */
const WORDS = { count: 0, sum: 1, min: 2, max: 3 } as const;
const STATE_BYTES = 40;
/** The room for the digits and the sign of a sum of 64-bit integers. */
const SUM_DIGITS = 32;

export type KernelFunction = keyof typeof WORDS;

export function hasKernel(fn: Aggregate['fn'], type: DataType | undefined): fn is KernelFunction {
  return fn === 'count' || (fn in WORDS && type !== undefined && elementOf(type) >= 0);
}

/** The count, sum, minimum and maximum of one argument, which the kernels compute in one pass over its values. */
export class KernelStates implements States {
  readonly #heap: Heap;
  /** The expression that is aggregated. It is undefined for `count(*)`, which has no argument. */
  readonly #operand: Operand | undefined;
  readonly #element: number;
  readonly #outputs: { readonly fn: KernelFunction; readonly position: number }[] = [];
  readonly #wants = { count: false, sum: false, min: false, max: false };
  #scope: Scope = [];
  #states = 0;
  #capacity = 0;

  constructor(heap: Heap, operand: Operand | undefined) {
    this.#heap = heap;
    this.#operand = operand;
    this.#element = operand === undefined ? Element.byte : Math.max(elementOf(operand.type), Element.byte);
  }

  /**
   * Registers one more aggregate (count, sum, min or max) to compute over the same expression. `position` is its index
   * among the query's aggregates.
   */
  want(fn: KernelFunction, position: number): void {
    this.#outputs.push({ fn, position });
    this.#wants[fn] = true;
  }

  add(rows: Rows, runs: GroupRuns, groupCount: number): void {
    const heap = this.#heap;
    const sums = this.#wants.sum;
    const extremes = this.#wants.min || this.#wants.max;
    let vector = this.#operand?.column === TIME && !sums && !extremes ? undefined : this.#operand?.of(rows);
    if (vector?.kind === 'constant') {
      if (vector.value === null) return;
      if (sums || extremes) vector = copyIn(heap, vector, rows.length, newHeapVector(heap, this.#element, rows.length));
    }
    const values = vector?.kind === 'heap' ? vector.values : 0;
    const valid = vector === undefined ? 0 : validityOf(heap, vector, rows.length);
    const states = this.#reserve(groupCount);
    heap.kernels.reduce(this.#element, values, valid, runs.bounds, runs.groups, runs.count, +sums, +extremes, states);
  }

  fromStatistics(summary: RangeSummary): AddSummary | undefined {
    const column = this.#operand === undefined ? TIME : this.#operand.column;
    const stats = column === undefined ? undefined : summary.stats(column);
    if (stats === undefined) return undefined;
    if (!stats.values) return NOTHING_TO_ADD;
    const wants = this.#wants;
    if ((wants.count && stats.count === undefined) || (wants.sum && stats.sum === undefined)) return undefined;
    if ((wants.min && stats.min === undefined) || (wants.max && stats.max === undefined)) return undefined;
    const count = stats.count ?? 1;
    const [sum, min, max] = [
      wants.sum ? stats.sum : 0,
      wants.min ? stats.min : 0,
      wants.max ? stats.max : 0,
    ] as number[];
    const { kernels } = this.#heap;
    if (isFloatType(this.#operand?.type)) {
      // Writers start a stored sum at +0, so a sum of 0 in the statistics may hide a true sum of -0. Such rows must be
      // decoded.
      if (wants.sum && sum === 0) return undefined;
      return (group, groupCount) =>
        kernels.addFloats(
          this.#reserve(groupCount) + STATE_BYTES * group,
          count,
          Number(sum),
          Number(min),
          Number(max),
        );
    }
    return (group, groupCount) =>
      kernels.addIntegers(
        this.#reserve(groupCount) + STATE_BYTES * group,
        count,
        BigInt(sum),
        0n,
        BigInt(min),
        BigInt(max),
      );
  }

  finish(groupCount: number, results: Vector[]): void {
    const heap = this.#heap;
    const states = this.#reserve(groupCount);
    for (const { fn, position } of this.#outputs) {
      const mark = heap.mark();
      const element = elementOf(aggregateType(fn, this.#operand?.type));
      if (element < 0) {
        results[position] = this.#decimalSums(groupCount);
      } else {
        const vector = newHeapVector(heap, element, groupCount);
        heap.kernels.readStates(states, groupCount, WORDS[fn], element, vector.values, vector.valid);
        results[position] = copyOut(heap, vector, groupCount);
      }
      heap.release(mark);
    }
    heap.free(this.#scope);
    this.#capacity = 0;
  }

  #decimalSums(count: number): Vector {
    const heap = this.#heap;
    const size = SUM_DIGITS * count;
    const [digits, starts, ends, valid] = [size, 4 * count, 4 * count, count].map((bytes) => heap.take(bytes));
    const first = heap.kernels.printSums(this.#states, count, digits, size, starts, ends, valid);
    const validity = heap.bytes.subarray(valid, valid + count);
    return {
      kind: 'binary',
      bytes: heap.bytes.slice(digits + first, digits + size),
      starts: heap.ints.slice(starts >> 2, (starts >> 2) + count),
      ends: heap.ints.slice(ends >> 2, (ends >> 2) + count),
      valid: validity.includes(0) ? validity.slice() : null,
    };
  }

  /** Makes room for this many groups, and returns the address of the first group's state. */
  #reserve(groupCount: number): number {
    if (groupCount <= this.#capacity) return this.#states;
    const heap = this.#heap;
    const scope: Scope = [];
    const capacity = 2 * groupCount + 16;
    const states = heap.takeZeroed(STATE_BYTES * capacity, scope);
    heap.bytes.copyWithin(states, this.#states, this.#states + STATE_BYTES * this.#capacity);
    heap.free(this.#scope);
    [this.#scope, this.#states, this.#capacity] = [scope, states, capacity];
    return states;
  }
}
