/**
 * Merges subqueries and CTEs into the SELECT that filters or groups their rows, since other rules see one SELECT at a
 * time.
 *
 *   WITH c AS (SELECT time::date AS day FROM meters WHERE ok) SELECT day, count(*) FROM c GROUP BY day
 *     =>   SELECT time::date AS day, count(*) FROM meters WHERE ok GROUP BY time::date
 *
 * The two are equal if the subquery only filters and projects, calls nothing volatile, and every name still refers to
 * the same thing after the merge.
 */

import type { Node, SelectStmt } from 'libpg-query';
import { aggregateNamed } from '../../../columnar/index.ts';
import { builtinCall, isAggregate, isProjection, isRepeatable, isVolatileOrSetReturning } from '../analysis/calls.ts';
import { aliasOf, cteOf, type QueryContext, withCtes } from '../analysis/context.ts';
import { typeOf } from '../analysis/expression-types.ts';
import { freeReferences, referencesIn, withOrdinals } from '../analysis/references.ts';
import { SelectScope } from '../analysis/scope.ts';
import { allOf, cast, column, subquery } from '../syntax/build.ts';
import { find, findInLevel, partsOf, selectOf, targetsOf, transformLevel } from '../syntax/tree.ts';

/**
 * Replaces each reference to a CTE by a subquery, if the CTE reads a source without grouping it.
 *
 *   WITH c AS (SELECT * FROM meters) SELECT … FROM c   =>   … SELECT … FROM (SELECT * FROM meters) c
 *
 * The two are equal if the CTE is not recursive, correlated or MATERIALIZED, and gives the same rows each time it runs.
 */
export function inlineCtes(query: SelectStmt, scope: SelectScope): SelectStmt {
  const { context } = scope;
  const fromClause = transformLevel(query.fromClause, (node) => {
    const cte = cteOf(node, context);
    if (!cte?.context || cte.materialized || !('RangeVar' in node)) return undefined;
    const body = { SelectStmt: cte.query };
    const { groupClause, distinctClause } = cte.query;
    const worthwhile = !groupClause && !distinctClause && new SelectScope(cte.query, cte.context).hasStoredColumns;
    const defined = cte.context;
    const captured = (part: Node): boolean => cteOf(part, context) !== cteOf(part, defined);
    if (!worthwhile || !isRepeatable(body, context) || find(body, captured).length > 0) return undefined;
    if (freeReferences(cte.query, defined).length > 0) return undefined;
    const renamed = partsOf(aliasOf(node)?.colnames).map(String);
    const names = [...renamed, ...cte.names.slice(renamed.length)];
    return subquery(
      cte.query,
      aliasOf(node)?.aliasname ?? node.RangeVar.relname ?? '',
      names.length > 0 ? names : undefined,
    );
  });
  return fromClause === query.fromClause ? query : { ...query, fromClause };
}

/** Merges a query with the subquery that is its only FROM item, if that subquery only filters and projects. */
export function mergeSubquery(given: SelectStmt, scope: SelectScope): SelectStmt | undefined {
  const { context, fromItems } = scope;
  const [fromItem] = fromItems;
  if (fromItems.length !== 1 || !('RangeSubselect' in fromItem.node) || !fromItem.columns || !mayDropColumns(context))
    return undefined;
  const written = selectOf(fromItem.node.RangeSubselect.subquery);
  if (!isProjection(written, context)) return undefined;
  const innerScope = new SelectScope(written, context);
  const inner = withOrdinals(written, innerScope);
  const outer = withOrdinals(given, scope);
  if (!inner || !outer) return undefined;

  // After the merge the subquery's tables are in scope, and could capture a name that referred to an enclosing query.
  const body = { ...outer, withClause: undefined, fromClause: undefined };
  const nested = findInLevel(body, (node) => 'SelectStmt' in node);
  const references = findInLevel(body, (node) => 'ColumnRef' in node);
  if (referencesIn(nested, context).length > 0 || !references.every((node) => scope.columnOf(node))) return undefined;
  const values = targetsOf(inner).map(({ val }) => asValue(val, innerScope));
  const used = references.map((node) => values[fromItem.columns?.indexOf(scope.columnOf(node) ?? { name: '' }) ?? -1]);
  if (used.includes(undefined)) return undefined;

  const merged = transformLevel(body, (node) => used[references.indexOf(node)]);
  const whereClause = allOf([inner.whereClause, merged.whereClause]);
  return { ...merged, withClause: outer.withClause, fromClause: inner.fromClause, whereClause };
}

