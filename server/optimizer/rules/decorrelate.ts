/**
 * Turns a correlated subquery in WHERE into an IN subquery that runs once. The correlated form would scan a source for
 * each row, or keep a filter from reaching the source.
 *
 *   WHERE EXISTS (SELECT FROM owners o WHERE o.device = m.device)
 *     =>   WHERE m.device IN (SELECT o.device FROM owners o)
 *
 *   WHERE time = (SELECT max(time) FROM meters x WHERE x.device = m.device)
 *     =>   WHERE (m.device, time) IN (SELECT x.device, max(time) FROM meters x GROUP BY 1)
 *
 * The two are equal if the subquery reads one table, calls nothing volatile, and refers to the outer query only through
 * equalities between columns of the same type. The condition must be a top-level conjunct of WHERE, because IN can be
 * NULL where the original is false.
 */
import type { Node, SelectStmt } from 'libpg-query';
import { builtinCall, isAggregate, isProjection, isVolatileOrSetReturning } from '../analysis/calls.ts';
import { cannotFail } from '../analysis/errors.ts';
import { isText } from '../analysis/expression-types.ts';
import { referencesIn } from '../analysis/references.ts';
import { SelectScope } from '../analysis/scope.ts';
import { allOf, and, integer, isIn, select, target } from '../syntax/build.ts';
import { binaryOf, conjunctsOf, find, selectOf, targetsOf } from '../syntax/tree.ts';
import { mayDropColumns } from './flatten.ts';

interface Correlation {
  /** The correlated columns: `outer[i]` of the outer query must equal `inner[i]` of the subquery. */
  readonly outer: Node[];
  readonly inner: Node[];
  /** The subquery's FROM clause, and its conditions other than the correlating equalities. */
  readonly rest: SelectStmt;
}

export function decorrelate(query: SelectStmt, scope: SelectScope): SelectStmt {
  const given = conjunctsOf(query.whereClause);
  const conjuncts = given.map((conjunct) => fromExists(conjunct, scope) ?? fromExtreme(conjunct, scope) ?? conjunct);
  return conjuncts.every((conjunct, at) => conjunct === given[at])
    ? query
    : { ...query, whereClause: and(...conjuncts) };
}

/** Rewrites an EXISTS over a small table that is correlated by one column. */
function fromExists(node: Node, scope: SelectScope): Node | undefined {
  if (!('SubLink' in node) || node.SubLink.subLinkType !== 'EXISTS_SUBLINK') return undefined;
  const query = selectOf(node.SubLink.subselect);
  const found = isProjection(query, scope.context) && scope.relationOf(query).small && correlationOf(query, scope);
  if (!found || found.outer.length > 1 || !mayDropColumns(scope.context)) return undefined;
  return isIn(found.outer, { ...found.rest, targetList: [target(found.inner[0], 'key')] });
}

/** Rewrites an equality between a stored column and a correlated `min` or `max`. */
function fromExtreme(node: Node, scope: SelectScope): Node | undefined {
  const equality = binaryOf(node);
  const sides = equality?.operator === '=' ? [equality.left, equality.right] : [];
  const value = sides.find((side) => scope.columnOf(side)?.stored);
  const link = sides.find((side) => 'SubLink' in side)?.SubLink;
  if (!value || link?.subLinkType !== 'EXPR_SUBLINK') return undefined;
  const query = selectOf(link.subselect);
  const [{ val: extreme }] = targetsOf(query);
  const { name = '', args = [] } = (isAggregate(extreme, scope.context) && builtinCall(extreme, scope.context)) || {};
  const bare = 'FuncCall' in extreme && !extreme.FuncCall.agg_filter && !extreme.FuncCall.agg_order;
  if (!bare || !['min', 'max'].includes(name) || !isProjection({ ...query, targetList: [] }, scope.context)) {
    return undefined;
  }
  const found = new SelectScope(query, scope.context).columnOf(args[0])?.stored && correlationOf(query, scope);
  // The original tests the subquery's conditions only on rows whose keys the outer query has. The rewrite tests all
  // rows, so the conditions must not raise an error.
  if (!found || !cannotFail(found.rest.whereClause, scope.context)) return undefined;
  return isIn([...found.outer, value], {
    ...found.rest,
    targetList: [...found.inner, extreme].map((item) => target(item, 'key')),
    groupClause: found.inner.map((_, at) => integer(at + 1)),
  });
}

function correlationOf(query: SelectStmt, outerScope: SelectScope): Correlation | undefined {
  const scope = new SelectScope(query, outerScope.context);
  const { context, fromItems } = scope;
  if (fromItems.length !== 1 || !('RangeVar' in fromItems[0].node)) return undefined;
  const outer: Node[] = [];
  const inner: Node[] = [];
  const others = conjunctsOf(query.whereClause).filter((conjunct) => {
    const equality = binaryOf(conjunct);
    const sides = equality?.operator === '=' ? [equality.left, equality.right] : [];
    const own = sides.find((side) => scope.columnOf(side));
    const theirs = sides.find((side) => scope.resolve(side).kind === 'outer' && outerScope.columnOf(side)?.stored);
    const [ownType, theirType] = [scope.columnOf(own)?.type, outerScope.columnOf(theirs)?.type];
    if (!own || !theirs || !ownType || !(ownType === theirType || (isText(ownType) && isText(theirType)))) return true;
    inner.push(own);
    outer.push(theirs);
    return false;
  });
  const closed = referencesIn(others, context).every((reference) => scope.columnOf(reference));
  if (outer.length === 0 || !closed || find(others, (node) => isVolatileOrSetReturning(node, context)).length > 0)
    return undefined;
  return { outer, inner, rest: select({ fromClause: query.fromClause, whereClause: allOf(others) }) };
}
