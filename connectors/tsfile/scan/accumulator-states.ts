import { type Accumulator, type Aggregate, STATES, type Vector } from '../../../columnar/index.ts';
import type { RangeSummary } from './column-statistics.ts';
import { viewOf } from './heap-vectors.ts';
import type { GroupRuns } from './key-table.ts';
import type { Operand } from './operand.ts';
import { pickRows, type Rows } from './rows.ts';
import { type AddSummary, NOTHING_TO_ADD, type States } from './states.ts';

/**
 * The state of an aggregate that has no kernel. Its accumulator from the table of aggregates works on views of the heap, so
 * a new aggregate runs in the worker threads without any change to the scan.
 */
export class AccumulatorStates implements States {
  readonly #fn: Aggregate['fn'];
  readonly #args: readonly Operand[];
  readonly #position: number;
  /**
   * Says whether only the first or the last row of each group run is needed, as for `last` by time, or for the minimum
   * of a tag. It is undefined if all rows are needed.
   */
  readonly #edge: 'first' | 'last' | undefined;
  readonly #oneGroup = new Int32Array(1);
  #accumulator: Accumulator;

  constructor(fn: Aggregate['fn'], args: readonly Operand[], position: number, edge: 'first' | 'last' | undefined) {
    this.#fn = fn;
    this.#args = args;
    this.#position = position;
    this.#edge = edge ?? ((fn === 'min' || fn === 'max') && args[0].isPerDevice ? 'first' : undefined);
    this.#accumulator = this.#newAccumulator();
  }

  add(all: Rows, runs: GroupRuns, groupCount: number): void {
    const { heap } = all;
    let [rows, groups] = [all, runs.groups];
    if (this.#edge === undefined) {
      groups = heap.take(4 * all.length);
      heap.kernels.groupsOfRows(runs.bounds, runs.groups, runs.count, groups);
    } else {
      const edges = this.#edge === 'first' ? runs.bounds : heap.take(4 * runs.count);
      if (this.#edge === 'last') heap.kernels.lastRows(runs.bounds, runs.count, edges);
      rows = pickRows(all, { rows: edges, from: 0, count: runs.count });
    }
    const { length } = rows;
    const args = this.#args.map((argument) => argument.of(rows));
    this.#accumulator.add({
      groups: heap.ints.subarray(groups >> 2, (groups >> 2) + length),
      groupCount,
      args: args.map((vector) => viewOf(heap, vector, length)),
    });
  }

  fromStatistics(summary: RangeSummary): AddSummary | undefined {
    const fn = this.#fn;
    if (fn !== 'min' && fn !== 'max' && fn !== this.#edge) return undefined;
    const { column } = this.#args[0];
    const stats = column === undefined ? undefined : summary.stats(column);
    if (stats?.values === false && (fn === 'min' || fn === 'max')) return NOTHING_TO_ADD;
    const value = stats?.[fn as 'min' | 'max' | 'first' | 'last'];
    if (value === undefined) return undefined;
    const args: Vector[] = [{ kind: 'constant', value }];
    if (this.#args.length > 1) args.push({ kind: 'constant', value: fn === 'first' ? summary.start : summary.end });
    return (group, groupCount) => {
      this.#oneGroup[0] = group;
      this.#accumulator.add({ groups: this.#oneGroup, groupCount, args });
    };
  }

  finish(groupCount: number, results: Vector[]): void {
    results[this.#position] = this.#accumulator.finish(groupCount);
    this.#accumulator = this.#newAccumulator();
  }

  #newAccumulator(): Accumulator {
    return STATES[this.#fn].update(this.#args.at(0)?.type ?? 'boolean');
  }
}
