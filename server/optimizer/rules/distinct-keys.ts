/**
 * Reads only a source's distinct keys where duplicate rows cannot change the answer: in the subquery of EXISTS, IN, ANY or
 * ALL, in a branch of UNION, INTERSECT or EXCEPT, and on the inner side of an anti-join.
 *
 *   WHERE NOT EXISTS (SELECT FROM meters m WHERE m.device = o.device AND voltage > 240)
 *     =>   WHERE NOT EXISTS (SELECT FROM (SELECT device FROM meters m WHERE voltage > 240 GROUP BY 1) m
 *                            WHERE m.device = o.device)
 *
 * The two are equal if the subquery only filters and projects, calls nothing volatile, and its output and the conditions left
 * outside are constant within each group. A condition that moves into the grouping must raise no error for the rows that the
 * other conditions exclude.
 */
import type { Node, SelectStmt } from 'libpg-query';
import { isProjection, isRepeatableAndLocal } from '../analysis/calls.ts';
import { isPushable } from '../analysis/comparisons.ts';
import { hasWindowMarker } from '../analysis/computed.ts';
import { type QueryContext, withCtes } from '../analysis/context.ts';
import { withOrdinals } from '../analysis/references.ts';
import { SelectScope } from '../analysis/scope.ts';
import { allOf, call, isNotNull } from '../syntax/build.ts';
import { conjunctsOf, findInLevel, selectOf, targetsOf } from '../syntax/tree.ts';
import { mayDropColumns } from './flatten.ts';
import { withUntimedRows } from './latest-row.ts';
import { PartialGrouping } from './partial-grouping.ts';

/**
 * Makes the subquery of EXISTS, IN, ANY or ALL read only distinct keys from its source, since duplicates cannot change
 * the answer. Any other node is returned as it is.
 */
export function withDistinctSubquery(node: Node, context: QueryContext): Node {
  if (!('SubLink' in node) || !/^(EXISTS|ANY|ALL)_/.test(node.SubLink.subLinkType ?? '')) return node;
  const given = selectOf(node.SubLink.subselect);
  const ignoresOutput =
    node.SubLink.subLinkType === 'EXISTS_SUBLINK' && isProjection(given, context) && mayDropColumns(context);
  const query = ignoresOutput ? { ...given, targetList: undefined } : given;
  const distinct = withFewerDuplicates(query, context);
  return distinct === query ? node : { SubLink: { ...node.SubLink, subselect: { SelectStmt: distinct } } };
}

/** Makes the branches of a UNION, INTERSECT or EXCEPT without ALL read only distinct rows from their sources. */
export function withDistinctBranches(query: SelectStmt, context: QueryContext): SelectStmt {
  return query.all ? query : inBranches(query, context);
}

function inBranches(query: SelectStmt, outer: QueryContext): SelectStmt {
  if (!query.larg || !query.rarg) return query;
  const context = withCtes(query, outer);
  const [larg, rarg] = [query.larg, query.rarg].map((branch) => withFewerDuplicates(branch, context));
  return larg === query.larg && rarg === query.rarg ? query : { ...query, larg, rarg };
}

/** Returns a query with the same set of rows, or the same object if the source cannot remove any duplicates. */
function withFewerDuplicates(given: SelectStmt, context: QueryContext): SelectStmt {
  if (given.larg) {
    // Among nested set operations, only a UNION ALL without a limit has its branches deduplicated here. Duplicates
    // change the result of EXCEPT ALL and of a limit, and a set operation without ALL has been handled already.
    const isUnionAll = given.op === 'SETOP_UNION' && given.all && !given.limitCount && !given.limitOffset;
    return isUnionAll ? inBranches(given, context) : given;
  }
  if (!isProjection(given, context) || hasWindowMarker(given)) return given;
  const scope = new SelectScope(given, context);
  const query = withOrdinals(given, scope);
  for (const fromItem of scope.fromItems) {
    if (!query || !PartialGrouping.applies(query, fromItem, scope)) continue;
    const grouping = new PartialGrouping(query, fromItem, scope, { uncorrelated: true });
    const outputs = targetsOf(query).map(({ val }) => val);
    // The subquery is left alone if it has no column to group by. Only the existence of a row matters then, which the
    // source's first row shows sooner than a grouping of all rows would.
    if (!grouping.chooseKeys([], outputs, false) || !grouping.hasKeys || !pushesSafely(grouping)) continue;
    return grouping.replaceFromItem(grouping.query, grouping.group(new Map()));
  }
  return given;
}

function pushesSafely(grouping: PartialGrouping): boolean {
  const { pushed, fromItem, scope } = grouping;
  return pushed.every((condition) => isPushable(condition, fromItem, scope) || grouping.seesNoExcludedRow(condition));
}

/**
 * Makes an anti-join such as `owners LEFT JOIN meters m USING (device) WHERE m.time IS NULL` read one row of `meters`
 * for each key. WHERE discards every joined row in which the tested column has a value, so one such row is as good as
 * all of them. Rows in which the source itself holds a NULL belong in the answer, and are read ungrouped.
 */
export function groupAntiJoin(given: SelectStmt, scope: SelectScope): SelectStmt | undefined {
  for (const test of conjunctsOf(given.whereClause)) {
    const tested = 'NullTest' in test && test.NullTest.nulltesttype === 'IS_NULL' ? test.NullTest.arg : undefined;
    const binding = tested && scope.resolve(tested);
    if (!tested || binding?.kind !== 'column' || !binding.fromItem.nullable) continue;
    const { fromItem, column } = binding;
    const query = withOrdinals(given, scope);
    if (!query || !PartialGrouping.applies(query, fromItem, scope)) continue;
    const whereClause = allOf(conjunctsOf(query.whereClause).filter((conjunct) => conjunct !== test));
    const grouping = new PartialGrouping({ ...query, whereClause }, fromItem, scope, { uncorrelated: true });
    const references = findInLevel(grouping.query, (node) => 'ColumnRef' in node);
    if (!grouping.chooseKeys([], references, false) || !grouping.hasKeys || !pushesSafely(grouping)) continue;
    if (!grouping.columnsIn(references).every((used) => grouping.isKey(used))) continue;
    if (!(grouping.isKey(column) || column.time) || !isRepeatableAndLocal(grouping.pushed, scope.context)) continue;

    const value = grouping.reference(column.name);
    const aggregates = new Map(grouping.isKey(column) ? [] : [[column.name, call('max', [value])]]);
    const rows = withUntimedRows(grouping.group(aggregates, [isNotNull(value)]), value, fromItem, grouping);
    const outer = { ...grouping.query, whereClause: allOf([grouping.query.whereClause, test]) };
    return grouping.replaceFromItem(outer, rows);
  }
  return undefined;
}
