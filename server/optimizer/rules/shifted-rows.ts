/**
 * Moves `lag` and `lead` to the endpoint, together with the conditions and aggregates above them.
 *
 *   SELECT name, count(*)
 *   FROM (SELECT name, speed - lag(speed) OVER (PARTITION BY name ORDER BY time) AS change FROM readings WHERE ok) changes
 *   WHERE change < -60 GROUP BY 1
 *     =>
 *   SELECT name, count(*) FROM readings
 *   WHERE tsgate.windowed(ok, …name…, …time…) AND speed - tsgate.shifted(speed, -1) < -60 GROUP BY 1
 *
 * Only the endpoint can compute these markers, and postgres_fdw ships a select list only with a grouping. So they end up in a
 * grouping subquery that holds nothing unshippable, and that `OFFSET 0` shields from the planner. That is the partial
 * aggregation of `preaggregate.ts` if the query allows one, and otherwise a grouping that the endpoint ignores.
 *
 * The two are equal if the subquery reads one foreign table, and all its window functions share one window.
 */
import type { Node, SelectStmt } from 'libpg-query';
import { builtinCall, isWindowCall } from '../analysis/calls.ts';
import { isPushable } from '../analysis/comparisons.ts';
import { computedType, hasWindowMarker, isInfallible, markerOf } from '../analysis/computed.ts';
import { readsOnly, referencesIn, withOrdinals } from '../analysis/references.ts';
import { type FromItem, SelectScope } from '../analysis/scope.ts';
import { allOf, column, countRows, helper, integer, select, subquery, TRUE, target } from '../syntax/build.ts';
import {
  conjunctsOf,
  findInLevel,
  integerOf,
  sameTree,
  selectOf,
  targetsOf,
  transform,
  transformLevel,
  withoutDuplicates,
} from '../syntax/tree.ts';
import { toCaseForms } from './case-forms.ts';
import { rewriteConditions } from './conditions.ts';
import { mergeSubquery } from './flatten.ts';
import { preaggregate } from './preaggregate.ts';
import { sortKeysOf, wholeTableOf, windowKeys, windowOf } from './window-forms.ts';

/** Equal values of these types are identical, so a partition's key can stand for that of each of its rows. */
const KEY_TYPES = ['text', 'varchar', 'bool', 'int2', 'int4', 'int8', 'date'];
/**
 * The largest offset of `lag` or `lead` that is moved to the endpoint, which must keep that many rows in memory from
 * one batch to the next.
 */
const MAX_DISTANCE = 10_000;

export function pushShifts(query: SelectStmt, outer: SelectScope): SelectStmt | undefined {
  for (const item of outer.fromItems) {
    const given = 'RangeSubselect' in item.node ? item.node.RangeSubselect.subquery : undefined;
    const inner = given && withMarkers(selectOf(given), new SelectScope(selectOf(given), outer.context));
    if (!inner) continue;
    const replaced = (by: SelectStmt): SelectStmt =>
      transformLevel(query, (node) => (node === given ? { SelectStmt: by } : undefined));
    const aggregated = asAggregation(replaced(inner), outer);
    const rows = aggregated ? undefined : asRows(inner, conditionsOn(item, inner, query, outer), outer);
    if (aggregated || rows) return aggregated ?? (rows && replaced(rows));
  }
  return undefined;
}

/**
 * Replaces a query's `lag` and `lead` calls by markers. The result cannot run until the markers have been put in a
 * grouping subquery, which postgres_fdw ships.
 */
function withMarkers(given: SelectStmt, scope: SelectScope): SelectStmt | undefined {
  const calls = findInLevel(given.targetList, isWindowCall);
  const query = calls.length > 0 ? withOrdinals(given, scope) : undefined;
  const table = query && wholeTableOf(query, scope);
  if (!query || !table || query.distinctClause || query.sortClause || query.limitCount || query.limitOffset)
    return undefined;
  const windows = calls.map((node) => windowOf(node, query));
  const { partitionClause: partition = [], orderClause } = windows[0] ?? {};
  const [order, ...ties] = sortKeysOf(orderClause);
  const isSame = (window: (typeof windows)[number]): boolean =>
    sameTree([window?.partitionClause ?? [], window?.orderClause], [partition, orderClause]);
  const isByTime =
    scope.columnOf(order?.node, table)?.time && !order.useOp && order.sortby_nulls === 'SORTBY_NULLS_DEFAULT';
  const isKey = (node: Node): boolean => KEY_TYPES.includes(scope.columnOf(node, table)?.type ?? '');
  if (!isByTime || ties.length > 0 || !windows.every(isSame) || !partition.every(isKey)) return undefined;

  const shifts = calls.map((node) => {
    const { name = '', args = [] } = builtinCall(node, scope.context) ?? {};
    const distance = args.length === 1 ? 1 : args.length === 2 ? integerOf(args[1]) : undefined;
    const { type, typmods } = scope.columnOf(args[0], table) ?? {};
    if (!['lag', 'lead'].includes(name) || !type || (typmods && type !== 'numeric' && type !== 'varchar'))
      return undefined;
    if (distance === undefined || Math.abs(distance) > MAX_DISTANCE) return undefined;
    const looksBack = (name === 'lag') !== (order.sortby_dir === 'SORTBY_DESC');
    return helper('shifted', args[0], integer(looksBack ? 0 - distance : distance));
  });
  if (shifts.includes(undefined)) return undefined;
  return {
    ...query,
    targetList: transformLevel(query.targetList, (node) => shifts[calls.indexOf(node)]),
    whereClause: helper('windowed', query.whereClause ?? TRUE, ...windowKeys(partition, [{ node: order.node }])),
    windowClause: undefined,
  };
}

