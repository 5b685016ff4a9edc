import {
  booleanConstant,
  type Column,
  type ColumnFilter,
  type ColumnSortKey,
  keepValue,
  TopRows,
  type Value,
  type Vector,
} from '../../../columnar/index.ts';
import { ALL_NULL } from './column-statistics.ts';
import { compilePredicate, simplify } from './predicate.ts';
import type { Query, RowsOutput } from './task.ts';

/** The largest LIMIT for which a threshold is kept. Beyond it, ranking the rows costs more than pruning saves. */
const MAX_RANKED = 10_000;

/**
 * Tracks the top-N threshold of an ORDER BY with LIMIT: a filter on the first sort key that a row must pass to enter
 * the best N rows seen so far. For example, under `ORDER BY v DESC LIMIT 3`, the values 9, 7 and 5 give `v > 5`.
 */
export class TopNThreshold {
  /** The column of the first sort key, whose values `add` needs. It is undefined for a LIMIT without ORDER BY. */
  readonly column: Column | undefined;
  readonly #top: NonNullable<RowsOutput['top']>;
  readonly #ranking: TopRows | undefined;
  /** Whether the sort key can be NULL in a row that passes the query's filters. */
  readonly #hasNulls: boolean;
  #seen = 0;
  filter: ColumnFilter | undefined;
  /**
   * The top-N threshold as a filter that also passes rows equal to the threshold value, such as `v >= 5` for `v > 5`.
   */
  inclusive: ColumnFilter | undefined;

  constructor({ columns, filters }: Pick<Query, 'columns' | 'filters'>, top: NonNullable<RowsOutput['top']>) {
    this.#top = top;
    this.column = columns.find(({ name }) => name === top.order[0]?.expression.name);
    const keyIsNull = (column: number) => (columns[column] === this.column ? ALL_NULL : undefined);
    this.#hasNulls =
      this.column?.category !== 'time' &&
      simplify(compilePredicate({ kind: 'and', operands: filters }, columns), keyIsNull) !== false;
    const ranked = this.column !== undefined && top.count <= MAX_RANKED;
    this.#ranking = ranked ? new TopRows([this.column], top.order.slice(0, 1), top.count) : undefined;
  }

  add(length: number, keys: Vector | undefined): void {
    const { order, count } = this.#top;
    this.#seen += length;
    if (this.column === undefined || keys === undefined) {
      if (this.#seen >= count) this.filter = booleanConstant(false);
      return;
    }
    this.#ranking?.add({ length, vectors: [keys] });
    if (this.#ranking === undefined || this.#seen < count) return;
    const value = keepValue(this.#ranking.finish().vectors[0], this.column.type, count - 1);
    const key = { ...order[0], nullsFirst: order[0].nullsFirst && this.#hasNulls };
    this.inclusive = before(key, value, true);
    this.filter = order.length > 1 ? this.inclusive : before(key, value, false);
  }
}

function before(
  { expression: operand, descending, nullsFirst }: ColumnSortKey,
  value: Value | null,
  orEqual: boolean,
): ColumnFilter {
  const isNull: ColumnFilter = { kind: 'null', operand, negated: false };
  if (value === null) {
    if (nullsFirst === orEqual) return { ...isNull, negated: !orEqual };
    return booleanConstant(orEqual);
  }
  const compare: ColumnFilter = {
    kind: 'compare',
    operand,
    op: `${descending ? '>' : '<'}${orEqual ? '=' : ''}`,
    value,
  };
  return nullsFirst ? { kind: 'or', operands: [isNull, compare] } : compare;
}
