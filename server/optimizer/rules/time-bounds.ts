/**
 * Replaces a comparison on a function of the time by a range of the time column itself, which postgres_fdw ships.
 *
 *   WHERE time::date = '2024-03-10'
 *     =>   WHERE time >= (SELECT start of 10 March in the session's zone) AND time < (SELECT start of 11 March)
 *
 * The two are equal, also in when they are NULL, if the function never decreases as local time advances and the other
 * side is a constant that may be evaluated more than once. SQL routines compute the bounds at run time, so a view or
 * prepared statement follows the zone in which it is used.
 */
import type { Node } from 'libpg-query';
import { hasOneOffset, UTC } from '../analysis/bucket-width.ts';
import { builtinCall } from '../analysis/calls.ts';
import { isRepeatableConstant } from '../analysis/constants.ts';
import { isInteger, isNumber, typeOf } from '../analysis/expression-types.ts';
import type { SelectScope } from '../analysis/scope.ts';
import {
  CALENDAR_UNITS,
  CLOCK_UNITS,
  castOf,
  fieldOf,
  SESSION_ZONE,
  timestamptzColumnOf,
  unitOf,
  zoneShiftOf,
} from '../analysis/time-calls.ts';
import { and, binary, boolean, cast, helper, integer, or, text } from '../syntax/build.ts';
import type { Binary } from '../syntax/tree.ts';

/** Wraps a constant expression in a scalar subquery, which postgres_fdw ships as a parameter. */
export type Hoist = (constant: Node) => Node;

/** The local time in `zone` at the instant that a `timestamptz` column holds. */
interface LocalTime {
  readonly column: Node;
  readonly zone: Node;
}

/**
 * A function that never decreases as local time advances, and that is compared with a constant. `threshold` builds the
 * earliest local time at which the function reaches the constant, or, with `passes`, exceeds it.
 */
interface MonotonicFunction extends LocalTime {
  threshold(passes: boolean): Node;
}

/**
 * Matches an expression that converts the column to a local `timestamp`: `time::timestamp` or `time AT TIME ZONE zone`.
 */
function localTimestampOf(node: Node, scope: SelectScope): LocalTime | undefined {
  const conversion = castOf(node, scope);
  if (conversion?.type === 'timestamp') return localTimeOf(conversion.value, scope);
  const shift = zoneShiftOf(node, scope);
  const column = shift && isRepeatableConstant(shift.zone, scope) ? timestamptzColumnOf(shift.value, scope) : undefined;
  return shift && column && { column, zone: shift.zone };
}

/**
 * Like `localTimestampOf`, but also matches the bare column, which functions such as `date_trunc` read in the session's
 * zone.
 */
function localTimeOf(node: Node, scope: SelectScope): LocalTime | undefined {
  const column = timestamptzColumnOf(node, scope);
  return column ? { column, zone: SESSION_ZONE } : localTimestampOf(node, scope);
}

/**
 * Matches a local time that is truncated to a unit, by `date_trunc` or a cast to date. An untruncated one has the unit
 * 'microsecond'.
 */
function truncationOf(node: Node, scope: SelectScope): (LocalTime & { readonly unit: string }) | undefined {
  const conversion = castOf(node, scope);
  if (conversion?.type === 'date') {
    const local = localTimeOf(conversion.value, scope);
    const inner = local ? undefined : truncationOf(conversion.value, scope);
    const kept = inner && CALENDAR_UNITS.includes(inner.unit) && typeOf(conversion.value, scope) === 'timestamp';
    return local ? { ...local, unit: 'day' } : kept ? inner : undefined;
  }
  const call = builtinCall(node, scope.context);
  const unit = call?.name === 'date_trunc' && call.args.length === 2 ? (unitOf(call.args[0]) ?? '') : undefined;
  if (!call || unit === undefined) {
    const local = localTimestampOf(node, scope);
    return local && { ...local, unit: 'microsecond' };
  }
  // `date_trunc` of a `timestamptz` to an hour or less keeps the input's UTC offset, so its result does not depend on
  // the local time alone. For those units only a `timestamp` argument matches.
  const calendar = CALENDAR_UNITS.includes(unit);
  const local =
    calendar || CLOCK_UNITS.includes(unit)
      ? (calendar ? localTimeOf : localTimestampOf)(call.args[1], scope)
      : undefined;
  return local && { ...local, unit };
}

