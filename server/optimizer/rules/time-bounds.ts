/** Turns a comparison on a function of a time, such as `time::date = $1`, into bounds on the time itself. */
import type { Node } from 'libpg-query';
import { isUtc } from '../analysis/bucket-width.ts';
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

/** Makes a parameter of a constant. */
export type Hoist = (constant: Node) => Node;

/** The time that a zone's clocks show at the instant in a column. */
interface LocalTime {
  readonly column: Node;
  readonly zone: Node;
}

/** A function that never falls as a wall time rises, with the least wall time at which it reaches, or passes, a bound. */
interface MonotonicFunction extends LocalTime {
  threshold(passes: boolean): Node;
}

/** A wall time as a `timestamp`. */
function localTimestampOf(node: Node, scope: SelectScope): LocalTime | undefined {
  const conversion = castOf(node, scope);
  if (conversion?.type === 'timestamp') return localTimeOf(conversion.value, scope);
  const shift = zoneShiftOf(node, scope);
  const column = shift && isRepeatableConstant(shift.zone, scope) ? timestamptzColumnOf(shift.value, scope) : undefined;
  return shift && column && { column, zone: shift.zone };
}

/** The same, or an instant where a function reads it in the session's zone. */
function localTimeOf(node: Node, scope: SelectScope): LocalTime | undefined {
  const column = timestamptzColumnOf(node, scope);
  return column ? { column, zone: SESSION_ZONE } : localTimestampOf(node, scope);
}

/** A wall time that is cut to a unit. */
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
  // An instant that is cut to an hour or less keeps its offset, and so is more than a wall time.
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
    // Against an instant the wall time is converted back, which keeps its order only at midnights.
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
  return { column, zone: text('UTC'), threshold };
}

/** A condition on the column itself that is true, false and NULL for just the rows for which the comparison is. */
export function exactBounds({ operator, left, right }: Binary, scope: SelectScope, hoist: Hoist): Node | undefined {
  const monotonic = isRepeatableConstant(right, scope) ? monotonicFunctionOf(left, right, scope) : undefined;
  if (!monotonic) return undefined;
  const { column, zone, threshold } = monotonic;
  const side = (after: boolean, passes: boolean): Node => {
    const compare = (part: number, later: boolean): Node =>
      binary(column, later ? '>=' : '<', hoist(helper('crossing', threshold(passes), zone, integer(part))));
    if (isUtc(zone, scope.context.utc)) return compare(1, after);
    // Clocks that are put back can reach the threshold (1), fall below it (2) and reach it again (3).
    const [outer, inner] = after ? [and, or] : [or, and];
    return outer(compare(1, after), inner(compare(2, !after), compare(3, after)));
  };
  if (operator === '=') return and(side(true, false), side(false, true));
  if (operator === '<>') return or(side(false, false), side(true, true));
  return side(operator.startsWith('>'), operator === '>' || operator === '<=');
}
