/** What an aggregate's argument does to the one column that it reads. */

import type { Node } from 'libpg-query';
import { aggregateNamed } from '../../../columnar/index.ts';
import { binary, cast } from '../syntax/build.ts';
import { binaryOf, childrenOf, findInLevel, numberOf } from '../syntax/tree.ts';
import { builtinCall } from './calls.ts';
import { storedColumn } from './comparisons.ts';
import { isFloat, isInteger, isNumber, isText, typeNamed, typeOf } from './expression-types.ts';
import type { FromItem, SelectScope } from './scope.ts';
import { castOf } from './time-calls.ts';

/** A stored column under steps that give no error, and NULL just for NULL. */
export interface ColumnExpression {
  readonly column: Node;
  /** Whether no greater value gives a lesser result. */
  readonly monotonic: boolean;
  /** If the result's sum follows from the column's: that, given a way to sum, and the count of values. */
  readonly sum?: (sumOf: (value: Node) => Node, count: () => Node) => Node;
}

export function columnExpressionOf(node: Node, fromItem: FromItem, scope: SelectScope): ColumnExpression | undefined {
  const type = typeOf(node, scope);
  if ('ColumnRef' in node) {
    if (!storedColumn(node, scope, fromItem)) return undefined;
    // PostgreSQL's sum of reals is a real, which would round each partial sum.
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
  // A float becomes a numeric by its first digits alone.
  if (!inner.sum || (to === 'numeric' && isFloat(from))) return { ...inner, sum: undefined };
  const { sum } = inner;
  return { ...inner, sum: isFloat(to) ? (sumOf, count) => cast(sum(sumOf, count), 'float8') : sum };
}

/** Arithmetic on doubles with a literal of moderate size, as in a change of units. */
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
  const { sum } = inner;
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

/** Whether an expression gives equal results for a column's 0 and its -0, which a source puts in one group. */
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
