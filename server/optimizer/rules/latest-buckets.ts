/**
 * Aggregates the latest time buckets first, and reads older rows only if those buckets do not fill the LIMIT.
 *
 *   SELECT time_bucket('1 min', time), max(power) FROM meters GROUP BY 1 ORDER BY 1 DESC LIMIT 5
 *     =>
 *   WITH bound AS MATERIALIZED (SELECT time_bucket('1 min', (SELECT max(time) FROM meters) - 4 * interval '1 min')),
 *        recent AS MATERIALIZED (SELECT … WHERE time_bucket('1 min', time) >= bound GROUP BY 1)
 *   SELECT * FROM recent
 *   UNION ALL SELECT * FROM (SELECT … WHERE time_bucket('1 min', time) < bound GROUP BY 1) WHERE (SELECT count(*) < 5 FROM recent)
 *   UNION ALL SELECT … WHERE time IS NULL GROUP BY 1
 *   ORDER BY 1 DESC LIMIT 5
 *
 * The bound is only a guess: whatever its value, each group falls into exactly one branch. The two are equal if the first sort
 * key is a group key that is NULL only where the time is, nothing is computed across groups, and the query's clauses may be
 * evaluated more than once.
 */
import type { Node, SelectStmt } from 'libpg-query';
import { builtinCall, isRepeatableAndLocal, isVolatileOrSetReturning, isWindowCall } from '../analysis/calls.ts';
import { BOUND_PREFIX } from '../analysis/constants.ts';
import type { QueryContext } from '../analysis/context.ts';
import { isText } from '../analysis/expression-types.ts';
import { freeReferences, groupExpressions, keyExpression, withOrdinals } from '../analysis/references.ts';
import { type FromItem, SelectScope } from '../analysis/scope.ts';
import { bucketOf, unitOf } from '../analysis/time-calls.ts';
import {
  ALL_COLUMNS,
  allOf,
  binary,
  call,
  cast,
  column,
  countRows,
  integer,
  isNull,
  materialized,
  scalar,
  select,
  subquery,
  table,
  target,
  text,
  unionAll,
} from '../syntax/build.ts';
import { conjunctsOf, findInLevel, integerOf, sameTree, stringOf, targetsOf, transform } from '../syntax/tree.ts';
import { sortKeysOf } from './window-forms.ts';

const BOUND = `${BOUND_PREFIX}of buckets`;
const RECENT = 'tsgate recent buckets';

/**
 * The largest LIMIT plus OFFSET for which the latest buckets are read first; `WIDTH` limits the buckets' width.
 * Together they keep `max(time) - limit * width` within PostgreSQL's range of timestamps.
 */
const MAX_GROUPS = 1000;
const WIDTH = /^(\d{1,5} ?(s|secs?|seconds?|m|mins?|minutes?)|\d{1,3} ?(h|hours?|d|days?)|\d ?(w|weeks?|months?))$/i;

