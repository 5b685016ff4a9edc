/**
 * Copies a condition on a subquery's time bucket into the subquery, where other rules turn it into a range of the time
 * column.
 *
 *   SELECT * FROM (SELECT time::date AS day, count(*) FROM meters GROUP BY 1) q WHERE day >= '2024-03-01'
 *     =>
 *   SELECT * FROM (SELECT time::date AS day, count(*) FROM meters WHERE time::date >= '2024-03-01' GROUP BY 1) q
 *   WHERE day >= '2024-03-01'
 *
 * The two are equal if the column is not an aggregate, so that the condition removes whole groups, and the subquery has
 * no LIMIT, DISTINCT ON, window function, grouping set or volatile call, and is not on the nullable side of an outer
 * join.
 */
import type { Node, SelectStmt } from 'libpg-query';
import { isAggregate, isVolatileOrSetReturning, isWindowCall } from '../analysis/calls.ts';
import { comparisonOf, withoutBetween } from '../analysis/comparisons.ts';
import { isRepeatableConstant } from '../analysis/constants.ts';
import { cteOf, type QueryContext } from '../analysis/context.ts';
import { withOrdinals } from '../analysis/references.ts';
import { type FromItem, SelectScope } from '../analysis/scope.ts';
import { allOf, binary } from '../syntax/build.ts';
import {
  type Binary,
  conjunctsOf,
  find,
  findInLevel,
  isPlainDistinct,
  selectOf,
  targetsOf,
  transform,
} from '../syntax/tree.ts';

export function boundSubqueries(query: SelectStmt, outer: QueryContext): SelectStmt {
  const scope = new SelectScope(query, outer);
  const bounds = conjunctsOf(query.whereClause)
    .flatMap((conjunct) => conjunctsOf(withoutBetween(conjunct)))
    .flatMap((conjunct) => comparisonOf(conjunct, scope) ?? [])
    .filter(({ left, right }) => scope.columnOf(left) && isRepeatableConstant(right, scope));
  const replacements = new Map<SelectStmt, SelectStmt>();
  for (const fromItem of bounds.length > 0 ? scope.fromItems : []) {
    const body = fromItem.series || fromItem.nullable ? undefined : bodyOf(fromItem, query, scope);
    const bounded = body && withBounds(body.query, body.context, bounds, (node) => positionOf(node, fromItem, scope));
    if (bounded) replacements.set(body.query, bounded);
  }
  if (replacements.size === 0) return query;
  return transform(query, (node) => {
    const bounded = 'SelectStmt' in node ? replacements.get(node.SelectStmt) : undefined;
    return bounded && { SelectStmt: bounded };
  });
}

function positionOf(node: Node, fromItem: FromItem, scope: SelectScope): number {
  const column = scope.columnOf(node, fromItem);
  return column && fromItem.columns ? fromItem.columns.indexOf(column) : -1;
}

/** Returns the query that a FROM item stands for: a subquery, or a CTE of this query that nothing else reads. */
function bodyOf(
  { node }: FromItem,
  query: SelectStmt,
  { context }: SelectScope,
): { query: SelectStmt; context: QueryContext } | undefined {
  if ('RangeSubselect' in node) return { query: selectOf(node.RangeSubselect.subquery), context };
  const cte = cteOf(node, context);
  if (!cte?.context || cte.materialized) return undefined;
  const own = find(query.withClause, (part) => 'SelectStmt' in part && part.SelectStmt === cte.query).length > 0;
  const alone = find(query, (part) => cteOf(part, context) === cte).length === 1;
  return own && alone ? { query: cte.query, context: cte.context } : undefined;
}

function withBounds(
  given: SelectStmt,
  outer: QueryContext,
  bounds: readonly Binary[],
  position: (node: Node) => number,
): SelectStmt | undefined {
  const scope = new SelectScope(given, outer);
  const { context } = scope;
  const query = given.fromClause && withOrdinals(given, scope);
  if (!query || query.limitCount || query.limitOffset || (query.distinctClause && !isPlainDistinct(query)))
    return undefined;
  const spansRows = (node: Node): boolean =>
    isWindowCall(node) || isVolatileOrSetReturning(node, context) || 'GroupingSet' in node;
  if (findInLevel({ ...query, withClause: undefined }, spansRows).length > 0) return undefined;
  const isOfTime = (value: Node): boolean => {
    const bare = scope.resolve(value);
    if (bare.kind === 'column' && 'RangeSubselect' in bare.fromItem.node) return true;
    if (findInLevel(value, (node) => isAggregate(node, context) || 'SubLink' in node).length > 0) return false;
    return findInLevel(value, (node) => scope.columnOf(node)?.time === true).length > 0;
  };
  const conditions = bounds.flatMap(({ left, operator, right }) => {
    const value: Node | undefined = targetsOf(query)[position(left)]?.val;
    return value && isOfTime(value) ? [binary(value, operator, right)] : [];
  });
  return conditions.length > 0 ? { ...query, whereClause: allOf([query.whereClause, ...conditions]) } : undefined;
}
