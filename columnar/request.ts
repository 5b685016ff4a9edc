/** The clauses of a request to a table that hold expressions: sort keys, group keys and aggregates. */
import {
  type ColumnReference,
  columnsOf,
  type Expression,
  type Filter,
  isColumn,
  isColumnFilter,
  isTimeBucket,
  type TimeBucket,
} from './expression.ts';
import type { DataType } from './schema.ts';

export interface SortKey<Operand = Expression> {
  readonly expression: Operand;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

/** ORDER BY, OFFSET and LIMIT. The limit is at least 1, and `order` is empty if any rows will do. */
export interface LimitClause<Operand = Expression> {
  readonly order: readonly SortKey<Operand>[];
  readonly offset: number;
  readonly limit: number;
}

/** A group key is any expression. Even where operands are narrowed to columns, it may be a time bucket. */
export type GroupKey<Operand = Expression> = Operand | TimeBucket;

/**
 * - `count`: counts rows or, given an argument, its values that are not NULL.
 * - `sum`, `min`, `max`: ignore NULLs, and are NULL if there is no other value. Integer sums are exact. Floats are summed
 *   as doubles, and ordered as in `Filter`.
 * - `first`, `last`: take a value and a time, and give the value in the row with the least or greatest time, even if that
 *   value is NULL. The request also holds `min` or `max` of the time, under the same filter.
 */
export interface Aggregate<Operand = Expression> {
  readonly fn: 'count' | 'sum' | 'min' | 'max' | 'first' | 'last';
  readonly args: readonly Operand[];
  /** The aggregate's FILTER clause. */
  readonly filter?: Filter<Operand>;
}

export interface Aggregation<Operand = Expression> {
  readonly groups: readonly GroupKey<Operand>[];
  readonly aggregates: readonly Aggregate<Operand>[];
}

export type ColumnSortKey = SortKey<ColumnReference>;
export type ColumnLimitClause = LimitClause<ColumnReference>;
export type ColumnGroupKey = GroupKey<ColumnReference>;
export type ColumnAggregate = Aggregate<ColumnReference>;

/** The type of an aggregate's result, given the type of its first argument. */
export function aggregateType(fn: Aggregate['fn'], input: DataType | undefined): DataType {
  if (fn === 'count' || input === undefined) return 'int64';
  if (fn !== 'sum') return input;
  if (input === 'float32' || input === 'float64') return 'float64';
  return input === 'int16' || input === 'int32' ? 'int64' : 'decimal';
}

/** The name of the column that a group key reads. */
export function keyColumn(key: ColumnGroupKey): string {
  return isColumn(key) ? key.name : key.args[0].name;
}

/** The width of a key's time buckets, or undefined if the key is a bare column. */
export function bucketWidth(key: ColumnGroupKey): bigint | undefined {
  return isColumn(key) ? undefined : key.args[1].value;
}

/** The name of the column that an aggregate is taken of, or undefined for `count(*)`. */
export function aggregatedColumn({ args }: ColumnAggregate): string | undefined {
  return args.at(0)?.name;
}

/** The columns that a scan must return so that `Aggregator.ofRows` can compute an aggregation. */
export function inputColumns({ groups, aggregates }: Aggregation): string[] {
  const expressions = aggregates.flatMap(({ args, filter }) => (filter === undefined ? args : [...args, filter]));
  return [...new Set([...groups, ...expressions].flatMap(columnsOf))];
}

export function isColumnLimitClause(clause: LimitClause): clause is ColumnLimitClause {
  return clause.order.every(({ expression }) => isColumn(expression));
}

export function isColumnAggregation(aggregation: Aggregation): aggregation is Aggregation<ColumnReference> {
  return (
    aggregation.groups.every((key) => isColumn(key) || isTimeBucket(key)) &&
    aggregation.aggregates.every(({ args, filter }) => args.every(isColumn) && (!filter || isColumnFilter(filter)))
  );
}
