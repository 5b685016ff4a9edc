import { serialize } from 'node:v8';
import type { Batch, ColumnAggregate, Vector } from '../../../columnar/index.ts';
import { positionIn } from '../../../columnar/index.ts';
import type { Span } from '../table/spans.ts';
import { timesOf } from './blocks.ts';
import type { Summary } from './facts.ts';
import { Grouping } from './grouping.ts';
import { compilePredicate, type Predicate, predicateColumns, type Rows, selectRows, simplify } from './predicate.ts';
import { type Reducer, reducerFor } from './reducers.ts';
import type { Selection } from './selection.ts';
import type { Sink } from './sink.ts';
import type { Stretches } from './stretches.ts';
import { type GroupsOutput, type QueryColumn, TIME } from './task.ts';

/** With this many groups it hands over its partial results and starts afresh. */
const MOST_GROUPS = 32_768;
const EVERY_ROW: Vector = { kind: 'constant', value: true };

interface Slot {
  readonly fn: ColumnAggregate['fn'];
  /** Time, for a count of rows. */
  readonly column: number;
  readonly filter: Predicate;
}

export class GroupSink implements Sink {
  readonly bar = true;
  readonly #columns: readonly QueryColumn[];
  readonly #output: GroupsOutput;
  readonly #slots: readonly Slot[];
  readonly #fields: readonly number[];
  #grouping: Grouping;
  #reducers: readonly Reducer[];

  constructor(columns: readonly QueryColumn[], output: GroupsOutput) {
    this.#columns = columns;
    this.#output = output;
    const compiled = new Map<string, Predicate>();
    this.#slots = output.aggregates.map(({ fn, args, filter }) => {
      // Aggregates under equal filters share one predicate, and so one pass over the rows.
      const key = filter === undefined ? '' : serialize(filter).toString('latin1');
      const predicate = compiled.get(key) ?? compilePredicate(filter, columns);
      compiled.set(key, predicate);
      return { fn, column: args.length === 0 ? TIME : positionIn(columns, args[0].name), filter: predicate };
    });
    [this.#grouping, this.#reducers] = this.#fresh();
    const used = this.#slots.flatMap(({ column, filter }) => [column, ...predicateColumns(filter)]);
    this.#fields = [...new Set([...used, ...this.#grouping.fields])].filter((i) => columns[i].category === 'field');
  }

  statisticsWanted(span: Span): readonly number[] {
    return this.#grouping.inOneBucket(span) ? this.#fields : [];
  }

  shortcut(summary: Summary): (() => void) | undefined {
    const groupOf = summary.whole ? this.#grouping.groupOf(summary) : undefined;
    if (groupOf === undefined) return undefined;
    const steps: ((group: number) => void)[] = [];
    for (const [i, { column, filter }] of this.#slots.entries()) {
      const applies = simplify(filter, summary.facts);
      if (applies === false) continue;
      const facts = applies === true ? summary.facts(column) : undefined;
      const step = facts && this.#reducers[i].shortcut(facts, summary);
      if (step === undefined) return undefined;
      steps.push(step);
    }
    return () => {
      const group = groupOf();
      for (const step of steps) step(group);
    };
  }

  async add(rows: Rows, selection: Selection): Promise<void> {
    const all = await this.#grouping.stretches(rows, selection);
    const filtered = new Map<Predicate, Stretches>([[true, all]]);
    for (const [i, { fn, column, filter }] of this.#slots.entries()) {
      let stretches = filtered.get(filter);
      if (stretches === undefined) {
        stretches = all.narrow(await selectRows(filter, rows, selection));
        filtered.set(filter, stretches);
      }
      if (stretches.rows.length === 0) continue;
      const vector = fn === 'count' && column === TIME ? EVERY_ROW : await rows.column(column);
      this.#reducers[i].add(stretches, vector, fn === 'first' || fn === 'last' ? await timesOf(rows) : undefined);
    }
  }

  take(all: boolean): Batch[] {
    const length = this.#grouping.size;
    if (length < (all ? 1 : MOST_GROUPS)) return [];
    const vectors = [...this.#grouping.keyVectors(), ...this.#reducers.map((reducer) => reducer.finish(length))];
    [this.#grouping, this.#reducers] = this.#fresh();
    return [{ length, vectors }];
  }

  #fresh(): [Grouping, Reducer[]] {
    return [
      new Grouping(this.#columns, this.#output.groups),
      this.#slots.map(({ fn, column }) => reducerFor(fn, this.#columns[column].type, column === TIME)),
    ];
  }
}
