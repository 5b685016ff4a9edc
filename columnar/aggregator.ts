import type { Accumulator } from './aggregates/definitions.ts';
import { STATES, type StateName } from './aggregates/table.ts';
import type { Batch, Vector } from './batch.ts';
import { concatBatches } from './concat.ts';
import type { DataType } from './data-types.ts';
import { compileExpression, compileFilter, keepRows, type Matcher } from './evaluate.ts';
import { typeOf } from './expression.ts';
import { GroupTable } from './group-table.ts';
import { type BatchEvaluator, mayFail } from './operators.ts';
import { type Aggregate, type Aggregation, aggregateType, isSameAggregate } from './request.ts';
import type { BatchSchema } from './schema.ts';
import type { Steps } from './steps.ts';
import { sliceBatch, vectorOf } from './vectors.ts';

const ROWS_PER_STEP = 8192;

interface CompiledAggregate {
  readonly accumulator: Accumulator;
  readonly args: readonly BatchEvaluator[];
  readonly filter?: Matcher | undefined;
  /**
   * True if evaluating an argument of the aggregate may raise an error, as `a / b` may. The arguments must then be
   * evaluated only on the rows that pass the aggregate's FILTER clause.
   */
  readonly fallible?: boolean;
}

/** The type of an aggregate's first argument. `count(*)` has no argument, and works with any type. */
function inputType({ args }: Aggregate): DataType {
  return args.length === 0 ? 'boolean' : typeOf(args[0]);
}

/** The types of the vectors that answer a request: the group keys, and then the aggregates. */
export function resultTypes({ groups, aggregates }: Aggregation): DataType[] {
  return [...groups.map(typeOf), ...aggregates.map((aggregate) => aggregateType(aggregate.fn, inputType(aggregate)))];
}

/** The positions in a request of the other aggregates that are needed to combine an aggregate's partial results. */
function companionPositions({ aggregates }: Aggregation, { fn, args, filter }: Aggregate): number[] {
  return (STATES[fn].companions ?? []).map(([name, ...positions]) => {
    const wanted = { fn: name as StateName, args: positions.map((position) => args[position]), filter };
    const found = aggregates.findIndex((other) => isSameAggregate(other, wanted));
    if (found < 0) throw new Error(`a request for the state "${fn}" lacks its companion "${name}"`);
    return found;
  });
}

/** Groups and aggregates batches in memory. It applies each aggregate's FILTER, but not the request's WHERE. */
export class Aggregator {
  readonly #keyTypes: readonly DataType[];
  readonly #table: GroupTable;
  readonly #keys: readonly BatchEvaluator[];
  readonly #aggregates: readonly CompiledAggregate[];

  private constructor(request: Aggregation, keys: readonly BatchEvaluator[], aggregates: readonly CompiledAggregate[]) {
    this.#keyTypes = request.groups.map(typeOf);
    this.#table = new GroupTable(this.#keyTypes);
    this.#keys = keys;
    this.#aggregates = aggregates;
  }

  /** Makes an aggregator for batches of a table's rows, whose vectors `layout` describes. */
  static ofRows(request: Aggregation, layout: BatchSchema): Aggregator {
    const keys = request.groups.map((key) => compileExpression(key, layout));
    const aggregates = request.aggregates.map((aggregate) => ({
      accumulator: STATES[aggregate.fn].update(inputType(aggregate)),
      args: aggregate.args.map((argument) => compileExpression(argument, layout)),
      filter: aggregate.filter && compileFilter(aggregate.filter, layout),
      fallible: aggregate.args.some(mayFail),
    }));
    return new Aggregator(request, keys, aggregates);
  }

  /** Makes an aggregator that combines batches of partial results, as `Table.aggregate` returns them. */
  static ofPartials(request: Aggregation): Aggregator {
    const vectorAt =
      (position: number): BatchEvaluator =>
      (batch) =>
        batch.vectors[position];
    const aggregates = request.aggregates.map((aggregate, i) => ({
      accumulator: STATES[aggregate.fn].combine(inputType(aggregate)),
      args: [i, ...companionPositions(request, aggregate)].map((position) =>
        vectorAt(request.groups.length + position),
      ),
    }));
    return new Aggregator(
      request,
      request.groups.map((_, i) => vectorAt(i)),
      aggregates,
    );
  }

  get groupCount(): number {
    return this.#table.size;
  }

  add(batch: Batch): void {
    const allGroups = this.#table.assign(
      this.#keys.map((key) => key(batch)),
      batch.length,
    );
    for (const { accumulator, args, filter, fallible } of this.#aggregates) {
      const mask = filter?.(batch);
      let [rows, groups] = [batch, allGroups];
      if (mask && fallible) [rows, groups] = [keepRows(batch, mask), allGroups.filter((_, row) => mask[row] === 1)];
      else if (mask) groups = allGroups.map((group, row) => (mask[row] === 1 ? group : -1));
      accumulator.add({ groups, groupCount: this.#table.size, args: args.map((argument) => argument(rows)) });
    }
  }

  /**
   * Returns a row for each group that had rows. With no group keys, `atLeast` 1 gives the single row that SQL returns for
   * an empty input.
   */
  finish(atLeast: 0 | 1 = 0): Batch {
    const length = Math.max(this.#table.size, atLeast);
    const keys = this.#keyTypes.map((type, column) => vectorOf(type, this.#table.keys[column]));
    return { length, vectors: [...keys, ...this.#aggregates.map(({ accumulator }) => accumulator.finish(length))] };
  }

  /** Does what `add` does, in steps between which the main thread can serve other clients. */
  *addInSteps(batch: Batch): Steps<void> {
    for (let from = 0; from < batch.length; from += ROWS_PER_STEP) {
      this.add(sliceBatch(batch, from, Math.min(batch.length, from + ROWS_PER_STEP)));
      yield;
    }
  }

  /** Does what `finish` does, in steps between which the main thread can serve other clients. */
  *finishInSteps(): Steps<Batch> {
    const length = this.#table.size;
    if (length <= ROWS_PER_STEP) return this.finish();
    const slices: Batch[] = [];
    for (let from = 0; from < length; from += ROWS_PER_STEP) {
      const to = Math.min(length, from + ROWS_PER_STEP);
      const keys = this.#keyTypes.map((type, column) => vectorOf(type, this.#table.keys[column].slice(from, to)));
      slices.push({ length: to - from, vectors: keys });
      yield;
    }
    const vectors: Vector[] = [...concatBatches(this.#keyTypes, slices).vectors];
    for (const { accumulator } of this.#aggregates) {
      yield;
      vectors.push(accumulator.finish(length));
    }
    return { length, vectors };
  }
}
