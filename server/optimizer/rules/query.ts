/**
 * Applies the rules in order. Each rule's file opens with an example, and with the condition under which it is correct.
 */
import type { Node, SelectStmt } from 'libpg-query';
import { type QueryContext, withCtes } from '../analysis/context.ts';
import { SelectScope } from '../analysis/scope.ts';
import { cannotRewrite } from '../syntax/cannot-rewrite.ts';
import { findInLevel, partsOf, transform, transformInside } from '../syntax/tree.ts';
import { withCaseForms } from './case-forms.ts';
import { rewriteConditions } from './conditions.ts';
import { decorrelate } from './decorrelate.ts';
import { groupAntiJoin, withDistinctBranches, withDistinctSubquery } from './distinct-keys.ts';
import { inlineCtes, mergeSubquery, withoutInnerCtes, withoutInnerOrder } from './flatten.ts';
import { boundSubqueries } from './group-bounds.ts';
import { filterByJoinKeys } from './join-keys.ts';
import { withOneLookUp } from './lateral.ts';
import { withLatestBucketsFirst } from './latest-buckets.ts';
import { groupDistinctOn, groupRanked } from './latest-row.ts';
import { pushLimit, pushLimitIntoUnion } from './limits.ts';
import { orderByTime } from './order.ts';
import { preaggregate } from './preaggregate.ts';
import { pushShifts } from './shifted-rows.ts';
import { withoutTimeRanges } from './time-ranges.ts';
import { markTopRows } from './top-rows.ts';

/**
 * The most levels of subqueries and CTEs to merge into one SELECT. Each merge can multiply the size of an expression.
 */
const MAX_MERGES = 16;

/** Applies the rules to every SELECT in a query, innermost first. Returns the same object if no rule applied. */
export function rewriteQuery(query: SelectStmt, context: QueryContext): SelectStmt {
  refuseAttributeNotation(query, context);
  // The rewrites for the latest time buckets and for LATERAL subqueries run first, because they build CTEs that the
  // other rules must then optimize.
  const split = withLatestBucketsFirst(query, context) ?? withOneLookUp(query, context) ?? query;
  const prepared = rewriteSubqueries(boundSubqueries(split, context), context);
  if (prepared.larg) return pushLimitIntoUnion(prepared, context) ?? withDistinctBranches(prepared, context);
  return prepared.fromClause ? (rewriteSelect(prepared, context, MAX_MERGES) ?? prepared) : prepared;
}

/**
 * Gives up on a query that calls a function as if it were a field: `(voltage).sum` is `sum(voltage)`, and `m.count` is
 * `count(m)`. The rules would not see that such a call aggregates, returns a set or is volatile.
 */
function refuseAttributeNotation(query: SelectStmt, context: QueryContext): void {
  const scope = new SelectScope(query, context);
  const isCall = (node: Node): boolean =>
    'A_Indirection' in node
      ? partsOf(node.A_Indirection.indirection).some((name) => context.catalog.routines.has(name ?? ''))
      : scope.isRowCall(node);
  if (findInLevel({ ...query, larg: undefined, rarg: undefined }, isCall).length > 0)
    cannotRewrite('a call in attribute notation');
}

function rewriteSubqueries(query: SelectStmt, outer: QueryContext): SelectStmt {
  const inside = <T extends object>(tree: T, context: QueryContext): T =>
    transformInside(tree, (node) => {
      if ('SubLink' in node) return withDistinctSubquery(inside(node, context), context);
      if (!('SelectStmt' in node)) return undefined;
      const rewritten = rewriteQuery(node.SelectStmt, context);
      return rewritten === node.SelectStmt ? node : { SelectStmt: rewritten };
    });
  const { withClause: givenCtes, larg: left, rarg: right, ...clauses } = query;
  const withClause = transform(givenCtes, (cte) => inside(cte, withCtes(query, outer, givenCtes?.ctes?.indexOf(cte))));
  const context = withCtes({ withClause }, outer);
  const [larg, rarg] = [left, right].map((branch) => branch && rewriteQuery(branch, context));
  const rest = inside(clauses, context);
  const same = withClause === givenCtes && larg === left && rarg === right && rest === clauses;
  return same ? query : { ...rest, withClause, larg, rarg };
}

/**
 * Applies the rules to one SELECT, and returns undefined if none applied. Merging a subquery into the SELECT gains
 * nothing by itself, so a merge is kept only if another rule applies afterwards.
 */
function rewriteSelect(query: SelectStmt, context: QueryContext, merges: number): SelectStmt | undefined {
  const given = new SelectScope(query, context);
  for (const simplify of [withoutInnerCtes, withoutInnerOrder]) {
    const simpler = simplify(query, given);
    if (simpler !== query) return rewriteSelect(simpler, context, merges) ?? simpler;
  }
  if (merges > 0) {
    const inlined = inlineCtes(query, given);
    const merged = inlined === query ? mergeSubquery(query, given) : inlined;
    const gained = merged && rewriteSelect(merged, context, merges - 1);
    if (gained) return gained;
  }
  const limited = pushLimit(query, given);
  if (limited) return limited;
  let filtered = query;
  let scope = given;
  for (const rule of [
    decorrelate,
    filterByJoinKeys,
    withoutTimeRanges,
    rewriteConditions,
    withCaseForms,
    orderByTime,
  ]) {
    const next = rule(filtered, scope);
    if (next !== filtered) scope = new SelectScope(next, context);
    filtered = next;
  }
  const grouped = preaggregate(filtered, scope) ?? groupDistinctOn(filtered, scope) ?? groupRanked(filtered, scope);
  return (
    grouped ??
    groupAntiJoin(filtered, scope) ??
    markTopRows(filtered, scope) ??
    pushShifts(filtered, scope) ??
    (filtered === query ? undefined : filtered)
  );
}
