/**
 * Analyses an aggregate's argument that is a function of one stored column, so that the source can aggregate the bare
 * column.
 *
 *   sum(phase * 1.8 + 32)   =>   sum(phase) * 1.8 + 32 * count(phase)
 *   max(phase * 1.8 + 32)   =>   max(phase) * 1.8 + 32
 */

import type { Node } from 'libpg-query';
import { aggregateNamed } from '../../../columnar/index.ts';
import { binary, cast } from '../syntax/build.ts';
import { binaryOf, childrenOf, findInLevel, numberOf } from '../syntax/tree.ts';
import { builtinCall } from './calls.ts';
import { storedColumn } from './comparisons.ts';
import { isScannedLocally } from './computed.ts';
import { isFloat, isInteger, isNumber, isText, typeNamed, typeOf } from './expression-types.ts';
import type { FromItem, SelectScope } from './scope.ts';
import { castOf } from './time-calls.ts';

/** An expression over one stored column that never raises an error, and is NULL only when the column is. */
export interface ColumnExpression {
  readonly column: Node;
  /**
   * Whether the expression never decreases as the column increases, so that `min` and `max` can be applied to the
   * column.
   */
  readonly monotonic: boolean;
  /**
   * Builds the sum of the expression from the sum and the count of the column. Absent if the sum cannot be derived from
   * them.
   */
  readonly sum?: (sumOf: (value: Node) => Node, count: () => Node) => Node;
}

export function columnExpressionOf(node: Node, fromItem: FromItem, scope: SelectScope): ColumnExpression | undefined {
  const type = typeOf(node, scope);
  if ('ColumnRef' in node) {
    if (!storedColumn(node, scope, fromItem)) return undefined;
    // `sum(real)` returns a real, which would round every partial sum, so reals are summed as doubles.
    const summand = type === 'float4' ? cast(node, 'float8') : node;
    return { column: node, monotonic: true, sum: isNumber(type) ? (sumOf) => sumOf(summand) : undefined };
  }
  const conversion = castOf(node, scope);
  return conversion ? converted(conversion.value, conversion.type, fromItem, scope) : scaled(node, fromItem, scope);
}

function converted(value: Node, to: string, fromItem: FromItem, scope: SelectScope): ColumnExpression | undefined {
  const inner = columnExpressionOf(value, fromItem, scope);
  const from = typeOf(value, scope);
  if (!inner || from === to || (isText(from) && isText(to))) return inner;
  if (isText(to)) return { column: inner.column, monotonic: false };
  if (!from || !isNumber(from)) return undefined;
  const widens = isInteger(from) && isInteger(to) && to > from;
  if (!widens && to !== 'numeric' && to !== 'float8' && !(to === 'float4' && isInteger(from))) return undefined;
  // A cast from float to numeric keeps only the leading digits, so the sum of the casts differs from the cast of the
  // sum.
  if (!inner.sum || (to === 'numeric' && isFloat(from))) return { ...inner, sum: undefined };
  const { sum } = inner;
  return { ...inner, sum: isFloat(to) ? (sumOf, count) => cast(sum(sumOf, count), 'float8') : sum };
}

/**
 * Recognises `+`, `-`, `*` or `/` on a double and a literal, as in a change of units. The literal's magnitude must be
 * between 1e-12 and 1e12, which keeps overflow and underflow out of reach for ordinary readings.
 */
function scaled(node: Node, fromItem: FromItem, scope: SelectScope): ColumnExpression | undefined {
  const operation = binaryOf(node);
  if (!operation || typeOf(node, scope) !== 'float8') return undefined;
  const { operator, left, right } = operation;
  const swapped = (operator === '+' || operator === '*') && 'A_Const' in left;
  const [value, constant] = swapped ? [right, left] : [left, right];
  const amount = numberOf(constant) ?? 0;
  const inner = Math.abs(Math.log10(Math.abs(amount))) <= 12 ? columnExpressionOf(value, fromItem, scope) : undefined;
  if (!inner) return undefined;
  const shifts = operator === '+' || operator === '-';
  // `sum(v / 10)` may succeed where `sum(v) / 10` overflows, so for TsFiles, which the gateway scans itself, the sum is
  // not rewritten. IoTDB and TDengine are sent only sums of bare columns, so for them the unlikely overflow is accepted
  // in order not to fetch every row.
  const shrinks = !shifts && (operator === '/' ? Math.abs(amount) > 1 : Math.abs(amount) < 1);
  const mayOverflow = shrinks && typeOf(inner.column, scope) === 'float8' && isScannedLocally(fromItem);
  const sum = mayOverflow ? undefined : inner.sum;
  return {
    column: inner.column,
    monotonic: inner.monotonic && (shifts || amount > 0),
    sum:
      sum &&
      ((sumOf, count) =>
        binary(
          cast(sum(sumOf, count), 'float8'),
          operator,
          shifts ? binary(cast(constant, 'float8'), '*', count()) : constant,
        )),
  };
}

const SIGN_INSENSITIVE_CALLS = 'abs ceil ceiling floor round sign trunc width_bucket';
const SIGN_INSENSITIVE_NODES = [
  'BoolExpr',
  'BooleanTest',
  'CaseExpr',
  'CaseWhen',
  'CoalesceExpr',
  'List',
  'MinMaxExpr',
  'NullTest',
];

/**
 * Whether an expression gives equal results when a float column is 0 and when it is -0. A source that groups by the
 * column puts both in one group, which is wrong for an expression that tells them apart, such as `phase::text`.
 */
export function ignoresSignOfZero(node: Node, isColumn: (node: Node) => boolean, scope: SelectScope): boolean {
  if (isColumn(node) || findInLevel(node, isColumn).length === 0) return true;
  const type = 'TypeCast' in node ? typeNamed(node.TypeCast.typeName) : undefined;
  const signInsensitive =
    SIGN_INSENSITIVE_NODES.some((kind) => kind in node) ||
    isNumber(type) ||
    ('A_Expr' in node && !['||', '^'].includes(binaryOf(node)?.operator ?? '')) ||
    aggregateNamed(builtinCall(node, scope.context)?.name).ignoresSignOfZero === true ||
    SIGN_INSENSITIVE_CALLS.split(' ').includes(builtinCall(node, scope.context)?.name ?? '');
  return signInsensitive && childrenOf(node).every((child) => ignoresSignOfZero(child, isColumn, scope));
}
