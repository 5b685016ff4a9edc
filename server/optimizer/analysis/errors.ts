/** Tells whether an expression can raise an error, and so may depend on a condition that keeps some rows away from it. */
import type { Node } from 'libpg-query';
import { find, partsOf } from '../syntax/tree.ts';
import { builtinCall } from './calls.ts';
import type { QueryContext } from './context.ts';
import { isText, typeNamed } from './expression-types.ts';

const SAFE_OPERATORS = /^(=|<>|<=?|>=?|\|\||(NOT )?BETWEEN.*)$/;
const PATTERN_OPERATORS = /^!?~~?\*?$/;
const SAFE_FUNCTIONS = new Set('btrim concat count initcap length lower ltrim max min replace rtrim upper'.split(' '));

/**
 * Whether a tree raises no error, whatever rows it is given. Only then may a rule evaluate it on rows that the original
 * query might have discarded first. An operation that reads no column does not depend on the rows, so it counts as safe.
 */
export function cannotFail(tree: unknown, context: QueryContext): boolean {
  const readsRows = (part: unknown): boolean => find(part, (node) => 'ColumnRef' in node).length > 0;
  const isRisky = (node: Node): boolean => {
    if ('FuncCall' in node) return !SAFE_FUNCTIONS.has(builtinCall(node, context)?.name ?? '');
    if ('TypeCast' in node) return !isText(typeNamed(node.TypeCast.typeName));
    if (!('A_Expr' in node)) return 'SubLink' in node;
    const operator = partsOf(node.A_Expr.name).at(-1) ?? '';
    return PATTERN_OPERATORS.test(operator) ? readsRows(node.A_Expr.rexpr) : !SAFE_OPERATORS.test(operator);
  };
  return find(tree, (node) => isRisky(node) && readsRows(node)).length === 0;
}