/**
 * Inlines the CTEs of each subquery in FROM, because PostgreSQL's planner does not pull up a subquery that has a WITH
 * clause.
 *
 *   FROM (WITH c AS (SELECT * FROM meters) SELECT * FROM c) m   =>   FROM (SELECT * FROM (SELECT * FROM meters) c) m
 *
 * The two are equal under the conditions of `inlineCtes`.
 */
export function withoutInnerCtes(query: SelectStmt, { context }: SelectScope): SelectStmt {
  const fromClause = transformLevel(query.fromClause, (node) =>
    'SelectStmt' in node && node.SelectStmt.withClause ? withoutCtes(node.SelectStmt, context) : undefined,
  );
  return fromClause === query.fromClause ? query : { ...query, fromClause };
}

/** Returns a query without its WITH clause. Undefined if a reference to one of its CTEs cannot be inlined. */
function withoutCtes(query: SelectStmt, outer: QueryContext): Node | undefined {
  const context = withCtes(query, outer);
  const usesOwn = (tree: SelectStmt): boolean =>
    find(tree, (node) => cteOf(node, context) !== cteOf(node, outer)).length > 0;
  let body: SelectStmt | undefined = { ...query, withClause: undefined };
  while (body && usesOwn(body)) {
    const inlined = inlineCtes(body, new SelectScope(body, context));
    if (inlined === body) return undefined;
    body = usesOwn(inlined) ? mergeSubquery(inlined, new SelectScope(inlined, context)) : inlined;
  }
  return body && { SelectStmt: body };
}

/**
 * Drops the ORDER BY of a subquery whose rows are only aggregated. The planner would keep the sort, and so fetch every
 * row.
 *
 *   SELECT count(*) FROM (SELECT * FROM meters ORDER BY time) m   =>   SELECT count(*) FROM (SELECT * FROM meters) m
 *
 * The two are equal if the subquery has no LIMIT, and no aggregate depends on the order of its input.
 */
export function withoutInnerOrder(
  query: SelectStmt,
  { fromItems, context, hasStoredColumns }: SelectScope,
): SelectStmt {
  const [{ node }] = fromItems;
  const inner = fromItems.length === 1 && 'RangeSubselect' in node ? node.RangeSubselect.subquery : undefined;
  const { sortClause, ...unsorted } = inner ? selectOf(inner) : {};
  const sortsOnly = sortClause && isProjection(unsorted, context) && isRepeatable(sortClause, context);
  if (!sortsOnly || !hasStoredColumns || !ignoresOrder(query, context)) return query;
  return transformLevel(query, (part) => (part === inner ? { SelectStmt: unsorted } : undefined));
}

/** Whether a query aggregates its input, and only with aggregates that do not depend on the input's order. */
function ignoresOrder(query: SelectStmt, context: QueryContext): boolean {
  const calls = findInLevel(
    { ...query, withClause: undefined, fromClause: undefined },
    (node) => isAggregate(node, context) || isVolatileOrSetReturning(node, context),
  );
  const orderInsensitive = calls.every((node) => aggregateNamed(builtinCall(node, context)?.name).ignoresOrder);
  return orderInsensitive && (calls.length > 0 || query.groupClause !== undefined);
}

/**
 * Whether the client may read every column of every relation. A merge drops unused columns, and with them PostgreSQL's
 * check of the privilege to read them.
 */
function mayDropColumns({ catalog }: QueryContext): boolean {
  return [...catalog.relations.values()].every(({ readable }) => readable);
}

/**
 * Returns a subquery's output column in a form that means the same in any clause of the outer query. A literal is cast,
 * so that GROUP BY does not take it for a position, and a column is qualified, so that ORDER BY does not take it for an
 * alias.
 */
function asValue(value: Node, scope: SelectScope): Node | undefined {
  if (findInLevel(value, (node) => 'SubLink' in node || 'RowExpr' in node).length > 0) return undefined;
  if ('A_Const' in value) {
    const type = typeOf(value, scope);
    return type ? cast(value, type === 'unknown' ? 'text' : type) : undefined;
  }
  if (!('ColumnRef' in value)) return value;
  const binding = scope.resolve(value);
  return binding.kind === 'column' && binding.fromItem.alias
    ? column(binding.fromItem.alias, binding.column.name)
    : undefined;
}
