/**
 * Merges subqueries and CTEs into the SELECT that filters or groups their rows, since other rules see one SELECT at a
 * time.
 *
 *   WITH c AS (SELECT time::date AS day FROM meters WHERE ok) SELECT day, count(*) FROM c GROUP BY day
 *     =>   SELECT time::date AS day, count(*) FROM meters WHERE ok GROUP BY time::date
 *
 * The two are equal if the subquery only filters and projects, calls nothing volatile, and every name still refers to
 * the same thing after the merge, every aggregate to the same query, and every grouping set to the same keys.
 */

import type { Node, SelectStmt } from 'libpg-query';
import { aggregateNamed } from '../../../columnar/index.ts';
import { builtinCall, isAggregate, isProjection, isRepeatable, isVolatileOrSetReturning } from '../analysis/calls.ts';
import { aliasOf, cteOf, type QueryContext, withCtes } from '../analysis/context.ts';
import { typeOf } from '../analysis/expression-types.ts';
import { freeReferences, referencesIn, withOrdinals } from '../analysis/references.ts';
import { SelectScope } from '../analysis/scope.ts';
import { unitOf } from '../analysis/time-calls.ts';
import { allOf, cast, column, subquery } from '../syntax/build.ts';
import { find, findInLevel, partsOf, selectOf, targetsOf, transformInside, transformLevel } from '../syntax/tree.ts';

/**
 * Declares MATERIALIZED each CTE that the client's query reads more than once, as PostgreSQL treats it. Such a CTE runs
 * once, and no outer condition is moved into it. References are counted before any rule copies them.
 */
export function withSharedCtesMaterialized(query: SelectStmt): SelectStmt {
  const { withClause, larg, rarg, ...clauses } = query;
  const inside = <T extends object>(tree: T): T =>
    transformInside(tree, (node) =>
      'SelectStmt' in node ? { SelectStmt: withSharedCtesMaterialized(node.SelectStmt) } : undefined,
    );
  const ctes = withClause?.ctes?.map((node): Node => {
    if (!('CommonTableExpr' in node)) return node;
    const cte = inside(node).CommonTableExpr;
    const reads = find(
      query,
      (part) => 'RangeVar' in part && !part.RangeVar.schemaname && part.RangeVar.relname === cte.ctename,
    );
    // Inside a CTE that is not recursive, the CTE's name refers to a table or an outer CTE. So references there do not
    // count as reads of this CTE.
    const own = withClause.recursive ? [] : find(node, (part) => reads.includes(part));
    const isShared = reads.length - own.length > 1 && cte.ctematerialized !== 'CTEMaterializeNever';
    return { CommonTableExpr: isShared ? { ...cte, ctematerialized: 'CTEMaterializeAlways' } : cte };
  });
  return {
    ...inside(clauses),
    withClause: withClause && { ...withClause, ctes },
    larg: larg && withSharedCtesMaterialized(larg),
    rarg: rarg && withSharedCtesMaterialized(rarg),
  };
}

/**
 * Replaces each reference to a CTE by a subquery, if the CTE reads a source without grouping it.
 *
 *   WITH c AS (SELECT * FROM meters) SELECT … FROM c   =>   … SELECT … FROM (SELECT * FROM meters) c
 *
 * The two are equal if the CTE is not recursive, correlated or MATERIALIZED, and gives the same rows each time it runs.
 * A CTE that is read twice counts as MATERIALIZED (see `withSharedCtesMaterialized`).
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
  if (!used.every((value) => value !== undefined)) return undefined;
  // An aggregate belongs to the innermost query whose columns it reads. Substituting an outer reference for its
  // argument could thus move it to an enclosing query.
  if (freeReferences({ ...inner, whereClause: undefined }, context).length > 0 && hasAggregates(body, context))
    return undefined;
  if (!keepsGroupingSets(body, (node) => used[references.indexOf(node)], scope, innerScope)) return undefined;

  const merged = transformLevel(body, (node) => used[references.indexOf(node)]);
  const whereClause = allOf([inner.whereClause, merged.whereClause]);
  return { ...merged, withClause: outer.withClause, fromClause: inner.fromClause, whereClause };
}

function hasAggregates(query: SelectStmt, context: QueryContext): boolean {
  return findInLevel(query, (node) => isAggregate(node, context)).length > 0;
}

/**
 * Whether a query's grouping sets mean the same once its columns are replaced by their expressions. PostgreSQL matches
 * expressions to group keys by their form, and sets to NULL those that a grouping set leaves out. So two columns with
 * the same expression would become one key, `day` would be found inside `date_trunc('month', day)`, and a constant would
 * never be NULL. Expressions cannot be confused if they read different columns, or take different parts of one time.
 */
function keepsGroupingSets(
  query: SelectStmt,
  expressionOf: (reference: Node) => Node,
  scope: SelectScope,
  innerScope: SelectScope,
): boolean {
  if (!query.groupClause?.some((item) => 'GroupingSet' in item)) return true;
  const { context } = scope;
  const references = findInLevel(
    { ...query, whereClause: undefined },
    (node) => 'ColumnRef' in node || isAggregate(node, context),
  ).filter((node) => 'ColumnRef' in node);
  const values = [...new Map(references.map((node) => [scope.columnOf(node), expressionOf(node)])).values()];
  const inputs = values.map((value) => referencesIn(value, context).map((node) => innerScope.columnOf(node)));
  const parts = values.map((value) => {
    const { name = '', args = [] } = builtinCall(value, context) ?? {};
    const isPart = ['date_trunc', 'date_part', 'extract'].includes(name) && args.length === 2 && 'ColumnRef' in args[1];
    return isPart ? unitOf(args[0]) : undefined;
  });
  const areDistinct = (a: number, b: number): boolean =>
    !inputs[a].some((input) => inputs[b].includes(input)) || (!!parts[a] && !!parts[b] && parts[a] !== parts[b]);
  return inputs.every(
    (read, a) => read.length > 0 && !read.includes(undefined) && inputs.slice(0, a).every((_, b) => areDistinct(a, b)),
  );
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
  if (!sortsOnly || !hasStoredColumns || !mayDropColumns(context) || !ignoresOrder(query, context)) return query;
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
 * Whether the client may read every column of every relation. A rule that drops an unused column also drops PostgreSQL's
 * check of the privilege to read it.
 */
export function mayDropColumns({ catalog }: QueryContext): boolean {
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