export function withLatestBucketsFirst(given: SelectStmt, context: QueryContext): SelectStmt | undefined {
  const [count, skipped] = [
    integerOf(given.limitCount) ?? 0,
    given.limitOffset ? (integerOf(given.limitOffset) ?? -1) : 0,
  ];
  const needed = count + skipped;
  if (!given.groupClause || given.distinctClause || count < 1 || skipped < 0 || needed > MAX_GROUPS) return undefined;
  const scope = new SelectScope(given, context);
  const [fromItem, ...others] = scope.fromItems;
  const query = fromItem?.wrapper && others.length === 0 ? withOrdinals(given, scope) : undefined;
  if (!query) return undefined;
  const { withClause, sortClause, limitCount, limitOffset, limitOption, ...body } = query;
  const outputs = targetsOf(query);
  const order = sortKeysOf(sortClause).map((item) => ({
    item,
    position: outputs.findIndex(({ val }) => sameTree(val, keyExpression({ SortBy: item }, query))),
  }));
  if (order[0]?.item.sortby_dir !== 'SORTBY_DESC' || order.some(({ position }) => position < 0)) return undefined;
  const key = outputs[order[0].position].val;
  const bucket = timeBucketOf(key, scope);
  if (!bucket || !groupExpressions(query).some((grouped) => sameTree(grouped, key))) return undefined;
  if (!isSplittable(body, scope) || freeReferences(query, context).length > 0) return undefined;

  const narrowing = conjunctsOf(body.whereClause).filter((conjunct) => isOnTimeAndTags(conjunct, fromItem, scope));
  const latest = scalar(call('max', [bucket.time]), { fromClause: body.fromClause, whereClause: allOf(narrowing) });
  const earliest = binary(latest, '-', binary(cast(text(bucket.width), 'interval'), '*', integer(needed - 1)));
  const guess = cast(
    transform(key, (node) => (node === bucket.time ? earliest : undefined)),
    'timestamptz',
  );
  const bound = scalar(column('value'), { fromClause: [table(BOUND)] });
  const where = (condition: Node): SelectStmt => ({ ...body, whereClause: allOf([body.whereClause, condition]) });
  const ctes = [
    ...(withClause?.ctes ?? []),
    materialized(BOUND, select({ targetList: [target(guess, 'value')] })),
    materialized(RECENT, where(binary(key, '>=', bound))),
  ];
  // The older buckets are read only if the recent ones are too few for the LIMIT. OFFSET 0 keeps the planner from
  // moving that test into the grouping subquery, which postgres_fdw would then not ship.
  const older = select({
    targetList: ALL_COLUMNS,
    fromClause: [subquery({ ...where(binary(key, '<', bound)), limitOffset: integer(0) }, 'older')],
    whereClause: scalar(binary(countRows(), '<', integer(needed)), { fromClause: [table(RECENT)] }),
  });
  const recent = select({ targetList: ALL_COLUMNS, fromClause: [table(RECENT)] });
  const untimed = scope.columnOf(bucket.time)?.notNull ? [] : [where(isNull(bucket.time))];
  return {
    ...[recent, older, ...untimed].reduce(unionAll),
    withClause: { ...withClause, ctes },
    sortClause: order.map(({ item, position }) => ({ SortBy: { ...item, node: integer(position + 1) } })),
    limitCount,
    limitOffset,
    limitOption,
  };
}

/** Matches `time_bucket`, `date_bin` or `date_trunc` of a table's time column, whose other arguments are string literals. */
function timeBucketOf(key: Node, scope: SelectScope): { time: Node; width: string } | undefined {
  const { name, args = [] } = builtinCall(key, scope.context) ?? {};
  const literalOf = (node: Node): string | undefined => stringOf('TypeCast' in node ? node.TypeCast.arg : node);
  const time = args[1];
  const stored = scope.columnOf(time);
  if (!stored?.time || stored.type !== 'timestamptz' || !args.every((arg) => arg === time || literalOf(arg)))
    return undefined;
  const isInterval = !('TypeCast' in args[0] && args[0].TypeCast.typeName?.typmods) && bucketOf(key, scope);
  const width = name === 'date_trunc' ? `1 ${unitOf(args[0])}` : isInterval && literalOf(args[0]);
  return width && WIDTH.test(width) ? { time, width } : undefined;
}

/** Whether a grouping gives the same groups when it is run in parts, each of which holds whole groups. */
function isSplittable({ fromClause, ...clauses }: SelectStmt, { context }: SelectScope): boolean {
  const spansGroups = (node: Node): boolean =>
    isWindowCall(node) || isVolatileOrSetReturning(node, context) || 'GroupingSet' in node;
  return findInLevel(clauses, spansGroups).length === 0 && isRepeatableAndLocal(clauses, context);
}

/** Whether a source can probably apply a condition from its index, without reading any field. */
export function isOnTimeAndTags(condition: Node, fromItem: FromItem, scope: SelectScope): boolean {
  const columns = findInLevel(condition, (node) => 'ColumnRef' in node).map((node) => scope.columnOf(node, fromItem));
  return columns.every((used) => used?.time || isText(used?.type));
}
