/**
 * Lets the source find the latest, or earliest, row of each partition, so that PostgreSQL need not sort every row.
 *
 *   SELECT DISTINCT ON (device) device, time, voltage FROM meters ORDER BY device, time DESC
 *     =>
 *   SELECT DISTINCT ON (device) device, time, voltage
 *   FROM (SELECT device, max(time) AS time, last(voltage, time) AS voltage FROM meters GROUP BY device) meters
 *   ORDER BY device, time DESC
 *
 * The two are equal if the query keeps only the first row of each partition, the order within a partition starts with
 * the time column, and the partition keys, any later sort keys and the conditions left outside are constant within each
 * group of the subquery.
 */
import type { Node, SelectStmt } from 'libpg-query';
import { builtinCall, isAggregate, isWindowCall } from '../analysis/calls.ts';
import { comparisonOf } from '../analysis/comparisons.ts';
import { isFloat } from '../analysis/expression-types.ts';
import { keyExpression, withOrdinals } from '../analysis/references.ts';
import { type FromItem, SelectScope } from '../analysis/scope.ts';
import type { Column } from '../catalog.ts';
import { allOf, call, cast, isNotNull, isNull, select, target, unionAll } from '../syntax/build.ts';
import {
  conjunctsOf,
  findInLevel,
  integerOf,
  isPlainDistinct,
  sameTree,
  selectOf,
  targetsOf,
  transformLevel,
} from '../syntax/tree.ts';
import { namesOf, PartialGrouping } from './partial-grouping.ts';

/** The types that `first` and `last` could change: `bpchar` has padding, and the others have modifiers that we do not track. */
const FRAGILE_TYPES = /^(bpchar|interval|_.*)$/;

/**
 * Rewrites `SELECT DISTINCT ON (device) … ORDER BY device, time DESC` so that the source returns only each device's
 * latest row.
 */
export function groupDistinctOn(given: SelectStmt, scope: SelectScope): SelectStmt | undefined {
  const query = given.distinctClause && !isPlainDistinct(given) ? withOrdinals(given, scope) : undefined;
  if (!query || windowsOf(query).length > 0) return undefined;
  const partition = (query.distinctClause ?? []).map((item) => keyExpression(item, query));
  const order = (query.sortClause ?? []).flatMap((item) => {
    const node = keyExpression(item, query);
    return 'SortBy' in item && !partition.some((key) => sameTree(key, node))
      ? [{ SortBy: { ...item.SortBy, node } }]
      : [];
  });
  return keepFirst(query, scope, partition, order);
}

/**
 * Rewrites `SELECT … FROM (SELECT …, row_number() OVER (PARTITION BY device ORDER BY time DESC) AS n …) WHERE n = 1` so
 * that the source returns only each device's latest row.
 */
export function groupRanked(query: SelectStmt, scope: SelectScope): SelectStmt | undefined {
  for (const conjunct of conjunctsOf(query.whereClause)) {
    const { operator, left, right } = comparisonOf(conjunct, scope) ?? {};
    const binding = left && scope.resolve(left);
    const first =
      operator === '<' ? integerOf(right) === 2 : integerOf(right) === 1 && ['=', '<='].includes(operator ?? '');
    if (!first || binding?.kind !== 'column' || !('RangeSubselect' in binding.fromItem.node)) continue;
    const { subquery } = binding.fromItem.node.RangeSubselect;
    const position = binding.fromItem.columns?.indexOf(binding.column) ?? -1;
    const rewritten = groupNumbered(selectOf(subquery), position, scope);
    if (rewritten) return transformLevel(query, (node) => (node === subquery ? { SelectStmt: rewritten } : undefined));
  }
  return undefined;
}

function groupNumbered(given: SelectStmt, position: number, outer: SelectScope): SelectStmt | undefined {
  const scope = new SelectScope(given, outer.context);
  const query = withOrdinals(given, scope);
  if (!query || query.distinctClause || query.limitCount || query.limitOffset || windowsOf(query).length !== 1)
    return undefined;
  const number = targetsOf(query)[position]?.val;
  const numbers = builtinCall(number, scope.context)?.name === 'row_number' && 'FuncCall' in number;
  const over = numbers ? number.FuncCall.over : undefined;
  const named = (query.windowClause ?? []).flatMap((node) => ('WindowDef' in node ? [node.WindowDef] : []));
  const window = over?.name ? named.find(({ name }) => name === over.name) : over;
  if (!window || window.refname) return undefined;
  return keepFirst(query, scope, window.partitionClause ?? [], window.orderClause ?? []);
}

function windowsOf(query: SelectStmt): Node[] {
  return findInLevel(query, isWindowCall);
}

/**
 * Rewrites a query that needs only the first row of each partition. Undefined unless `order` starts with the time
 * column.
 */
function keepFirst(query: SelectStmt, scope: SelectScope, partition: Node[], order: Node[]): SelectStmt | undefined {
  const aggregates = findInLevel(query, (node) => isAggregate(node, scope.context));
  if (aggregates.length > 0 || query.groupClause || query.havingClause) return undefined;
  const [first, ...ties] = order.flatMap((item) => ('SortBy' in item ? [item.SortBy] : []));
  const binding = first?.node && !first.useOp ? scope.resolve(first.node) : undefined;
  if (binding?.kind !== 'column' || !binding.column.time || !PartialGrouping.applies(query, binding.fromItem, scope))
    return undefined;
  const { fromItem, column: time } = binding;
  const grouping = new PartialGrouping(query, fromItem, scope);
  const tieBreakers = ties.flatMap(({ node }) => node ?? []);
  if (!grouping.chooseKeys(partition, tieBreakers, false) || grouping.isKey(time)) return undefined;

  const [extreme, firstOrLast] = first.sortby_dir === 'SORTBY_DESC' ? ['max', 'last'] : ['min', 'first'];
  const timeReference = grouping.reference(time.name);
  const aggregated = new Map([[time.name, withTypmods(call(extreme, [timeReference]), time)]]);
  for (const column of grouping.columnsIn(grouping.query)) {
    // Grouping by a float merges 0 and -0, so the group's key could have another sign than the row that the query
    // selects.
    if (grouping.isKey(column) && isFloat(column.type)) return undefined;
    if (column === time || grouping.isKey(column)) continue;
    if (!column.stored || !column.type || FRAGILE_TYPES.test(column.type)) return undefined;
    aggregated.set(
      column.name,
      withTypmods(call(firstOrLast, [grouping.reference(column.name), timeReference]), column),
    );
  }
  if (time.notNull) return grouping.replaceFromItem(grouping.query, grouping.group(aggregated));
  const timed = grouping.group(aggregated, [isNotNull(timeReference)]);
  return grouping.replaceFromItem(grouping.query, withUntimedRows(timed, timeReference, fromItem, grouping));
}

function withTypmods(value: Node, { type = '', typmods }: Column): Node {
  return typmods ? cast(value, type, typmods) : value;
}

/**
 * Adds the rows whose time is NULL, which `first` and `last` skip although they may sort first. A source's own time
 * column is never NULL, so this branch is normally empty.
 */
export function withUntimedRows(
  timed: SelectStmt,
  time: Node,
  fromItem: FromItem,
  grouping: PartialGrouping,
): SelectStmt {
  const untimed = select({
    targetList: namesOf(timed).map((name) => target(grouping.reference(name), name)),
    fromClause: [fromItem.node],
    whereClause: allOf([...grouping.pushed, isNull(time)]),
  });
  return unionAll(timed, untimed);
}
