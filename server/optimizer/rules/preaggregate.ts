/**
 * Lets the source aggregate its rows by tags and fixed time buckets. PostgreSQL then applies the query's own grouping
 * to those few partial groups. This is known as eager aggregation.
 *
 *   SELECT time::date, avg(voltage) FROM meters GROUP BY 1
 *     =>
 *   SELECT time::date, sum(s) / sum(n)
 *   FROM (SELECT date_bin(width, time, '1970-01-01Z') AS time, sum(voltage) AS s, count(voltage) AS n
 *         FROM meters GROUP BY 1) meters
 *   GROUP BY 1
 *
 * The two are equal if every aggregate can be split into partial aggregates (see `partials.ts`), nothing volatile is
 * called, and every group key and every condition left outside is constant within each partial group (see
 * `partial-grouping.ts`). SELECT DISTINCT is treated as a grouping without aggregates.
 */
import type { Node, SelectStmt } from 'libpg-query';
import { builtinCall, isAggregate, isWindowCall } from '../analysis/calls.ts';
import { storedColumn } from '../analysis/comparisons.ts';
import { hasWindowMarker, markerOf } from '../analysis/computed.ts';
import { isLiteral } from '../analysis/constants.ts';
import { groupExpressions, withOrdinals } from '../analysis/references.ts';
import type { FromItem, SelectScope } from '../analysis/scope.ts';
import { bucketOf } from '../analysis/time-calls.ts';
import {
  binaryOf,
  findInLevel,
  integerOf,
  isPlainDistinct,
  selectOf,
  stringOf,
  targetsOf,
  transformLevel,
} from '../syntax/tree.ts';
import { isBarrierView } from './barrier-views.ts';
import { PartialGrouping } from './partial-grouping.ts';
import { Partials } from './partials.ts';

/** Returns the rewritten query. Undefined if the rule does not apply, or if postgres_fdw ships the query as it is. */
export function preaggregate(given: SelectStmt, scope: SelectScope): SelectStmt | undefined {
  const body = { ...given, withClause: undefined };
  const aggregates = findInLevel(body, (node) => isAggregate(node, scope.context));
  const grouped = aggregates.length > 0 || given.groupClause !== undefined || given.havingClause !== undefined;
  const distinct = isPlainDistinct(given) && findInLevel(body, isWindowCall).length === 0;
  const query = (grouped || distinct) && withOrdinals(given, scope);
  // A query that is marked as a partial aggregate was already rewritten by this file, as when a view is restored from a
  // dump. Its aggregates must not be split a second time.
  if (!query || isPartial(query)) return undefined;
  for (const fromItem of scope.fromItems) {
    const rewritten =
      PartialGrouping.applies(query, fromItem, scope) &&
      splitAggregation(new PartialGrouping(query, fromItem, scope), grouped);
    if (rewritten) return rewritten;
  }
  return undefined;
}

function isPartial({ havingClause: having }: SelectStmt): boolean {
  return having !== undefined && ['is_partial', 'is_row'].includes(markerOf(having) ?? '');
}

function splitAggregation(grouping: PartialGrouping, grouped: boolean): SelectStmt | undefined {
  const { query, scope, fromItem } = grouping;
  const partials = new Partials(grouping);
  const combined: (Node | undefined)[] = [];
  const outer = transformLevel(query, (node) => {
    if (!('FuncCall' in node) || !isAggregate(node, scope.context)) return undefined;
    combined.push(partials.split(node));
    return combined.at(-1) ?? node;
  });
  if (!combined.every((node) => node !== undefined)) return undefined;

  const allKeys = grouped ? groupExpressions(query) : targetsOf(query).map(({ val }) => val);
  const keys = allKeys.filter((key) => !grouping.addComputedKey(key));
  const shipsAsItIs =
    grouped &&
    !isBarrierView(fromItem.node, scope.context) &&
    partials.direct &&
    !hasWindowMarker(grouping.pushed) &&
    scope.fromItems.length === 1 &&
    !('RangeSubselect' in fromItem.node && selectOf(fromItem.node.RangeSubselect.subquery).larg) &&
    grouping.residual.length === 0 &&
    !query.groupClause?.some((item) => 'GroupingSet' in item) &&
    keys.every((key) => isDirectKey(key, fromItem, scope));
  if (shipsAsItIs || !grouping.chooseKeys(keys, combined, true)) return undefined;
  if (partials.measuresTime && !dividesOnlyTime(grouping, keys)) return undefined;
  return grouping.replaceFromItem(grouping.withComputedKeys(outer), grouping.group(partials.columns));
}

/**
 * Whether the partial groups that make up one of the query's groups cover separate spans of time, and are not also
 * split by device or another column. Aggregates such as `integral` can be combined only then.
 */
function dividesOnlyTime(grouping: PartialGrouping, keys: readonly Node[]): boolean {
  const { query, scope, fromItem } = grouping;
  const isUnion = 'RangeSubselect' in fromItem.node && selectOf(fromItem.node.RangeSubselect.subquery).larg;
  if (scope.fromItems.length > 1 || isUnion || isBarrierView(fromItem.node, scope.context)) return false;
  if (query.groupClause?.some((item) => 'GroupingSet' in item)) return false;
  const columns = fromItem.columns ?? [];
  const bare = keys.map((key) => scope.columnOf(key, fromItem));
  const used = [...grouping.columnsIn([keys, grouping.residual]), ...columns.filter((each) => grouping.isKey(each))];
  return columns.filter(({ time }) => time).length === 1 && used.every((each) => each.time || bare.includes(each));
}

const FIXED_WIDTH = /^\s*[\d.]+\s*(ms|s|secs?|seconds?|m|mins?|minutes?|h|hours?|d|days?|w|weeks?)\s*$/i;

/**
 * Whether the endpoint accepts a group key as it is written: a stored column, or a bucket of a literal, fixed width.
 */
function isDirectKey(key: Node, fromItem: FromItem, scope: SelectScope): boolean {
  if (storedColumn(key, scope, fromItem)) return true;
  const bucket = bucketOf(key, scope);
  if (!bucket) return isRawQuotient(key, fromItem, scope);
  const { width, value, origin, offset, zone } = bucket;
  const fixed = FIXED_WIDTH.test(stringOf('TypeCast' in width ? width.TypeCast.arg : width) ?? '');
  const instant = storedColumn(value, scope, fromItem)?.type === 'timestamptz';
  return fixed && instant && isLiteral(width, scope) && !offset && !zone && (!origin || isLiteral(origin, scope));
}

/** Whether a key is `time / n` on a raw `bigint` time, optionally multiplied by an integer or wrapped in `floor`. */
function isRawQuotient(key: Node, fromItem: FromItem, scope: SelectScope): boolean {
  const call = builtinCall(key, scope.context);
  if (call?.name === 'floor') return isRawQuotient(call.args[0], fromItem, scope);
  const operation = binaryOf(key);
  if (!operation || integerOf(operation.right) === undefined) return false;
  if (operation.operator === '*') return isRawQuotient(operation.left, fromItem, scope);
  return operation.operator === '/' && scope.columnOf(operation.left, fromItem)?.type === 'int8';
}
