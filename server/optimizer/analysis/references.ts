import type { Node, SelectStmt } from 'libpg-query';
import { column, integer, target } from '../syntax/build.ts';
import { find, integerOf, isStar, partsOf, targetsOf, transformInside } from '../syntax/tree.ts';
import { type QueryContext, withCtes } from './context.ts';
import { type FromItem, SelectScope } from './scope.ts';

/**
 * The column references in a tree that its own query must resolve. A subquery contributes only its outer references.
 */
export function referencesIn(tree: unknown, context: QueryContext): Node[] {
  return find(tree, (node) => 'ColumnRef' in node || 'SelectStmt' in node).flatMap((node) =>
    'SelectStmt' in node ? freeReferences(node.SelectStmt, context) : [node],
  );
}

/** The column references in a query that may be outer references. If there are none, the query is not correlated. */
export function freeReferences(query: SelectStmt, outer: QueryContext): Node[] {
  const scope = new SelectScope(query, outer);
  const { withClause, larg, rarg, fromClause, ...clauses } = withOrdinals(query, scope) ?? query;
  const inCtes = (withClause?.ctes ?? []).flatMap((cte, at) => referencesIn(cte, withCtes(query, outer, at)));
  if (larg && rarg) return [...inCtes, ...[larg, rarg].flatMap((branch) => freeReferences(branch, scope.context))];
  const inFromItems = referencesIn(
    scope.fromItems.map(({ node }) => node),
    scope.context,
  );
  const isFree = (node: Node): boolean =>
    isStar(node) ? !scope.starItems(node) : !['column', 'merged'].includes(scope.resolve(node).kind);
  const own = referencesIn([clauses, joinConditions(fromClause)], scope.context);
  return [...inCtes, ...inFromItems, ...own.filter(isFree)];
}

function joinConditions(items: readonly (Node | undefined)[] | undefined): Node[] {
  return (items ?? []).flatMap((item) => {
    if (!item || !('JoinExpr' in item)) return [];
    const { larg, rarg, quals } = item.JoinExpr;
    return [...joinConditions([larg, rarg]), ...(quals ? [quals] : [])];
  });
}

/** Whether an expression reads at least one column, and only columns of the given FROM item. */
export function readsOnly(node: Node, fromItem: FromItem, scope: SelectScope): boolean {
  const references = referencesIn(node, scope.context);
  return references.length > 0 && references.every((reference) => scope.columnOf(reference, fromItem));
}

/**
 * Expands `*`, and replaces each reference to an output column in GROUP BY, ORDER BY and DISTINCT ON by its position:
 *
 *   SELECT time::date AS day FROM meters GROUP BY day   =>   SELECT time::date AS day FROM meters GROUP BY 1
 *
 * Every remaining reference then names an input column. Undefined if the columns of a `*` are not known.
 */
export function withOrdinals(query: SelectStmt, scope: SelectScope): SelectStmt | undefined {
  const targetList: Node[] = [];
  for (const { val, name } of targetsOf(query)) {
    const fromItems = isStar(val) ? scope.starItems(val) : [];
    if (!fromItems) return undefined;
    if (fromItems.length === 0) targetList.push(target(val, name));
    for (const { alias, columns = [] } of fromItems) {
      targetList.push(...columns.map(({ name }) => target(alias ? column(alias, name) : column(name), name)));
    }
  }
  const names = targetsOf({ targetList }).map(({ name }) => name);
  const outputFirst = (node: Node): Node => {
    if ('SortBy' in node && node.SortBy.node)
      return { SortBy: { ...node.SortBy, node: outputFirst(node.SortBy.node) } };
    const parts = 'ColumnRef' in node ? partsOf(node.ColumnRef.fields) : [];
    return parts.length === 1 && names.includes(parts[0]) ? integer(names.indexOf(parts[0]) + 1) : node;
  };
  const inputFirst = (node: Node): Node => {
    if (isGroupingList(node)) return transformInside(node, inputFirst);
    return scope.resolve(node).kind === 'outer' ? outputFirst(node) : node;
  };
  return {
    ...query,
    targetList,
    groupClause: query.groupClause?.map(inputFirst),
    sortClause: query.sortClause?.map(outputFirst),
    distinctClause: query.distinctClause?.map(outputFirst),
  };
}

function isGroupingList(node: Node): boolean {
  return 'GroupingSet' in node || ('RowExpr' in node && node.RowExpr.row_format === 'COERCE_IMPLICIT_CAST');
}

/**
 * The expression that an item of GROUP BY, ORDER BY or DISTINCT ON refers to. The query must come from `withOrdinals`.
 */
export function keyExpression(item: Node, query: SelectStmt): Node {
  const key = 'SortBy' in item ? (item.SortBy.node ?? item) : item;
  return targetsOf(query)[(integerOf(key) ?? 0) - 1]?.val ?? key;
}

/** All the expressions that a query groups by, in any of its grouping sets. */
export function groupExpressions(query: SelectStmt): Node[] {
  return find(query.groupClause, (node) => !isGroupingList(node)).map((item) => keyExpression(item, query));
}
