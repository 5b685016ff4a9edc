/** The clauses of a request to a table that hold expressions: sort keys, group keys and aggregates. */
import { STATES, type StateName } from './aggregates/table.ts';
import type { DataType } from './data-types.ts';
import {
  type ColumnReference,
  columnsOf,
  type Expression,
  type Filter,
  isColumn,
  isColumnFilter,
  isSameExpression,
  isTimeBucket,
  type TimeBucket,
} from './expression.ts';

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

/**
 * A GROUP BY key. With the default `Operand` it is any expression. With `ColumnReference` it is a bare column or a time
 * bucket.
 */
export type GroupKey<Operand = Expression> = Operand | TimeBucket;

/** A partial aggregate: one of the states in `aggregates/table.ts`, applied to its arguments. */
export interface Aggregate<Operand = Expression> {
  readonly fn: StateName;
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
export function aggregateType(fn: StateName, input: DataType | undefined): DataType {
  return STATES[fn].type(input ?? 'boolean');
}

export function isSameAggregate(a: Aggregate, b: Aggregate): boolean {
  const hasSameArgs = () => a.args.every((argument, i) => isSameExpression(argument, b.args[i]));
  return a.fn === b.fn && a.args.length === b.args.length && hasSameArgs() && isSameExpression(a.filter, b.filter);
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
