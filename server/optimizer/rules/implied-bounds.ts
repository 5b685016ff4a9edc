/**
 * Adds a range of the time column that a comparison implies, for comparisons that `time-bounds.ts` cannot replace
 * exactly. The range narrows the scan, and the comparison stays to decide each row.
 *
 *   WHERE date_trunc('hour', time) = $1
 *     =>   WHERE date_trunc('hour', time) = $1 AND time >= (SELECT $1 - 1 hour) AND time <= (SELECT $1 + 1 hour)
 *
 * The two select the same rows if the expression never differs from the time column by more than the margin, here one
 * hour, and the comparison is a top-level conjunct of WHERE or ON.
 */
import type { Node } from 'libpg-query';
import { numeric, UTC } from '../analysis/bucket-width.ts';
import { builtinCall } from '../analysis/calls.ts';
import { storedColumn } from '../analysis/comparisons.ts';
import { isRepeatableConstant } from '../analysis/constants.ts';
import { isFloat, isInteger, isNumber, typeOf } from '../analysis/expression-types.ts';
import type { SelectScope } from '../analysis/scope.ts';
import {
  bucketOf,
  CALENDAR_UNITS,
  CLOCK_UNITS,
  castOf,
  fieldOf,
  timestamptzColumnOf,
  unitOf,
  zoneShiftOf,
} from '../analysis/time-calls.ts';
import { array, binary, boolean, call, cast, helper, integer, scalar, text } from '../syntax/build.ts';
import { type Binary, binaryOf, numberOf } from '../syntax/tree.ts';

/**
 * A numeric expression that approximates a time column: `expression * ticks` is within `tolerance` of the column's
 * seconds since 1970, or of its value if it is a raw `bigint` time. For `floor(extract(epoch FROM time) / 60)`, `ticks`
 * and `tolerance` are both 60.
 */
interface NumericApproximation {
  readonly column: Node;
  readonly raw: boolean;
  readonly ticks: number;
  readonly tolerance: number;
}

/**
 * A timestamp that differs from a time column by at most the sum of the intervals in `spans`. For
 * `to_timestamp(number)`, `approximation` says how the number relates to the column.
 */
interface TimeApproximation {
  readonly column: Node;
  readonly spans: Node[];
  readonly approximation?: NumericApproximation;
}

const ROUNDINGS = ['floor', 'ceil', 'ceiling', 'round', 'trunc'];

function numericApproximationOf(node: Node, scope: SelectScope): NumericApproximation | undefined {
  const own = scope.columnOf(node);
  if (own) return own.time && own.type === 'int8' ? { column: node, raw: true, ticks: 1, tolerance: 0 } : undefined;
  const part = fieldOf(node, scope);
  const column = part?.field === 'epoch' ? timestamptzColumnOf(part.value, scope) : undefined;
  if (column) return { column, raw: false, ticks: 1, tolerance: 0 };
  const rounded = (approximation: NumericApproximation | undefined) =>
    approximation && { ...approximation, tolerance: approximation.tolerance + approximation.ticks };
  const conversion = castOf(node, scope);
  if (conversion) {
    const inner =
      isNumber(conversion.type) && conversion.type !== 'float4'
        ? numericApproximationOf(conversion.value, scope)
        : undefined;
    return isInteger(conversion.type) ? rounded(inner) : inner;
  }
  const { name = '', args = [] } = builtinCall(node, scope.context) ?? {};
  if (ROUNDINGS.includes(name) && args.length === 1) return rounded(numericApproximationOf(args[0], scope));
  const { operator, left, right } = binaryOf(node) ?? {};
  const [value, constant] = operator === '*' && numberOf(left) ? [right, left] : [left, right];
  const factor = numberOf(constant) ?? 0;
  const inner = value && factor > 1e-12 && factor < 1e12 ? numericApproximationOf(value, scope) : undefined;
  if (!inner || (operator !== '*' && operator !== '/')) return undefined;
  if (operator === '*') return { ...inner, ticks: inner.ticks / factor };
  const quotient = { ...inner, ticks: inner.ticks * factor };
  const type = typeOf(node, scope);
  return type === 'numeric' || type === 'float8' ? quotient : rounded(quotient);
}

