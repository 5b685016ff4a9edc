import type { Aggregation, ColumnReference, Expression, Filter, LimitClause } from '../../columnar/index.ts';

/** `inexact` may let extra rows through but loses none; the gateway checks them again. */
export type FilterSupport = 'exact' | 'inexact' | 'unsupported';

export interface ScanRequest<Operand = Expression> {
  /** The batches' vectors, in this order, each once. It may be empty, and then only the lengths count. */
  readonly columns: readonly string[];
  /** Conjuncts that the table did not call `unsupported`. They may name columns that are not in `columns`. */
  readonly filters: readonly Filter<Operand>[];
  /** Given only when every condition of the query is an exact filter. Its keys read only `columns`. */
  readonly limitClause?: LimitClause<Operand>;
}

/**
 * Asks for partial aggregates: batches with a vector for each group key, then one for each aggregate, of the type that
 * `aggregateType` gives. A group may come in any number of rows, which the gateway merges, so a source can group more
 * finely than it was asked. A group without rows must not appear. With no aggregates this lists distinct keys.
 */
export interface AggregateRequest<Operand = Expression> extends Aggregation<Operand> {
  /** Conjuncts, all of which the table called `exact`. */
  readonly filters: readonly Filter<Operand>[];
}

export type ColumnScanRequest = ScanRequest<ColumnReference>;
export type ColumnAggregateRequest = AggregateRequest<ColumnReference>;
