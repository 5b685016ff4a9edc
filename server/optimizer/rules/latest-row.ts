/** The latest, or earliest, row of each device: only one row of each group can be it, and a source can find that one. */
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

/** `SELECT DISTINCT ON (device) … ORDER BY device, time DESC`. */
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

/** `SELECT … FROM (SELECT …, row_number() OVER (PARTITION BY device ORDER BY time DESC) AS n …) WHERE n = 1`. */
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

/** For a query that needs only the first row of each partition, in an order that starts with the time. */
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
  const aggregated = new Map([[time.name, call(extreme, [timeReference])]]);
  for (const column of grouping.columnsIn(grouping.query)) {
    // A group's key may be 0 where its first row has -0.
    if (grouping.isKey(column) && isFloat(column.type)) return undefined;
    if (column === time || grouping.isKey(column)) continue;
    if (!column.stored || !column.type) return undefined;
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

/** `last` passes over rows whose time is NULL, though they may sort first. No source's own time column has any. */
function withUntimedRows(timed: SelectStmt, time: Node, fromItem: FromItem, grouping: PartialGrouping): SelectStmt {
  const untimed = select({
    targetList: namesOf(timed).map((name) => target(grouping.reference(name), name)),
    fromClause: [fromItem.node],
    whereClause: allOf([...grouping.pushed, isNull(time)]),
  });
  return unionAll(timed, untimed);
}