function timeApproximationOf(node: Node, scope: SelectScope): TimeApproximation | undefined {
  const column = timestamptzColumnOf(node, scope);
  if (column) return { column, spans: [] };
  const near = (value: Node, ...spans: (Node | undefined)[]) => {
    const given = spans.filter((span) => span !== undefined);
    const inner = given.every((span) => isRepeatableConstant(span, scope))
      ? timeApproximationOf(value, scope)
      : undefined;
    return inner && { ...inner, spans: [...inner.spans, ...given] };
  };
  // The margin for a time zone conversion: no UTC offset, and no change of offset, is as large as 25 hours.
  const offset = text('25 hours');
  const conversion = castOf(node, scope);
  if (conversion?.type === 'date') return near(conversion.value, offset, text('24 hours'));
  if (conversion?.type.startsWith('timestamp')) return near(conversion.value, offset);
  const shift = zoneShiftOf(node, scope);
  if (shift) return near(shift.value, offset);
  const bucket = bucketOf(node, scope);
  if (bucket) return near(bucket.value, bucket.width, bucket.offset, bucket.zone && offset);
  const call = builtinCall(node, scope.context);
  if (call?.name === 'to_timestamp' && call.args.length === 1) {
    const approximation = numericApproximationOf(call.args[0], scope);
    return approximation && { column: approximation.column, spans: [], approximation };
  }
  const unit = call?.name === 'date_trunc' ? (unitOf(call.args[0]) ?? '') : '';
  if (call && CLOCK_UNITS.includes(unit)) return near(call.args[1], text(`1 ${unit}`));
  if (call && CALENDAR_UNITS.includes(unit))
    return near(call.args[1], text(unit === 'quarter' ? '3 months' : `1 ${unit}`));
  const sum = binaryOf(node);
  const moves = (sum?.operator === '+' || sum?.operator === '-') && typeOf(sum.right, scope) === 'interval';
  return moves ? near(sum.left, sum.right) : undefined;
}

/** Builds one bound on the time column: the lower bound for direction -1, and the upper bound for 1. */
type BoundBuilder = (direction: number) => Node;

function scaledLimit({ raw, ticks, tolerance }: NumericApproximation, bound: BoundBuilder): BoundBuilder {
  return (direction) => {
    const amounts = [ticks, tolerance].map((amount) => numeric(text(String(amount))));
    const limit = helper('scale_bound', numeric(bound(direction)), ...amounts, integer(direction));
    return raw ? limit : call('timezone', [UTC, helper('epoch_bound', limit, boolean(false))]);
  };
}

function limitOf(
  { left, right }: Binary,
  scope: SelectScope,
): { readonly column: Node; readonly limit: BoundBuilder } | undefined {
  const approximation = numericApproximationOf(left, scope);
  if (approximation) {
    const type = typeOf(right, scope);
    const bound = isFloat(type) ? cast(right, 'float8') : right;
    const needed = !storedColumn(left, scope) && (isNumber(type) || type === 'unknown');
    return needed ? { column: approximation.column, limit: scaledLimit(approximation, () => bound) } : undefined;
  }
  const near = timeApproximationOf(left, scope);
  if (!near || (near.spans.length === 0 && !near.approximation)) return undefined;
  // Unless the compared expression is a `timestamptz`, the comparison may convert between time zones. The derived time
  // range is then widened by 50 more hours, which exceeds any two UTC offsets.
  const instants = typeOf(left, scope) === 'timestamptz' || bucketOf(left, scope)?.value === near.column;
  const spans = array(instants ? near.spans : [...near.spans, text('50 hours')], 'interval');
  const widened: BoundBuilder = (direction) => helper('widen', helper('comparable', right), spans, integer(direction));
  const seconds: BoundBuilder = (direction) => call('extract', [text('epoch'), widened(direction)]);
  return { column: near.column, limit: near.approximation ? scaledLimit(near.approximation, seconds) : widened };
}

/** Derives a lower bound on the time column from a comparison of the form `now() - time < interval`. */
function ageBound({ operator, left, right }: Binary, scope: SelectScope): Node[] | undefined {
  const age = binaryOf(left);
  const column = age?.operator === '-' && operator.startsWith('<') && timestamptzColumnOf(age.right, scope);
  if (!column || !isRepeatableConstant(age.left, scope) || typeOf(age.left, scope) !== 'timestamptz') return undefined;
  return [binary(column, '>=', scalar(helper('widen', age.left, array([right], 'interval'), integer(-1))))];
}

export function impliedBounds(comparison: Binary, scope: SelectScope): Node[] {
  const { operator, right } = comparison;
  if (operator === '<>' || !isRepeatableConstant(right, scope)) return [];
  const { column, limit } = limitOf(comparison, scope) ?? {};
  if (!column || !limit) return ageBound(comparison, scope) ?? [];
  return [
    ...(operator.startsWith('<') ? [] : [binary(column, '>=', scalar(limit(-1)))]),
    ...(operator.startsWith('>') ? [] : [binary(column, '<=', scalar(limit(1)))]),
  ];
}
