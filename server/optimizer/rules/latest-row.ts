/** The latest, or earliest, row of each device: only one row of each group can be it, and a source can find that one. */
import type { Node, SelectStmt } from 'libpg-query';
import { builtinCall, isAggregate, isWindowCall } from '../analysis/calls.ts';
import { comparisonOf } from '../analysis/comparisons.ts';
import { isFloat } from '../analysis/expression-types.ts';
import { keyExpression, withOrdinals } from '../analysis/references.ts';
import { Scope, type Source } from '../analysis/scope.ts';
import type { Column } from '../catalog.ts';
import { allOf, call, cast, isNotNull, isNull, select, target, unionAll } from '../syntax/build.ts';
import { isPlainDistinct } from '../syntax/print-query.ts';
import { conjunctsOf, findInLevel, integerOf, sameTree, selectOf, targetsOf, transformLevel } from '../syntax/tree.ts';
import { namesOf, Reduction } from './reduction.ts';

/** `SELECT DISTINCT ON (device) … ORDER BY device, time DESC`. */
export function reduceDistinctOn(given: SelectStmt, scope: Scope): SelectStmt | undefined {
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
export function reduceRanked(query: SelectStmt, scope: Scope): SelectStmt | undefined {
  for (const conjunct of conjunctsOf(query.whereClause)) {
    const { operator, left, right } = comparisonOf(conjunct, scope) ?? {};
    const binding = left && scope.resolve(left);
    const first =
      operator === '<' ? integerOf(right) === 2 : integerOf(right) === 1 && ['=', '<='].includes(operator ?? '');
    if (!first || binding?.kind !== 'column' || !('RangeSubselect' in binding.source.node)) continue;
    const { subquery } = binding.source.node.RangeSubselect;
    const position = binding.source.columns?.indexOf(binding.column) ?? -1;
    const reduced = reduceNumbered(selectOf(subquery), position, scope);
    if (reduced) return transformLevel(query, (node) => (node === subquery ? { SelectStmt: reduced } : undefined));
  }
  return undefined;
}

function reduceNumbered(given: SelectStmt, position: number, outer: Scope): SelectStmt | undefined {
  const scope = new Scope(given, outer.context);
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
function keepFirst(query: SelectStmt, scope: Scope, partition: Node[], order: Node[]): SelectStmt | undefined {
  const aggregates = findInLevel(query, (node) => isAggregate(node, scope.context));
  if (aggregates.length > 0 || query.groupClause || query.havingClause) return undefined;
  const [first, ...ties] = order.flatMap((item) => ('SortBy' in item ? [item.SortBy] : []));
  const binding = first?.node && !first.useOp ? scope.resolve(first.node) : undefined;
  if (binding?.kind !== 'column' || !binding.column.time || !Reduction.applies(query, binding.source, scope))
    return undefined;
  const { source, column: time } = binding;
  const reduction = new Reduction(query, source, scope);
  const tieBreakers = ties.flatMap(({ node }) => node ?? []);
  if (!reduction.keepConstant(partition, tieBreakers, false) || reduction.isKey(time)) return undefined;

  const [extreme, bookend] = first.sortby_dir === 'SORTBY_DESC' ? ['max', 'last'] : ['min', 'first'];
  const timeReference = reduction.reference(time.name);
  const aggregated = new Map([[time.name, call(extreme, [timeReference])]]);
  for (const column of reduction.columnsIn(reduction.query)) {
    // A group's key may be 0 where its first row has -0.
    if (reduction.isKey(column) && isFloat(column.type)) return undefined;
    if (column === time || reduction.isKey(column)) continue;
    if (!column.stored || !column.type) return undefined;
    aggregated.set(column.name, withTypmods(call(bookend, [reduction.reference(column.name), timeReference]), column));
  }
  if (time.notNull) return reduction.replaceSource(reduction.query, reduction.group(aggregated));
  const timed = reduction.group(aggregated, [isNotNull(timeReference)]);
  return reduction.replaceSource(reduction.query, withUntimedRows(timed, timeReference, source, reduction));
}

function withTypmods(value: Node, { type = '', typmods }: Column): Node {
  return typmods ? cast(value, type, typmods) : value;
}

/** `last` passes over rows whose time is NULL, though they may sort first. No source's own time column has any. */
function withUntimedRows(timed: SelectStmt, time: Node, source: Source, reduction: Reduction): SelectStmt {
  const untimed = select({
    targetList: namesOf(timed).map((name) => target(reduction.reference(name), name)),
    fromClause: [source.node],
    whereClause: allOf([...reduction.pushed, isNull(time)]),
  });
  return unionAll(timed, untimed);
}
