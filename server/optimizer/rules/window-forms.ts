/**
 * Helpers shared by the optimizer's rules that move work of window functions, such as `lag` and `rank`, to the
 * endpoint.
 */
import type { Node, SelectStmt, SortBy, WindowDef } from 'libpg-query';
import { isAggregate, isVolatileOrSetReturning } from '../analysis/calls.ts';
import { isPushable } from '../analysis/comparisons.ts';
import { computedType, isTextCondition, markerOf } from '../analysis/computed.ts';
import type { FromItem, SelectScope } from '../analysis/scope.ts';
import { array, boolean, helper } from '../syntax/build.ts';
import { conjunctsOf, findInLevel } from '../syntax/tree.ts';

/**
 * Returns the window definition of a function call, looking up `OVER w` in the query's WINDOW clause. Returns undefined
 * for a window that extends another, as in `OVER (w ORDER BY time)`.
 */
export function windowOf(node: Node | undefined, { windowClause = [] }: SelectStmt): WindowDef | undefined {
  const over = node && 'FuncCall' in node ? node.FuncCall.over : undefined;
  const named = windowClause.flatMap((item) => ('WindowDef' in item ? [item.WindowDef] : []));
  const window = over?.name ? named.find(({ name }) => name === over.name) : over;
  return window?.refname ? undefined : window;
}

/**
 * Returns the foreign table if a query reads only that table, does not aggregate, and has only conditions that postgres_fdw
 * is sure to ship. The endpoint then sees exactly the rows that the query's windows do.
 */
export function wholeTableOf(query: SelectStmt, scope: SelectScope): FromItem | undefined {
  const [fromItem, ...others] = scope.fromItems;
  if (!fromItem?.wrapper || others.length > 0 || query.groupClause || query.havingClause || query.lockingClause)
    return undefined;
  const isSpecial = (node: Node): boolean =>
    isAggregate(node, scope.context) ||
    isVolatileOrSetReturning(node, scope.context) ||
    markerOf(node) === 'among_first';
  if (findInLevel({ ...query, withClause: undefined }, isSpecial).length > 0) return undefined;
  const isShipped = (node: Node): boolean =>
    isPushable(node, fromItem, scope) ||
    isTextCondition(node, fromItem, scope) ||
    computedType(node, fromItem, scope) === 'bool';
  return conjunctsOf(query.whereClause).every(isShipped) ? fromItem : undefined;
}

/** Builds the two arrays of keys that a marker takes. See `catalog/sql/routines/computed.sql`. */
export function windowKeys(partition: readonly Node[], order: readonly SortBy[]): Node[] {
  const key = ({ node, sortby_dir: direction, sortby_nulls: nulls }: SortBy): Node => {
    const descending = direction === 'SORTBY_DESC';
    const nullsFirst = nulls === 'SORTBY_NULLS_FIRST' || (descending && nulls !== 'SORTBY_NULLS_LAST');
    return helper('window_key', node as Node, boolean(descending), boolean(nullsFirst));
  };
  return [partition.map((node) => ({ node })), order].map((keys) => array(keys.map(key), 'bool'));
}

export function sortKeysOf(items: readonly Node[] | undefined): SortBy[] {
  return (items ?? []).flatMap((item) => ('SortBy' in item ? [item.SortBy] : []));
}
