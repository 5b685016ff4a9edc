import { type Batch, type Expression, type Filter, isSameExpression, type Vector } from '../../../columnar/index.ts';
import type { QueryColumn } from '../table/columns.ts';
import { AccumulatorStates } from './accumulator-states.ts';
import type { RangeSummary } from './column-statistics.ts';
import { Grouping } from './grouping.ts';
import type { Heap } from './heap.ts';
import { hasKernel, KernelStates } from './kernel-states.ts';
import { Operand } from './operand.ts';
import { compilePredicate, type Predicate, selectRows, simplify } from './predicate.ts';
import { pickRows, type Rows } from './rows.ts';
import { rowRange } from './selection.ts';
import { MAX_GROUPS, type Sink } from './sink.ts';
import type { AddSummary, States } from './states.ts';
import type { GroupsOutput } from './task.ts';
import { edgeOf } from './traversal.ts';

/** The aggregates that have the same FILTER clause, or none. */
interface Clause {
  readonly filter: Filter | undefined;
  readonly predicate: Predicate;
  readonly states: States[];
  readonly kernels: { readonly argument: Expression | undefined; readonly states: KernelStates }[];
}

/** Computes partial aggregates, from statistics where those make decoding unnecessary, and otherwise from rows. */
export class AggregateSink implements Sink {
  readonly threshold = true;
  readonly #heap: Heap;
  readonly #newGrouping: () => Grouping;
  readonly #clauses: Clause[] = [];
  #grouping: Grouping;

  constructor(heap: Heap, columns: readonly QueryColumn[], output: GroupsOutput) {
    this.#heap = heap;
    this.#newGrouping = () => new Grouping(heap, columns, output.groups);
    this.#grouping = this.#newGrouping();
    for (const [position, aggregate] of output.aggregates.entries()) {
      const { fn, args, filter } = aggregate;
      const clause = this.#clauseOf(filter, columns);
      const operands = args.map((argument) => new Operand(argument, columns));
      if (!hasKernel(fn, operands.at(0)?.type)) {
        clause.states.push(new AccumulatorStates(fn, operands, position, edgeOf({ columns, output }, aggregate)));
        continue;
      }
      let states = clause.kernels.find(({ argument }) => isSameExpression(argument, args.at(0)))?.states;
      if (states === undefined) {
        states = new KernelStates(heap, operands.at(0));
        clause.kernels.push({ argument: args.at(0), states });
        clause.states.push(states);
      }
      states.want(fn, position);
    }
  }

  fromStatistics(summary: RangeSummary): (() => void) | undefined {
    const keys = summary.exact ? this.#grouping.keysOf(summary) : undefined;
    if (keys === undefined) return undefined;
    const additions: AddSummary[] = [];
    for (const { predicate, states } of this.#clauses) {
      const applies = simplify(predicate, summary.stats);
      if (applies === false) continue;
      for (const state of states) {
        const addition = applies === true ? state.fromStatistics(summary) : undefined;
        if (addition === undefined) return undefined;
        additions.push(addition);
      }
    }
    return () => {
      const group = this.#grouping.groupOf(summary, keys);
      const groupCount = this.#grouping.size;
      for (const add of additions) add(group, groupCount);
    };
  }

  add(all: Rows): void {
    const grouping = this.#grouping;
    const allRuns = grouping.runs(all);
    for (const { predicate, states } of this.#clauses) {
      const rows = predicate === true ? all : pickRows(all, selectRows(predicate, all, rowRange(0, all.length)));
      if (rows.length === 0) continue;
      const runs = rows === all ? allRuns : grouping.runs(rows);
      const groupCount = grouping.size;
      for (const state of states) state.add(rows, runs, groupCount);
    }
  }

  take(all: boolean): Batch[] {
    const length = this.#grouping.size;
    if (length < (all ? 1 : MAX_GROUPS)) return [];
    const mark = this.#heap.mark();
    const keys = this.#grouping.finish();
    const results: Vector[] = [];
    for (const { states } of this.#clauses) for (const state of states) state.finish(length, results);
    this.#heap.release(mark);
    this.#grouping = this.#newGrouping();
    return [{ length, vectors: [...keys, ...results] }];
  }

  #clauseOf(filter: Filter | undefined, columns: readonly QueryColumn[]): Clause {
    const known = this.#clauses.find((clause) => isSameExpression(clause.filter, filter));
    if (known !== undefined) return known;
    const clause = { filter, predicate: compilePredicate(filter, columns), states: [], kernels: [] };
    this.#clauses.push(clause);
    return clause;
  }
}
