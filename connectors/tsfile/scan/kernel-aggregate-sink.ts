import { serialize } from 'node:v8';
import type { Batch, ColumnAggregate, Vector } from '../../../columnar/index.ts';
import { positionIn } from '../../../columnar/index.ts';
import type { QueryColumn } from '../table/columns.ts';
import type { Span } from '../table/spans.ts';
import { kernelFor } from './aggregate-kernels.ts';
import { timesOf } from './blocks.ts';
import type { RangeSummary } from './column-statistics.ts';
import type { GroupRuns } from './group-runs.ts';
import { Grouping } from './grouping.ts';
import type { AggregateKernel } from './kernel-interface.ts';
import { compilePredicate, type Predicate, predicateColumns, type Rows, selectRows, simplify } from './predicate.ts';
import type { Selection } from './selection.ts';
import { MAX_GROUPS, type Sink } from './sink.ts';
import { type GroupsOutput, TIME } from './task.ts';

const EVERY_ROW: Vector = { kind: 'constant', value: true };

interface Slot {
  readonly fn: ColumnAggregate['fn'];
  /** The index of the aggregated column among the query's columns. `count(*)` uses the time column. */
  readonly column: number;
  readonly filter: Predicate;
}

/** Computes partial aggregates with the scan's own kernels, and from statistics where those make decoding unnecessary. */
export class KernelAggregateSink implements Sink {
  readonly threshold = true;
  readonly #columns: readonly QueryColumn[];
  readonly #output: GroupsOutput;
  readonly #slots: readonly Slot[];
  readonly #fields: readonly number[];
  #grouping: Grouping;
  #kernels: readonly AggregateKernel[];

  constructor(columns: readonly QueryColumn[], output: GroupsOutput) {
    this.#columns = columns;
    this.#output = output;
    const compiled = new Map<string, Predicate>();
    this.#slots = output.aggregates.map(({ fn, args, filter }) => {
      // Aggregates with equal FILTER clauses share one predicate, so that the clause is evaluated only once.
      const key = filter === undefined ? '' : serialize(filter).toString('latin1');
      const predicate = compiled.get(key) ?? compilePredicate(filter, columns);
      compiled.set(key, predicate);
      return { fn, column: args.length === 0 ? TIME : positionIn(columns, args[0].name), filter: predicate };
    });
    [this.#grouping, this.#kernels] = this.#fresh();
    const used = this.#slots.flatMap(({ column, filter }) => [column, ...predicateColumns(filter)]);
    this.#fields = [...new Set([...used, ...this.#grouping.fields])].filter((i) => columns[i].category === 'field');
  }

  statisticsWanted(span: Span): readonly number[] {
    return this.#grouping.inOneBucket(span) ? this.#fields : [];
  }

  fromStatistics(summary: RangeSummary): (() => void) | undefined {
    const groupOf = summary.exact ? this.#grouping.groupOf(summary) : undefined;
    if (groupOf === undefined) return undefined;
    const steps: ((group: number) => void)[] = [];
    for (const [i, { column, filter }] of this.#slots.entries()) {
      const applies = simplify(filter, summary.stats);
      if (applies === false) continue;
      const stats = applies === true ? summary.stats(column) : undefined;
      const step = stats && this.#kernels[i].fromStatistics(stats, summary);
      if (step === undefined) return undefined;
      steps.push(step);
    }
    return () => {
      const group = groupOf();
      for (const step of steps) step(group);
    };
  }

  async add(rows: Rows, selection: Selection): Promise<void> {
    const all = await this.#grouping.runs(rows, selection);
    const filtered = new Map<Predicate, GroupRuns>([[true, all]]);
    for (const [i, { fn, column, filter }] of this.#slots.entries()) {
      let runs = filtered.get(filter);
      if (runs === undefined) {
        runs = all.narrow(await selectRows(filter, rows, selection));
        filtered.set(filter, runs);
      }
      if (runs.rows.length === 0) continue;
      const vector = fn === 'count' && column === TIME ? EVERY_ROW : await rows.column(column);
      this.#kernels[i].add(runs, vector, fn === 'first' || fn === 'last' ? await timesOf(rows) : undefined);
    }
  }

  take(all: boolean): Batch[] {
    const length = this.#grouping.size;
    if (length < (all ? 1 : MAX_GROUPS)) return [];
    const vectors = [...this.#grouping.keyVectors(), ...this.#kernels.map((kernel) => kernel.finish(length))];
    [this.#grouping, this.#kernels] = this.#fresh();
    return [{ length, vectors }];
  }

  #fresh(): [Grouping, AggregateKernel[]] {
    return [
      new Grouping(this.#columns, this.#output.groups),
      this.#slots.map(({ fn, column }) => kernelFor(fn, this.#columns[column].type, column === TIME)),
    ];
  }
}
