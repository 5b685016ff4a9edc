/**
 * The expression tree that filters, group keys, aggregate arguments and sort keys are made of. Nodes are immutable plain
 * data, so a request can be compared with `isDeepStrictEqual` and sent to a worker thread.
 *
 * Types that hold expressions take a parameter, `Operand`, which narrows them: `Filter<ColumnReference>` is a filter that
 * tests only bare columns. A connector uses the narrow types for what it can print, and declines the rest.
 */
import { isDeepStrictEqual } from 'node:util';
import type { Value } from './batch.ts';
import type { DataType } from './data-types.ts';

export interface ColumnReference {
  readonly kind: 'column';
  readonly name: string;
  readonly type: DataType;
}

export interface Constant {
  readonly kind: 'constant';
  readonly type: DataType;
  readonly value: Value | null;
}

/** The closed list of operators and functions. The compiler requires an entry in `operators.ts` for each name. */
export type OperatorName =
  | 'bucket'
  | 'case'
  | Comparison
  | ('+' | '-' | '*' | '/' | '%' | 'negate')
  | ('abs' | 'floor' | 'ceil' | 'round' | 'trunc' | 'sqrt' | 'width_bucket')
  // A cast has the name of the type that it gives.
  | ('int16' | 'int32' | 'int64' | 'float32' | 'float64' | 'decimal');

/** An entry of the table in `operators.ts`, applied to its arguments. `callOf` builds a call and checks the types. */
export interface Call {
  readonly kind: 'call';
  readonly operator: OperatorName;
  readonly type: DataType;
  readonly args: readonly Expression[];
}

/** The start of a row's time bucket, `floor(time / width) * width`. The width is in the table's units, and at least 1. */
export interface TimeBucket extends Call {
  readonly operator: 'bucket';
  readonly args: readonly [time: ColumnReference, width: Constant & { readonly value: bigint }];
}

export type Comparison = '=' | '<>' | '<' | '<=' | '>' | '>=';

/** A piece of a LIKE pattern, without escapes: literal text, `%` (`any` run of characters) or `_` (`one` code point). */
export type PatternPart =
  { readonly kind: 'text'; readonly text: string } | { readonly kind: 'any' } | { readonly kind: 'one' };

export interface ComparisonTest<Operand> {
  readonly kind: 'compare';
  readonly operand: Operand;
  readonly op: Comparison;
  readonly value: Value;
}

export interface ListTest<Operand> {
  readonly kind: 'in';
  readonly operand: Operand;
  readonly values: readonly Value[];
  readonly negated: boolean;
}

export interface NullTest<Operand> {
  readonly kind: 'null';
  readonly operand: Operand;
  readonly negated: boolean;
}

export interface PatternTest<Operand> {
  readonly kind: 'like';
  readonly operand: Operand;
  readonly pattern: readonly PatternPart[];
  readonly negated: boolean;
}

export interface Junction<Operand> {
  readonly kind: 'and' | 'or';
  readonly operands: readonly Filter<Operand>[];
}

/** A test of one operand against constants, which is the form that statistics and indexes can answer. */
export type FilterLeaf<Operand = Expression> =
  ComparisonTest<Operand> | ListTest<Operand> | NullTest<Operand> | PatternTest<Operand>;

/**
 * A boolean expression. As a filter it keeps the rows for which it is true, with PostgreSQL's meaning: every test but
 * IS [NOT] NULL is NULL for a NULL operand, NaN equals itself and is the greatest float, -0 equals 0, and text is ordered
 * by its UTF-8 bytes. Any other boolean expression becomes a filter by comparing it with `true`.
 *
 * The endpoint normalises filters before a connector sees them. NOT has been moved into the leaves. A leaf's value is
 * never NULL and has exactly the operand's type: integers are rounded and clamped, a `float32` bound is a float32, and
 * times are in the table's precision. A list is never empty, and AND and OR have no constant operand. A `json` or
 * `decimal` operand is only tested for NULL.
 */
export type Filter<Operand = Expression> =
  | { readonly kind: 'constant'; readonly type: 'boolean'; readonly value: boolean }
  | FilterLeaf<Operand>
  | Junction<Operand>;

export type Expression =
  | ColumnReference
  | Constant
  | Call
  | ComparisonTest<Expression>
  | ListTest<Expression>
  | NullTest<Expression>
  | PatternTest<Expression>
  | Junction<Expression>;

export type ColumnFilter = Filter<ColumnReference>;

export function reference({ name, type }: { readonly name: string; readonly type: DataType }): ColumnReference {
  return { kind: 'column', name, type };
}

export function booleanConstant(value: boolean): Filter<never> {
  return { kind: 'constant', type: 'boolean', value };
}

export function timeBucket(time: ColumnReference, width: bigint): TimeBucket {
  const args = [time, { kind: 'constant', type: 'int64', value: width }] as const;
  return { kind: 'call', operator: 'bucket', type: time.type, args };
}

export function typeOf(expression: Expression): DataType {
  return 'type' in expression ? expression.type : 'boolean';
}

export function childrenOf(expression: Expression): readonly Expression[] {
  if ('operands' in expression) return expression.operands;
  if ('operand' in expression) return [expression.operand];
  return expression.kind === 'call' ? expression.args : [];
}

/** The names of the columns that an expression reads, each listed once. */
export function columnsOf(expression: Expression): string[] {
  return expression.kind === 'column' ? [expression.name] : [...new Set(childrenOf(expression).flatMap(columnsOf))];
}

/** Most expressions are bare columns, which are told apart without the slow general comparison. */
export function isSameExpression(a: Expression | undefined, b: Expression | undefined): boolean {
  if (a?.kind === 'column' && b?.kind === 'column') return a.name === b.name && a.type === b.type;
  return a === b || (a?.kind === b?.kind && isDeepStrictEqual(a, b));
}

export function isColumn(expression: Expression): expression is ColumnReference {
  return expression.kind === 'column';
}

export function isTimeBucket(expression: Expression): expression is TimeBucket {
  if (expression.kind !== 'call' || expression.operator !== 'bucket') return false;
  return isColumn(expression.args[0]) && expression.args[1].kind === 'constant';
}

export function isColumnFilter(filter: Filter): filter is ColumnFilter {
  if ('operands' in filter) return filter.operands.every(isColumnFilter);
  return filter.kind === 'constant' || isColumn(filter.operand);
}

export const OPPOSITE_COMPARISON: Readonly<Record<Comparison, Comparison>> = {
  '=': '<>',
  '<>': '=',
  '<': '>=',
  '<=': '>',
  '>': '<=',
  '>=': '<',
};

/** SQL's NOT, moved into the leaves. The result is NULL for the same rows as the filter. */
export function negate(filter: Filter): Filter {
  if ('operands' in filter)
    return { kind: filter.kind === 'and' ? 'or' : 'and', operands: filter.operands.map(negate) };
  if (filter.kind === 'constant') return booleanConstant(!filter.value);
  if (filter.kind === 'compare') return { ...filter, op: OPPOSITE_COMPARISON[filter.op] };
  return { ...filter, negated: !filter.negated };
}
