import type { Value } from './batch.ts';

export type Comparison = '=' | '<>' | '<' | '<=' | '>' | '>=';

/** A LIKE pattern without its escapes: literal text, `%` (any run) or `_` (one code point). */
export type PatternPart =
  { readonly kind: 'text'; readonly text: string } | { readonly kind: 'any' } | { readonly kind: 'one' };

/**
 * A condition that keeps the rows for which it is true, with PostgreSQL's meaning: only `null` is ever true of a NULL,
 * also when `negated`; NaN equals itself and is the greatest float; -0 equals 0; text orders by its UTF-8 bytes.
 *
 * The gateway normalises filters first. NOT has been moved into the leaves. A value is never NULL and is exactly of its
 * column's type: integers are rounded and clamped, a `float32` bound is a float32, times are in the table's precision.
 * A list is never empty, and `constant` is never an operand. `json` and `decimal` columns get only `null`.
 */
export type Filter =
  | { readonly kind: 'constant'; readonly value: boolean }
  | { readonly kind: 'compare'; readonly column: string; readonly op: Comparison; readonly value: Value }
  | { readonly kind: 'in'; readonly column: string; readonly values: readonly Value[]; readonly negated: boolean }
  | { readonly kind: 'null'; readonly column: string; readonly negated: boolean }
  | {
      readonly kind: 'like';
      readonly column: string;
      readonly pattern: readonly PatternPart[];
      readonly negated: boolean;
    }
  | { readonly kind: 'and' | 'or'; readonly operands: readonly Filter[] };

export function filterColumns(filter: Filter): string[] {
  if ('operands' in filter) return [...new Set(filter.operands.flatMap(filterColumns))];
  return filter.kind === 'constant' ? [] : [filter.column];
}