function withoutRounding(node: Node, scope: SelectScope): Node {
  const conversion = castOf(node, scope);
  if (conversion && isNumber(conversion.type) && conversion.type !== 'int2')
    return withoutRounding(conversion.value, scope);
  const call = builtinCall(node, scope.context);
  const rounds = call?.args.length === 1 && ['trunc', 'floor'].includes(call.name);
  return rounds ? withoutRounding(call.args[0], scope) : node;
}

function monotonicFunctionOf(node: Node, given: Node, scope: SelectScope): MonotonicFunction | undefined {
  const own = typeOf(node, scope);
  const untyped = typeOf(given, scope) === 'unknown';
  const bound = untyped && own ? cast(given, own) : given;
  const type = typeOf(bound, scope);
  const truncation = truncationOf(node, scope);
  if (truncation && own && type !== 'unknown') {
    // For a comparison with a `timestamptz`, PostgreSQL converts the local time back to an instant. Around a
    // daylight-saving change that conversion preserves order only for midnights.
    const ordered =
      CALENDAR_UNITS.includes(truncation.unit) || type === 'date' || type === 'timestamp' || scope.context.utc;
    const threshold = (passes: boolean): Node => helper('wall_bound', text(truncation.unit), bound, boolean(passes));
    return ordered ? { ...truncation, threshold } : undefined;
  }
  const year = fieldOf(withoutRounding(node, scope), scope);
  const local = year?.field === 'year' && (isInteger(type) || type === 'numeric') && localTimeOf(year.value, scope);
  if (local) return { ...local, threshold: (passes) => helper('year_bound', cast(bound, 'numeric'), boolean(passes)) };
  const epoch = fieldOf(node, scope);
  const exact = isInteger(type) || (type === 'numeric' && epoch?.type === 'numeric');
  const column = epoch?.field === 'epoch' && exact && timestamptzColumnOf(epoch.value, scope);
  if (!column) return undefined;
  const threshold = (passes: boolean): Node => helper('epoch_bound', cast(bound, 'numeric'), boolean(passes));
  return { column, zone: UTC, threshold };
}

/**
 * Returns a condition on the bare time column that is true, false and NULL for exactly the same rows as the comparison.
 */
export function exactBounds({ operator, left, right }: Binary, scope: SelectScope, hoist: Hoist): Node | undefined {
  const monotonic = isRepeatableConstant(right, scope) ? monotonicFunctionOf(left, right, scope) : undefined;
  if (!monotonic) return undefined;
  const { column, zone, threshold } = monotonic;
  const side = (after: boolean, passes: boolean): Node => {
    const compare = (part: number, later: boolean): Node =>
      binary(column, later ? '>=' : '<', hoist(helper('crossing', threshold(passes), zone, integer(part))));
    if (hasOneOffset(zone, scope.context.utc)) return compare(1, after);
    // When clocks are put back, local time can reach the threshold (crossing 1), fall below it (2) and reach it again
    // (3). For example, if 02:00 becomes 01:00, then "local time >= 01:30" holds from the first 01:30 until the change,
    // and again from the second 01:30.
    const [outer, inner] = after ? [and, or] : [or, and];
    return outer(compare(1, after), inner(compare(2, !after), compare(3, after)));
  };
  if (operator === '=') return and(side(true, false), side(false, true));
  if (operator === '<>') return or(side(false, false), side(true, true));
  return side(operator.startsWith('>'), operator === '>' || operator === '<=');
}
