import { isDeepStrictEqual } from 'node:util';
import { type Accumulator, counter, decimalSum, extreme, floatSum, integerSum } from './accumulators.ts';
import type { Batch, Vector } from './batch.ts';
import { bucketTimes } from './buckets.ts';
import { filterColumns } from './filter.ts';
import { GroupTable } from './group-table.ts';
import { compileFilter, type Layout, type Matcher, positionIn } from './match.ts';
import { type Aggregate, aggregateType, type GroupKey } from './request.ts';
import { type DataType, type TableSchema, timeColumn } from './schema.ts';
import { vectorOf } from './vectors.ts';

type Shape = { readonly groups: readonly GroupKey[]; readonly aggregates: readonly Aggregate[] };

interface Slot {
  readonly accumulator: Accumulator;
  /** Positions in the input; -1 where there is none. */
  readonly values: number;
  readonly times: number;
  readonly filter?: Matcher | undefined;
}

const PRESENT: Vector = { kind: 'constant', value: true };

function typeOf(layout: Layout, column: string): DataType {
  return layout[positionIn(layout, column)].type;
}

/** The types of the vectors that answer a request. */
export function resultTypes({ groups, aggregates }: Shape, layout: Layout): DataType[] {
  return [
    ...groups.map(({ column }) => typeOf(layout, column)),
    ...aggregates.map(({ fn, column }) => aggregateType(fn, column === undefined ? undefined : typeOf(layout, column))),
  ];
}

/** The columns that a scan must give so that `Aggregator.ofRows` can answer a request. */
export function inputColumns({ groups, aggregates }: Shape): string[] {
  const ofAggregates = aggregates.flatMap(({ column, filter }) => [
    ...(column === undefined ? [] : [column]),
    ...(filter === undefined ? [] : filterColumns(filter)),
  ]);
  return [...new Set([...groups.map(({ column }) => column), ...ofAggregates])];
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
  static ofRows(request: Shape, schema: TableSchema, layout: Layout): Aggregator {
    const types = resultTypes(request, layout);
    const keys = request.groups.map(({ column, bucket }) => ({ position: positionIn(layout, column), bucket }));
    const times = layout.findIndex(({ name }) => name === timeColumn(schema)?.name);
    const slots = request.aggregates.map(({ fn, column, filter }, i): Slot => {
      const values = column === undefined ? -1 : positionIn(layout, column);
      const accumulator = accumulatorFor(fn, layout[values]?.type ?? 'boolean', types[keys.length + i]);
      return { accumulator, values, times, filter: filter && compileFilter(filter, layout) };
    });
    const keysOf = (batch: Batch): Vector[] =>
      keys.map(({ position, bucket }) =>
        bucket === undefined ? batch.vectors[position] : bucketTimes(batch.vectors[position], batch.length, bucket),
      );
    return new Aggregator(types.slice(0, keys.length), keysOf, slots);
  }

  /** For batches of partial aggregates, as `Table.aggregate` gives them. */
  static ofPartials(request: Shape, schema: TableSchema): Aggregator {
    const types = resultTypes(request, schema.columns);
    const keyCount = request.groups.length;
    const slots = request.aggregates.map((aggregate, i): Slot => {
      const type = types[keyCount + i];
      const accumulator = aggregate.fn === 'count' ? integerSum(type, 0n) : accumulatorFor(aggregate.fn, type, type);
      return { accumulator, values: keyCount + i, times: keyCount + timePartner(request, schema, aggregate) };
    });
    return new Aggregator(types.slice(0, keyCount), (batch) => batch.vectors.slice(0, keyCount), slots);
  }

  get groupCount(): number {
    return this.#table.size;
  }

  add(batch: Batch): void {
    const all = this.#table.assign(this.#keysOf(batch), batch.length);
    for (const { accumulator, values, times, filter } of this.#slots) {
      const mask = filter?.(batch);
      accumulator.add({
        groups: mask === undefined ? all : all.map((group, row) => (mask[row] === 1 ? group : -1)),
        groupCount: this.#table.size,
        values: batch.vectors[values] ?? PRESENT,
        times: batch.vectors[times] ?? PRESENT,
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
export function timePartner({ aggregates }: Shape, schema: TableSchema, aggregate: Aggregate): number {
  const fn = aggregate.fn === 'first' ? 'min' : 'max';
  const time = timeColumn(schema)?.name;
  return aggregates.findIndex(
    (other) => other.fn === fn && other.column === time && isDeepStrictEqual(other.filter, aggregate.filter),
  );
}
