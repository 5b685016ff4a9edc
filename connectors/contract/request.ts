import type { Aggregation, ColumnReference, Expression, Filter, LimitClause } from '../../columnar/index.ts';

/**
 * How well a source applies a filter. An `inexact` filter may let extra rows through but loses none, so the endpoint
 * rechecks it.
 */
export type FilterSupport = 'exact' | 'inexact' | 'unsupported';

export interface ScanRequest<Operand = Expression> {
  /** The distinct columns to return, in order. If the list is empty, only the number of rows matters. */
  readonly columns: readonly string[];
  /**
   * The conditions to apply, joined by AND. The table classified none as `unsupported`. They may read columns that are
   * not in `columns`.
   */
  readonly filters: readonly Filter<Operand>[];
  /**
   * The query's ORDER BY and LIMIT, given only if the table applies all the query's conditions exactly. The sort keys
   * read only `columns`.
   */
  readonly limitClause?: LimitClause<Operand>;
}

/**
 * Asks for partial aggregates. The result has a vector for each group key and then for each aggregate, with the types
 * that `resultTypes` gives. A group may be spread over any number of rows, which the endpoint combines, so a source may
 * group more finely than it was asked to. A group without rows must not appear. A request without aggregates lists the
 * distinct keys.
 */
export interface AggregateRequest<Operand = Expression> extends Aggregation<Operand> {
  /** The conditions to apply, joined by AND. The table classified all of them as `exact`. */
  readonly filters: readonly Filter<Operand>[];
}

export type ColumnScanRequest = ScanRequest<ColumnReference>;
export type ColumnAggregateRequest = AggregateRequest<ColumnReference>;
