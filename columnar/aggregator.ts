import { isDeepStrictEqual } from 'node:util';
import { type Accumulator, counter, decimalSum, extreme, floatSum, integerSum } from './accumulators.ts';
import type { Batch, Vector } from './batch.ts';
import { compileExpression, compileFilter, type Matcher } from './evaluate.ts';
import { typeOf } from './expression.ts';
import { GroupTable } from './group-table.ts';
import type { BatchEvaluator } from './operators.ts';
import { type Aggregate, type Aggregation, aggregateType } from './request.ts';
import type { DataType, Layout } from './schema.ts';
import { vectorOf } from './vectors.ts';

interface Slot {
  readonly accumulator: Accumulator;
  readonly args: readonly BatchEvaluator[];
  readonly filter?: Matcher | undefined;
}

const PRESENT: Vector = { kind: 'constant', value: true };

/** The types of the vectors that answer a request. */
export function resultTypes({ groups, aggregates }: Aggregation): DataType[] {
  return [...groups.map(typeOf), ...aggregates.map(({ fn, args }) => aggregateType(fn, args.map(typeOf)[0]))];
}

function accumulatorFor(fn: Aggregate['fn'], input: DataType, result: DataType): Accumulator {
  switch (fn) {
    case 'count':
      return counter();
    case 'sum':
      if (result === 'float64') return floatSum();
      return input === 'decimal' ? decimalSum() : integerSum(result, null);
    case 'min':
    case 'max':
      return extreme(input, fn === 'min' ? -1 : 1, 'values');
    case 'first':
    case 'last':
      return extreme(input, fn === 'first' ? -1 : 1, 'times');
  }
}

/** Groups and aggregates batches in memory. It does not apply the request's own `filters`. */
export class Aggregator {
  readonly #keyTypes: readonly DataType[];
  readonly #table: GroupTable;
  readonly #keysOf: (batch: Batch) => Vector[];
  readonly #slots: readonly Slot[];

  private constructor(keyTypes: readonly DataType[], keysOf: (batch: Batch) => Vector[], slots: readonly Slot[]) {
    this.#keyTypes = keyTypes;
    this.#table = new GroupTable(keyTypes);
    this.#keysOf = keysOf;
    this.#slots = slots;
  }

  /** For batches of a table's rows, whose vectors are as `layout` says. */
  static ofRows(request: Aggregation, layout: Layout): Aggregator {
    const types = resultTypes(request);
    const keys = request.groups.map((key) => compileExpression(key, layout));
    const slots = request.aggregates.map(
      ({ fn, args, filter }, i): Slot => ({
        accumulator: accumulatorFor(fn, args.map(typeOf)[0], types[keys.length + i]),
        args: args.map((argument) => compileExpression(argument, layout)),
        filter: filter && compileFilter(filter, layout),
      }),
    );
    return new Aggregator(types.slice(0, keys.length), (batch) => keys.map((key) => key(batch)), slots);
  }

  /** For batches of partial aggregates, as `Table.aggregate` gives them. */
  static ofPartials(request: Aggregation): Aggregator {
    const types = resultTypes(request);
    const keyCount = request.groups.length;
    const slots = request.aggregates.map((aggregate, i): Slot => {
      const type = types[keyCount + i];
      const accumulator = aggregate.fn === 'count' ? integerSum(type, 0n) : accumulatorFor(aggregate.fn, type, type);
      return {
        accumulator,
        args: [i, timePartner(request, aggregate)].map((at) => (batch) => batch.vectors[keyCount + at]),
      };
    });
    return new Aggregator(types.slice(0, keyCount), (batch) => batch.vectors.slice(0, keyCount), slots);
  }

  get groupCount(): number {
    return this.#table.size;
  }

  add(batch: Batch): void {
    const all = this.#table.assign(this.#keysOf(batch), batch.length);
    for (const { accumulator, args, filter } of this.#slots) {
      const mask = filter?.(batch);
      accumulator.add({
        groups: mask === undefined ? all : all.map((group, row) => (mask[row] === 1 ? group : -1)),
        groupCount: this.#table.size,
        values: args[0]?.(batch) ?? PRESENT,
        times: args[1]?.(batch) ?? PRESENT,
      });
    }
  }

  /** A row for each group that had rows. With `atLeast` 1 and no keys, the one row that SQL gives for no input. */
  finish(atLeast: 0 | 1 = 0): Batch {
    const length = Math.max(this.#table.size, atLeast);
    const keys = this.#keyTypes.map((type, column) => vectorOf(type, this.#table.keys[column]));
    return { length, vectors: [...keys, ...this.#slots.map(({ accumulator }) => accumulator.finish(length))] };
  }
}

/** For `first` or `last`, the index of the aggregate that tells the time of its row. */
function timePartner({ aggregates }: Aggregation, aggregate: Aggregate): number {
  const fn = aggregate.fn === 'first' ? 'min' : 'max';
  return aggregates.findIndex(
    (other) =>
      other.fn === fn &&
      isDeepStrictEqual(other.args, aggregate.args.slice(1)) &&
      isDeepStrictEqual(other.filter, aggregate.filter),
  );
}
