import type { Filter } from './filter.ts';
import type { DataType } from './schema.ts';

export interface SortKey {
  readonly column: string;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

/** The rows that are wanted: `limit` (at least 1) of them after the first `offset`, under `order` if it has keys. */
export interface LimitClause {
  readonly order: readonly SortKey[];
  readonly offset: number;
  readonly limit: number;
}

export interface GroupKey {
  readonly column: string;
  /** For the time column: the key is `floor(time / bucket) * bucket`, in the table's units. At least 1. */
  readonly bucket?: bigint;
}

/**
 * - `count`: rows, or with a column its values that are not NULL.
 * - `sum`, `min`, `max`: over values that are not NULL, NULL if there is none. Integer sums are exact. Floats are summed
 *   as doubles, and ordered as in `Filter`.
 * - `first`, `last`: the value in the row of least or greatest time, even if it is NULL. Where rows tie, all `first`
 *   (all `last`) results come from one of them. The request then also holds `min` (`max`) of time under the same filter.
 */
export interface Aggregate {
  readonly fn: 'count' | 'sum' | 'min' | 'max' | 'first' | 'last';
  readonly column?: string;
  /** As SQL's FILTER clause. */
  readonly filter?: Filter;
}

/** The type of an aggregate's result, given that of its column. */
export function aggregateType(fn: Aggregate['fn'], input: DataType | undefined): DataType {
  if (fn === 'count' || input === undefined) return 'int64';
  if (fn !== 'sum') return input;
  if (input === 'float32' || input === 'float64') return 'float64';
  return input === 'int16' || input === 'int32' ? 'int64' : 'decimal';
}