/**
 * Merges a subquery whose `lag` and `lead` calls have become markers into the query around it, and has the endpoint
 * aggregate. Returns undefined if a marker would stay outside the shipped part, since PostgreSQL cannot compute it.
 */
function asAggregation(query: SelectStmt, { context }: SelectScope): SelectStmt | undefined {
  let merged = mergeSubquery(query, new SelectScope(query, context));
  if (!merged) return undefined;
  const scope = new SelectScope(merged, context);
  merged = toCaseForms(rewriteConditions(merged, scope), scope.fromItems[0], scope);
  const split = preaggregate(merged, new SelectScope(merged, context));
  let isOutside = false;
  const fenced = transform(split, (node) => {
    const having = 'SelectStmt' in node ? node.SelectStmt.havingClause : undefined;
    if ('SelectStmt' in node && having && markerOf(having) === 'is_partial' && hasWindowMarker(node.SelectStmt)) {
      return { SelectStmt: { ...node.SelectStmt, limitOffset: integer(0) } };
    }
    isOutside ||= ['shifted', 'windowed'].includes(markerOf(node) ?? '');
    return undefined;
  });
  return isOutside ? undefined : fenced;
}

/**
 * Returns the outer query's WHERE conditions on the subquery `inner` that the endpoint can apply. They are rewritten to
 * refer to the subquery's table, and not to its output columns.
 */
function conditionsOn(item: FromItem, inner: SelectStmt, query: SelectStmt, outer: SelectScope): Node[] {
  const scope = new SelectScope(inner, outer.context);
  const [table] = scope.fromItems;
  const values = targetsOf(inner).map(({ val }) => val);
  const all = item.nullable ? [] : conjunctsOf(query.whereClause);
  const shipped = all
    .filter((node) => readsOnly(node, item, outer) && findInLevel(node, (part) => 'SubLink' in part).length === 0)
    .map((node) =>
      transformLevel(node, (part) => {
        const own = outer.columnOf(part, item);
        return own && values[item.columns?.indexOf(own) ?? -1];
      }),
    )
    .map((node) => toCaseForms(node, table, scope))
    .filter((node) => isPushable(node, table, scope) || computedType(node, table, scope) === 'bool');
  // A condition that PostgreSQL keeps may protect another from an error, as `b <> 0` protects `a / b > 1`. So unless
  // all conditions are shipped, only those that cannot fail are.
  const isComplete = shipped.length === all.length && outer.fromItems.length === 1;
  return shipped.filter(
    (node) => isComplete || isInfallible(node, table, scope) || isDifferenceOfTimes(node, table, scope),
  );
}

/** Whether a condition compares a difference of two times, which cannot overflow, with something that cannot fail. */
function isDifferenceOfTimes(node: Node, table: FromItem, scope: SelectScope): boolean {
  const rest = transformLevel(node, (part) => (computedType(part, table, scope) === 'interval' ? TRUE : undefined));
  return isInfallible(rest, table, scope);
}

/**
 * Rewrites a subquery with `lag` or `lead` markers so that the endpoint computes those values, and returns only the
 * rows that meet `conditions`, without aggregating them.
 */
function asRows(inner: SelectStmt, conditions: readonly Node[], { context }: SelectScope): SelectStmt | undefined {
  const scope = new SelectScope(inner, context);
  const [table] = scope.fromItems;
  const alias = table.alias ?? '';
  const nested = findInLevel(inner.targetList, (node) => 'SelectStmt' in node);
  if (conditions.length === 0 || referencesIn(nested, context).length > 0) return undefined;
  const isValue = (node: Node): boolean => markerOf(node) === 'shifted' || 'ColumnRef' in node;
  const spelled = (node: Node): Node =>
    transformLevel(node, (part) => {
      const own = scope.columnOf(part, table);
      return own && column(alias, own.name);
    });
  const found = findInLevel(inner.targetList, isValue);
  if (!found.every((node) => computedType(node, table, scope))) return undefined;
  const values = withoutDuplicates(found.map(spelled));
  const grouped = select({
    targetList: values.map((value, at) => target(value, `value ${at + 1}`)),
    fromClause: inner.fromClause,
    whereClause: allOf([inner.whereClause, ...conditions]),
    groupClause: values.map((_, at) => integer(at + 1)),
    havingClause: helper('is_row', countRows()),
    limitOffset: integer(0),
  });
  const targetList = transformLevel(inner.targetList, (node) =>
    isValue(node)
      ? column(alias, `value ${1 + values.findIndex((value) => sameTree(value, spelled(node)))}`)
      : undefined,
  );
  return { ...inner, targetList, fromClause: [subquery(grouped, alias)], whereClause: undefined };
}
