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
import { ALL_NULL } from './facts.ts';
import { compilePredicate, simplify } from './predicate.ts';
import type { Query, RowsOutput } from './task.ts';

/** Beyond this many rows, keeping the best in order costs more than it saves. */
const MOST_RANKED = 10_000;

/** For a top-N, the filter that a row must meet to beat the rows seen so far. It goes by the first sort key. */
export class Bar {
  /** The column to show to `add`; undefined where any rows will do. */
  readonly column: Column | undefined;
  readonly #top: NonNullable<RowsOutput['top']>;
  readonly #ranking: TopRows | undefined;
  /** False where the query's filters let no NULL key through. */
  readonly #hasNulls: boolean;
  #seen = 0;
  filter: ColumnFilter | undefined;
  /** Like `filter`, but it lets through the rows that set it. */
  inclusive: ColumnFilter | undefined;

  constructor({ columns, filters }: Pick<Query, 'columns' | 'filters'>, top: NonNullable<RowsOutput['top']>) {
    this.#top = top;
    this.column = columns.find(({ name }) => name === top.order[0]?.expression.name);
    const ofNull = (column: number) => (columns[column] === this.column ? ALL_NULL : undefined);
    this.#hasNulls = simplify(compilePredicate({ kind: 'and', operands: filters }, columns), ofNull) !== false;
    const ranked = this.column !== undefined && top.count <= MOST_RANKED;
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
