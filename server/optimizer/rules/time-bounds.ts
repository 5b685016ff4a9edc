/** Turns a comparison on a function of a time, such as `time::date = $1`, into bounds on the time itself. */
import type { Node } from 'libpg-query';
import { builtinCall } from '../analysis/calls.ts';
import { isSettled } from '../analysis/constants.ts';
import { isInteger, isNumber, typeOf } from '../analysis/expression-types.ts';
import { isUtc } from '../analysis/grid.ts';
import type { Scope } from '../analysis/scope.ts';
import {
  CALENDAR_UNITS,
  CLOCK_UNITS,
  castOf,
  fieldOf,
  instantOf,
  SESSION_ZONE,
  unitOf,
  zoneShiftOf,
} from '../analysis/time-calls.ts';
import { and, binary, boolean, cast, helper, integer, or, text } from '../syntax/build.ts';
import type { Binary } from '../syntax/tree.ts';

/** Makes a parameter of a constant. */
export type Hoist = (constant: Node) => Node;

/** The time that a zone's clocks show at the instant in a column. */
interface Wall {
  readonly column: Node;
  readonly zone: Node;
}

/** A function that never falls as a wall time rises, with the least wall time at which it reaches, or passes, a bound. */
interface Rising extends Wall {
  threshold(passes: boolean): Node;
}

/** A wall time as a `timestamp`. */
function wallOf(node: Node, scope: Scope): Wall | undefined {
  const conversion = castOf(node, scope);
  if (conversion?.type === 'timestamp') return clockOf(conversion.value, scope);
  const shift = zoneShiftOf(node, scope);
  const column = shift && isSettled(shift.zone, scope) ? instantOf(shift.value, scope) : undefined;
  return shift && column && { column, zone: shift.zone };
}

/** The same, or an instant where a function reads it in the session's zone. */
function clockOf(node: Node, scope: Scope): Wall | undefined {
  const column = instantOf(node, scope);
  return column ? { column, zone: SESSION_ZONE } : wallOf(node, scope);
}

/** A wall time that is cut to a unit. */
function truncationOf(node: Node, scope: Scope): (Wall & { readonly unit: string }) | undefined {
  const conversion = castOf(node, scope);
  if (conversion?.type === 'date') {
    const wall = clockOf(conversion.value, scope);
    const inner = wall ? undefined : truncationOf(conversion.value, scope);
    const kept = inner && CALENDAR_UNITS.includes(inner.unit) && typeOf(conversion.value, scope) === 'timestamp';
    return wall ? { ...wall, unit: 'day' } : kept ? inner : undefined;
  }
  const call = builtinCall(node, scope.context);
  const unit = call?.name === 'date_trunc' && call.args.length === 2 ? (unitOf(call.args[0]) ?? '') : undefined;
  if (!call || unit === undefined) {
    const wall = wallOf(node, scope);
    return wall && { ...wall, unit: 'microsecond' };
  }
  // An instant that is cut to an hour or less keeps its offset, and so is more than a wall time.
  const calendar = CALENDAR_UNITS.includes(unit);
  const wall = calendar || CLOCK_UNITS.includes(unit) ? (calendar ? clockOf : wallOf)(call.args[1], scope) : undefined;
  return wall && { ...wall, unit };
}

function withoutRounding(node: Node, scope: Scope): Node {
  const conversion = castOf(node, scope);
  if (conversion && isNumber(conversion.type) && conversion.type !== 'int2')
    return withoutRounding(conversion.value, scope);
  const call = builtinCall(node, scope.context);
  const rounds = call?.args.length === 1 && ['trunc', 'floor'].includes(call.name);
  return rounds ? withoutRounding(call.args[0], scope) : node;
}

function risingOf(node: Node, given: Node, scope: Scope): Rising | undefined {
  const own = typeOf(node, scope);
  const untyped = typeOf(given, scope) === 'unknown';
  const bound = untyped && own ? cast(given, own) : given;
  const type = typeOf(bound, scope);
  const cut = truncationOf(node, scope);
  if (cut && own && type !== 'unknown') {
    // Against an instant the wall time is converted back, which keeps its order only at midnights.
    const ordered = CALENDAR_UNITS.includes(cut.unit) || type === 'date' || type === 'timestamp' || scope.context.utc;
    const threshold = (passes: boolean): Node => helper('wall_bound', text(cut.unit), bound, boolean(passes));
    return ordered ? { ...cut, threshold } : undefined;
  }
  const year = fieldOf(withoutRounding(node, scope), scope);
  const wall = year?.field === 'year' && (isInteger(type) || type === 'numeric') && clockOf(year.value, scope);
  if (wall) return { ...wall, threshold: (passes) => helper('year_bound', cast(bound, 'numeric'), boolean(passes)) };
  const epoch = fieldOf(node, scope);
  const exact = isInteger(type) || (type === 'numeric' && epoch?.type === 'numeric');
  const column = epoch?.field === 'epoch' && exact && instantOf(epoch.value, scope);
  if (!column) return undefined;
  const threshold = (passes: boolean): Node => helper('epoch_bound', cast(bound, 'numeric'), boolean(passes));
  return { column, zone: text('UTC'), threshold };
}

/** A condition on the column itself that is true, false and NULL for just the rows for which the comparison is. */
export function exactBounds({ operator, left, right }: Binary, scope: Scope, hoist: Hoist): Node | undefined {
  const rising = isSettled(right, scope) ? risingOf(left, right, scope) : undefined;
  if (!rising) return undefined;
  const { column, zone, threshold } = rising;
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
