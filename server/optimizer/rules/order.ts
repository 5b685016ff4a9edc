/**
 * Sorts by the time column in place of a function of it, so that postgres_fdw ships the ORDER BY and the LIMIT.
 *
 *   ORDER BY extract(epoch FROM time) DESC LIMIT 10   =>   ORDER BY meters.time DESC LIMIT 10
 *
 * The two are equal if the function is strictly increasing, as the exact epoch and the local time in UTC are, and the
 * query has no grouping or DISTINCT.
 */
import type { Node, SelectStmt } from 'libpg-query';
import { hasOneOffset } from '../analysis/bucket-width.ts';
import { isProjection } from '../analysis/calls.ts';
import { keyExpression, withOrdinals } from '../analysis/references.ts';
import type { SelectScope } from '../analysis/scope.ts';
import { castOf, fieldOf, SESSION_ZONE, timestamptzColumnOf, zoneShiftOf } from '../analysis/time-calls.ts';
import { column } from '../syntax/build.ts';
import { binaryOf, integerOf, transformLevel } from '../syntax/tree.ts';

export function orderByTime(given: SelectStmt, scope: SelectScope): SelectStmt {
  const unsorted = { ...given, sortClause: undefined, limitCount: undefined, limitOffset: undefined };
  const plain =
    given.sortClause && given.limitCount && isProjection({ ...unsorted, withClause: undefined }, scope.context);
  const query = plain ? withOrdinals(given, scope) : undefined;
  if (!query) return given;
  const sortClause = transformLevel(query.sortClause, (item) => {
    const time = 'SortBy' in item && !item.SortBy.useOp ? timeUnder(keyExpression(item, query), scope) : undefined;
    const binding = time && scope.resolve(time);
    if (binding?.kind !== 'column' || !binding.fromItem.alias || !('SortBy' in item)) return item;
    // The column is qualified, because ORDER BY would take a bare name for an output column of that name.
    return { SortBy: { ...item.SortBy, node: column(binding.fromItem.alias, binding.column.name) } };
  });
  return sortClause === query.sortClause ? given : { ...query, sortClause };
}

/** Returns the time column if an expression is a strictly increasing function of it. */
function timeUnder(node: Node, scope: SelectScope): Node | undefined {
  const product = binaryOf(node);
  const factor = product?.operator === '*' && (integerOf(product.right) ?? 0) > 0;
  const part = fieldOf(factor ? product.left : node, scope);
  if (part)
    return part.field === 'epoch' && part.type === 'numeric' ? timestamptzColumnOf(part.value, scope) : undefined;
  const conversion = castOf(node, scope);
  const shift = conversion?.type === 'timestamp' ? { ...conversion, zone: SESSION_ZONE } : zoneShiftOf(node, scope);
  return shift && hasOneOffset(shift.zone, scope.context.utc) ? timestamptzColumnOf(shift.value, scope) : undefined;
}
