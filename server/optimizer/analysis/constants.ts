/**
 * Tells apart the kinds of constant: fixed for one execution, safe to evaluate twice, folded by the planner, and
 * shippable.
 */
import type { Node } from 'libpg-query';
import { binaryOf, childrenOf, find, findInLevel, stringOf } from '../syntax/tree.ts';
import { builtinCall, isAggregate, isVolatileOrSetReturning, isWindowCall } from './calls.ts';
import { cteOf } from './context.ts';
import { isNumber, isText, typeNamed, typeOf } from './expression-types.ts';
import { referencesIn } from './references.ts';
import type { SelectScope } from './scope.ts';

/** Whether an expression has the same value for every row of one execution, as `now() - interval '1 day'` has. */
export function isConstant(node: Node, { context }: SelectScope): boolean {
  const varies = (part: Node): boolean =>
    isVolatileOrSetReturning(part, context) ||
    isAggregate(part, context) ||
    isWindowCall(part) ||
    'CollateClause' in part;
  return findInLevel(node, varies).length === 0 && referencesIn(node, context).length === 0;
}

/** The prefix of the names of the CTEs that `rules/data-bounds.ts` creates. */
export const BOUND_PREFIX = 'tsgate bound ';

/**
 * Whether an expression is a constant that a rule may duplicate. A subquery over a table is not, since a source may
 * change between two scans, unless it has been moved into a CTE that runs once.
 */
export function isRepeatableConstant(node: Node, scope: SelectScope): boolean {
  const mayVary = (part: Node): boolean =>
    'RangeVar' in part
      ? !(part.RangeVar.relname?.startsWith(BOUND_PREFIX) && cteOf(part, scope.context)?.materialized)
      : isVolatileOrSetReturning(part, scope.context);
  return isConstant(node, scope) && find(node, mayVary).length === 0;
}

/**
 * Whether PostgreSQL's planner folds an expression to a literal. A false negative costs only an unnecessary rewrite.
 */
export function isLiteral(node: Node, scope: SelectScope): boolean {
  if ('A_Const' in node) return true;
  const literals = (): boolean => childrenOf(node).every((child) => 'String' in child || isLiteral(child, scope));
  if ('A_ArrayExpr' in node || 'BoolExpr' in node) return literals();
  if ('TypeCast' in node) {
    const { arg, typeName } = node.TypeCast;
    if (stringOf(arg) !== undefined) return true;
    const type = typeNamed(typeName)?.replace(/^_/, '');
    const from = typeOf(arg, scope);
    const immutable = from === undefined || from === 'unknown' || isNumber(from) || (isText(from) && isText(type));
    return arg !== undefined && (isNumber(type) || isText(type)) && immutable && isLiteral(arg, scope);
  }
  const operation = binaryOf(node);
  if (operation) return [operation.left, operation.right].every((side) => isNumber(typeOf(side, scope))) && literals();
  return builtinCall(node, scope.context)?.name === 'like_escape' && literals();
}

/** Whether postgres_fdw ships an expression as one literal or one parameter. */
export function isShippableOperand(node: Node, scope: SelectScope): boolean {
  if (isLiteral(node, scope) || 'ParamRef' in node) return true;
  if ('ColumnRef' in node) return scope.resolve(node).kind === 'outer';
  if ('SubLink' in node) {
    const type = node.SubLink.subLinkType;
    return (type === 'EXPR_SUBLINK' || type === 'ARRAY_SUBLINK') && isConstant(node, scope);
  }
  // Casts that change no type are looked through. The optimizer casts every parameter to its own type, so a client's
  // `$1::int` arrives here as `$1::int::int`, which is still shipped as one parameter.
  const inner = 'TypeCast' in node && !node.TypeCast.typeName?.typmods ? node.TypeCast.arg : undefined;
  if (!inner) return false;
  return 'ParamRef' in inner || (typeOf(inner, scope) === typeOf(node, scope) && isShippableOperand(inner, scope));
}
