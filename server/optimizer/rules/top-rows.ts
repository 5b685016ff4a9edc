/**
 * Tells the endpoint that a query needs only the first few rows of each partition.
 *
 *   SELECT * FROM (SELECT *, rank() OVER (PARTITION BY device ORDER BY power DESC) AS n FROM meters) ranked WHERE n <= 3
 *     =>   … FROM meters WHERE tsgate.among_first(3, …device…, …power DESC…)) ranked WHERE n <= 3
 *
 * The marker is true for every row, but allows the endpoint to drop a row that has at least three rows before it. The two are
 * equal if the endpoint applies all the subquery's conditions first, and no other window function sees the dropped rows.
 */
import type { Node, SelectStmt, SortBy } from 'libpg-query';
import { builtinCall, isWindowCall } from '../analysis/calls.ts';
import { comparisonOf, withoutBetween } from '../analysis/comparisons.ts';
import { computedType } from '../analysis/computed.ts';
import { keyExpression, readsOnly, withOrdinals } from '../analysis/references.ts';
import { SelectScope } from '../analysis/scope.ts';
import { allOf, helper, integer } from '../syntax/build.ts';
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
import { sortKeysOf, wholeTableOf, windowKeys, windowOf } from './window-forms.ts';

/**
 * Adds the marker `tsgate.among_first`, which lets the endpoint drop all but the first rows of each partition, to a
 * query with `DISTINCT ON` or with a bound on a subquery's `row_number` or `rank`.
 */
export function markTopRows(query: SelectStmt, scope: SelectScope): SelectStmt | undefined {
  return ofDistinctOn(query, scope) ?? ofRankedSubquery(query, scope);
}

function ofDistinctOn(given: SelectStmt, scope: SelectScope): SelectStmt | undefined {
  const query = given.distinctClause && !isPlainDistinct(given) ? withOrdinals(given, scope) : undefined;
  if (!query || findInLevel(query, isWindowCall).length > 0) return undefined;
  const partition = (query.distinctClause ?? []).map((item) => keyExpression(item, query));
  const order = sortKeysOf(query.sortClause)
    .map((key) => ({ ...key, node: keyExpression({ SortBy: key }, query) }))
    .filter(({ node }) => !partition.some((key) => sameTree(key, node)));
  return marked(query, scope, 1, partition, order);
}

function ofRankedSubquery(query: SelectStmt, outer: SelectScope): SelectStmt | undefined {
  for (const conjunct of conjunctsOf(query.whereClause).flatMap((node) => conjunctsOf(withoutBetween(node)))) {
    const { operator = '', left, right } = comparisonOf(conjunct, outer) ?? {};
    const binding = left && outer.resolve(left);
    const most = integerOf(right);
    if (!most || !['=', '<=', '<'].includes(operator) || binding?.kind !== 'column') continue;
    const { node: item, columns } = binding.fromItem;
    if (!('RangeSubselect' in item)) continue;
    const { subquery } = item.RangeSubselect;
    const scope = new SelectScope(selectOf(subquery), outer.context);
    const inner = withOrdinals(selectOf(subquery), scope);
    if (!inner || inner.distinctClause || inner.limitCount || inner.limitOffset) continue;
    const number = targetsOf(inner)[columns?.indexOf(binding.column) ?? -1]?.val;
    const isRank = ['row_number', 'rank'].includes(builtinCall(number, scope.context)?.name ?? '');
    const window = isRank && findInLevel(inner, isWindowCall).length === 1 ? windowOf(number, inner) : undefined;
    const rewritten =
      window && marked(inner, scope, most, window.partitionClause ?? [], sortKeysOf(window.orderClause));
    if (rewritten) return transformLevel(query, (node) => (node === subquery ? { SelectStmt: rewritten } : undefined));
  }
  return undefined;
}

function marked(
  query: SelectStmt,
  scope: SelectScope,
  most: number,
  partition: Node[],
  order: SortBy[],
): SelectStmt | undefined {
  const fromItem = wholeTableOf(query, scope);
  if (!fromItem || partition.length === 0 || !partition.every((key) => scope.columnOf(key, fromItem)?.type))
    return undefined;
  // The sort keys are cut off at the first one that the endpoint cannot compute. That loses no needed row, because the
  // endpoint keeps all rows that tie on the keys that it is given.
  const end = order.findIndex(
    ({ node, useOp }) => !node || useOp || !readsOnly(node, fromItem, scope) || !computedType(node, fromItem, scope),
  );
  const keys = end < 0 ? order : order.slice(0, end);
  if (keys.length === 0) return undefined;
  const marker = helper('among_first', integer(most), ...windowKeys(partition, keys));
  return { ...query, whereClause: allOf([query.whereClause, marker]) };
}
