/**
 * Answers a LATERAL look-up of each device's latest or earliest row in one request, in place of one for each device.
 *
 *   FROM owners o, LATERAL (SELECT voltage FROM meters m WHERE m.device = o.device ORDER BY time DESC LIMIT 1) latest
 *     =>
 *   WITH found AS MATERIALIZED (SELECT DISTINCT ON (device) device, voltage FROM meters m
 *                               WHERE device IN (SELECT device FROM owners o) ORDER BY device, time DESC)
 *   … FROM owners o, LATERAL (SELECT voltage FROM found WHERE found.device = o.device) latest
 *
 * The two are equal if the subquery returns plain columns of one table, and refers to the outer query only through one
 * equality of text columns. Its other conditions must raise no error, since they may now see devices that the outer query
 * discards.
 */
import type { Node, SelectStmt } from 'libpg-query';
import { isProjection, isRepeatable } from '../analysis/calls.ts';
import type { QueryContext } from '../analysis/context.ts';
import { cteOf } from '../analysis/context.ts';
import { cannotFail } from '../analysis/errors.ts';
import { isText } from '../analysis/expression-types.ts';
import { keyExpression, readsOnly, withOrdinals } from '../analysis/references.ts';
import { type FromItem, SelectScope } from '../analysis/scope.ts';
import { allOf, binary, column, integer, isIn, materialized, select, sortBy, table, target } from '../syntax/build.ts';
import { binaryOf, conjunctsOf, integerOf, selectOf, targetsOf, transformLevel } from '../syntax/tree.ts';
import { isOnTimeAndTags } from './latest-buckets.ts';
import { sortKeysOf } from './window-forms.ts';

const FOUND = 'tsgate look-up';

export function withOneLookUp(query: SelectStmt, context: QueryContext): SelectStmt | undefined {
  // With a LIMIT and no ORDER BY, PostgreSQL may stop after running the LATERAL subquery for a few outer rows. Fetching
  // a row for every device could then be slower, so the query is left alone.
  if (query.limitCount && !query.sortClause) return undefined;
  const scope = new SelectScope(query, context);
  const [partner, lateral, ...others] = scope.fromItems;
  const item = lateral && 'RangeSubselect' in lateral.node ? lateral.node.RangeSubselect : undefined;
  if (!item?.lateral || others.length > 0 || partner.nullable || !partner.small) return undefined;
  if (!('RangeVar' in partner.node) || cteOf(partner.node, scope.context)) return undefined;
  const known = conjunctsOf(query.whereClause).filter(
    (conjunct) => readsOnly(conjunct, partner, scope) && isHarmless(conjunct, scope.context),
  );
  const split = splitLookUp(selectOf(item.subquery), partner, known, scope);
  if (!split) return undefined;
  return {
    ...query,
    withClause: { ...query.withClause, ctes: [...(query.withClause?.ctes ?? []), materialized(FOUND, split.all)] },
    fromClause: transformLevel(query.fromClause, (node) =>
      node === item.subquery ? { SelectStmt: split.one } : undefined,
    ),
  };
}

function isHarmless(condition: Node, context: QueryContext): boolean {
  return cannotFail(condition, context) && isRepeatable(condition, context);
}

/**
 * Splits a LATERAL subquery with `LIMIT 1` into two queries. `all` fetches the first row for every key of the outer
 * table (`partner`) that meets the `known` conditions, and `one` picks a single key's row from that result.
 */
function splitLookUp(
  given: SelectStmt,
  partner: FromItem,
  known: readonly Node[],
  outer: SelectScope,
): { all: SelectStmt; one: SelectStmt } | undefined {
  const { sortClause, limitCount, limitOption, ...unsorted } = given;
  if (integerOf(limitCount) !== 1 || limitOption === 'LIMIT_OPTION_WITH_TIES') return undefined;
  const scope = outer.scopeOf(given);
  const [fromItem, ...joined] = scope.fromItems;
  const query = isProjection(unsorted, scope.context) && joined.length === 0 && withOrdinals(given, scope);
  if (!query || !fromItem.wrapper || !fromItem.alias) return undefined;
  const outputs = targetsOf(query);
  const [order, ...ties] = sortKeysOf(query.sortClause);
  const time = order && scope.columnOf(keyExpression({ SortBy: order }, query));
  if (!time?.time || ties.length > 0 || !outputs.every(({ val }) => scope.columnOf(val))) return undefined;

  const filters = conjunctsOf(query.whereClause).filter((conjunct) => readsOnly(conjunct, fromItem, scope));
  const [correlation, ...more] = conjunctsOf(query.whereClause).filter((conjunct) => !filters.includes(conjunct));
  const equality = correlation && more.length === 0 ? binaryOf(correlation) : undefined;
  const sides = equality?.operator === '=' ? [equality.left, equality.right] : [];
  const own = sides.find((side) => isText(scope.columnOf(side)?.type));
  const theirs = outer.columnOf(
    sides.find((side) => scope.resolve(side).kind === 'outer'),
    partner,
  );
  // Only conditions on the time and tags are accepted. Under a condition on a field, the LATERAL subquery can stop at
  // each device's first matching row, while one request for all devices would have to test every row.
  const isCheap = (filter: Node): boolean =>
    isOnTimeAndTags(filter, fromItem, scope) && isHarmless(filter, scope.context);
  if (!own || !theirs || !isText(theirs.type) || !filters.every(isCheap)) return undefined;

  const key = column(partner.alias ?? '', theirs.name);
  const keys = select({ targetList: [target(key, 'key')], fromClause: [partner.node], whereClause: allOf(known) });
  const all = select({
    distinctClause: [integer(1)],
    targetList: [target(own, 'key'), ...outputs.map(({ val }, at) => target(val, `column ${at}`))],
    fromClause: query.fromClause,
    whereClause: allOf([...filters, isIn([own], keys)]),
    sortClause: [sortBy(integer(1), false), { SortBy: { ...order, node: column(fromItem.alias, time.name) } }],
  });
  const one = select({
    targetList: outputs.map(({ name }, at) => target(column(FOUND, `column ${at}`), name)),
    fromClause: [table(FOUND)],
    whereClause: binary(column(FOUND, 'key'), '=', key),
  });
  return { all, one };
}
