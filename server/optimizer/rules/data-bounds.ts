/**
 * Computes a bound that comes from a table once, in a CTE, so that other rules may use it for both ends of a time range.
 *
 *   SELECT * FROM meters WHERE time::date = (SELECT max(time)::date FROM meters)
 *     =>
 *   WITH bound AS MATERIALIZED (SELECT (SELECT max(time)::date FROM meters) AS value)
 *   SELECT * FROM meters WHERE time::date = (SELECT value FROM bound)
 *
 * The two are equal if the subquery is not correlated, reads no CTE and calls nothing volatile. The CTE belongs to the
 * outermost query, because a subquery with a WITH clause is not merged into the query around it.
 */
import type { Node, SelectStmt } from 'libpg-query';
import { isVolatileOrSetReturning } from '../analysis/calls.ts';
import { comparisonOf, storedColumn, withoutBetween } from '../analysis/comparisons.ts';
import { BOUND_PREFIX, isConstant } from '../analysis/constants.ts';
import { cteOf, type QueryContext, withCtes } from '../analysis/context.ts';
import { SelectScope } from '../analysis/scope.ts';
import { column, materialized, scalar, select, table, target } from '../syntax/build.ts';
import { conjunctsOf, find, findInLevel, transform } from '../syntax/tree.ts';

export function withSharedBounds(query: SelectStmt, context: QueryContext): SelectStmt {
  const bounds = new Set(boundsIn(query, context));
  if (bounds.size === 0 || JSON.stringify(query).includes(BOUND_PREFIX)) return query;
  const ctes: Node[] = [];
  const replaced = transform(query, (node) => {
    if (!bounds.has(node)) return undefined;
    const ctename = `${BOUND_PREFIX}${ctes.length + 1}`;
    ctes.push(materialized(ctename, select({ targetList: [target(node, 'value')] })));
    return scalar(column('value'), { fromClause: [table(ctename)] });
  });
  return { ...replaced, withClause: { ...replaced.withClause, ctes: [...ctes, ...(replaced.withClause?.ctes ?? [])] } };
}

/** Finds the subqueries that a function of the time is compared with, in a query and in those nested in it. */
function boundsIn(query: SelectStmt, outer: QueryContext): Node[] {
  const { withClause, larg, rarg, ...clauses } = query;
  const scope = new SelectScope(query, outer);
  const below = (tree: unknown, context: QueryContext): Node[] =>
    find(tree, (node) => 'SelectStmt' in node).flatMap((node) =>
      'SelectStmt' in node ? boundsIn(node.SelectStmt, context) : [],
    );
  const own = conjunctsOf(query.whereClause)
    .flatMap((conjunct) => conjunctsOf(withoutBetween(conjunct)))
    .flatMap((conjunct) => comparisonOf(conjunct, scope) ?? [])
    .filter(({ left, right }) => isFunctionOfTime(left, scope) && isConstant(right, scope))
    .flatMap(({ right }) => findInLevel(right, (node) => 'SubLink' in node))
    .filter((node) => isMovable(node, scope.context));
  return [
    ...own,
    ...(withClause?.ctes ?? []).flatMap((cte, at) => below(cte, withCtes(query, outer, at))),
    ...[larg, rarg].flatMap((branch) => (branch ? boundsIn(branch, scope.context) : [])),
    ...below(clauses, scope.context),
  ];
}

function isFunctionOfTime(node: Node, scope: SelectScope): boolean {
  const references = findInLevel(node, (part) => 'ColumnRef' in part);
  return references.length === 1 && scope.columnOf(references[0])?.time === true && !storedColumn(node, scope);
}

function isMovable(node: Node, context: QueryContext): boolean {
  if (!('SubLink' in node) || node.SubLink.subLinkType !== 'EXPR_SUBLINK') return false;
  const tables = find(node, (part) => 'RangeVar' in part);
  const isVolatile = find(node, (part) => isVolatileOrSetReturning(part, context)).length > 0;
  return tables.length > 0 && !isVolatile && !tables.some((table) => cteOf(table, context));
}
