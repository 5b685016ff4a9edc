import type { Node } from 'libpg-query';
import type { Column } from '../catalog.ts';
import { and, binary, or } from '../syntax/build.ts';
import { type Binary, binaryOf, itemsOf } from '../syntax/tree.ts';
import { builtinCall } from './calls.ts';
import { isConstant, isShippableOperand } from './constants.ts';
import { isInteger, isText, typeOf } from './expression-types.ts';
import type { FromItem, SelectScope } from './scope.ts';
import { castOf } from './time-calls.ts';

const COMMUTATORS = new Map(Object.entries({ '=': '=', '<>': '<>', '<': '>', '<=': '>=', '>': '<', '>=': '<=' }));

/**
 * Matches a comparison by `=`, `<>`, `<`, `<=`, `>` or `>=`. A constant is moved to the right: `5 < x` gives `x > 5`.
 */
export function comparisonOf(node: Node, scope: SelectScope): Binary | undefined {
  const given = binaryOf(node);
  const commutator = COMMUTATORS.get(given?.operator ?? '');
  if (!given || !commutator) return undefined;
  const swap = isConstant(given.left, scope) || isShippableOperand(given.left, scope);
  return swap ? { operator: commutator, left: given.right, right: given.left } : given;
}

/**
 * Expands BETWEEN, also with NOT or SYMMETRIC, into the comparisons that PostgreSQL would. Any other node is returned
 * as it is.
 */
export function withoutBetween(node: Node): Node {
  if (!('A_Expr' in node) || !node.A_Expr.kind?.includes('BETWEEN') || !node.A_Expr.lexpr) return node;
  const { kind, lexpr: value, rexpr } = node.A_Expr;
  const negated = kind.includes('NOT');
  const range = ([low, high]: Node[]): Node =>
    negated
      ? or(binary(value, '<', low), binary(value, '>', high))
      : and(binary(value, '>=', low), binary(value, '<=', high));
  const bounds = itemsOf(rexpr);
  return kind.endsWith('SYM') ? (negated ? and : or)(range(bounds), range(bounds.toReversed())) : range(bounds);
}

/** Returns the column if an expression is a stored column, ignoring lossless casts such as `integer` to `bigint`. */
export function storedColumn(node: Node | undefined, scope: SelectScope, fromItem?: FromItem): Column | undefined {
  const conversion = node && castOf(node, scope);
  if (conversion) {
    const lossless = isLossless(typeOf(conversion.value, scope), conversion.type);
    return lossless ? storedColumn(conversion.value, scope, fromItem) : undefined;
  }
  const column = scope.columnOf(node, fromItem);
  return column?.stored && column.type ? column : undefined;
}

function isLossless(from: string | undefined, to: string): boolean {
  if (from === to || (isText(from) && isText(to))) return true;
  if (!from || !isInteger(from)) return from === 'float4' && to === 'float8';
  return to === 'numeric' || (isInteger(to) && to > from) || (to === 'float8' && from !== 'int8');
}

/**
 * Splits a predicate into the tested value and its operands: a comparison, IN, ANY, ALL, LIKE, `starts_with` or
 * `ends_with`.
 */
export function predicateOf(
  node: Node,
  scope: SelectScope,
): { readonly value: Node; readonly operands: Node[] } | undefined {
  const call = builtinCall(node, scope.context);
  if (call?.name === 'starts_with' || call?.name === 'ends_with')
    return { value: call.args[0], operands: [call.args[1]] };
  const list = binaryOf(node, 'AEXPR_IN');
  if (list) return { value: list.left, operands: itemsOf(list.right) };
  const quantified = binaryOf(node, 'AEXPR_OP_ANY') ?? binaryOf(node, 'AEXPR_OP_ALL');
  const operator = binaryOf(node);
  const pair =
    comparisonOf(node, scope) ??
    binaryOf(node, 'AEXPR_LIKE') ??
    (COMMUTATORS.has(quantified?.operator ?? '') ? quantified : undefined) ??
    (['~~', '!~~', '^@'].includes(operator?.operator ?? '') ? operator : undefined);
  return pair && { value: pair.left, operands: [pair.right] };
}

/**
 * Whether postgres_fdw ships a condition as it is written, and the endpoint can turn it into a filter for the
 * connector.
 */
export function isPushable(given: Node, fromItem: FromItem, scope: SelectScope): boolean {
  const node = withoutBetween(given);
  if (isShippableOperand(node, scope)) return true;
  if ('BoolExpr' in node) return (node.BoolExpr.args ?? []).every((arg) => isPushable(arg, fromItem, scope));
  if ('NullTest' in node) return storedColumn(node.NullTest.arg, scope, fromItem) !== undefined;
  const test = predicateOf(node, scope);
  const column = storedColumn(test?.value ?? node, scope, fromItem);
  if (!column || !test) return column !== undefined;
  return test.operands.every(
    (operand) => isShippableOperand(operand, scope) && !dependsOnZone(column, typeOf(operand, scope)),
  );
}

/**
 * Whether a comparison mixes `timestamptz` with `date` or `timestamp`. Its result depends on the session's time zone,
 * so postgres_fdw does not ship it.
 */
export function dependsOnZone({ type }: Column, other: string | undefined): boolean {
  const types = [type, other?.replace(/^_/, '')];
  return types.includes('timestamptz') && (types.includes('date') || types.includes('timestamp'));
}
