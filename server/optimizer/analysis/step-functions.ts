/**
 * Proves that an expression is a step function of the time, and finds the bucket width on which it is constant.
 *
 * A step function, such as `date_trunc`, a cast to date or `floor`, is applied to an affine expression of the time
 * column (see `affine.ts`). Each one that is recognised adds constraints to the `BucketWidth`. For example:
 *
 *   date_trunc('day', time + interval '90 minutes')      in the zone Asia/Kolkata, which is UTC+05:30
 *
 *   the zone           the width must divide 19800 seconds
 *   the interval       the width must divide 5400 seconds
 *   date_trunc('day')  the width must divide 86400 seconds
 *
 * The greatest common divisor is 1800. The source therefore groups by half hours, and PostgreSQL evaluates the original
 * expression on the start of each half hour.
 */
import type { Node } from 'libpg-query';
import { binary, call, cast, helper, integer, text, when } from '../syntax/build.ts';
import { childrenOf, findInLevel, stringOf } from '../syntax/tree.ts';
import { type AffineAnalysis, type AffineExpression, isTimestamp } from './affine.ts';
import { numeric, ONE } from './bucket-width.ts';
import { builtinCall } from './calls.ts';
import { isRepeatableConstant } from './constants.ts';
import { isDividedStepFunction, wholePartOf } from './divided-steps.ts';
import { isInteger, typeOf } from './expression-types.ts';
import { type Bucket, bucketOf, castOf, fieldOf, SESSION_ZONE } from './time-calls.ts';

const DAY = 86_400;
const HALF = numeric(text('0.5'));
const CALENDAR_FIELDS = 'day week month quarter year decade century millennium dow isodow doy isoyear'.split(' ');
const FIELD_SECONDS = new Map([
  ['minute', 60],
  ['hour', 3600],
  ...CALENDAR_FIELDS.map((field) => [field, DAY] as const),
]);

/**
 * For each kind of `to_char` pattern, finest first, the seconds for which its output stays the same. Fractions of a
 * second have no such length, nor has a zone's name, which can change while the zone's offset does not.
 */
const FORMAT_SECONDS = [
  [/ms|us|ff|tz/i, undefined],
  [/ss/i, 1],
  [/mi/i, 60],
  [/hh|[ap]\.?m/i, 3600],
  [/(?:)/, DAY],
] as const;

/** The default origin of `time_bucket`, midnight on Monday 3 January 2000, in seconds since 1970. */
const DEFAULT_ORIGIN = integer(946_857_600);

/**
 * Whether an expression is constant within each time bucket. As a side effect, adds the constraints on the bucket width
 * that make it so.
 */
export function isConstantPerBucket(node: Node, analysis: AffineAnalysis): boolean {
  if (findInLevel(node, (part) => analysis.isColumn(part)).length === 0) return true;
  if (analysis.isColumn(node)) return false;
  if ('NullTest' in node && node.NullTest.arg && analysis.isColumn(node.NullTest.arg)) return true;
  return (
    isDividedStepFunction(node, analysis) ||
    isStepFunction(node, analysis) ||
    childrenOf(node).every((child) => isConstantPerBucket(child, analysis))
  );
}

/**
 * Whether an expression never decreases within a time bucket, so that its minimum and maximum are at the bucket's
 * earliest and latest row. If its scale turns out not to be positive at run time, the finest buckets are used.
 */
export function isMonotonicPerBucket(node: Node, analysis: AffineAnalysis): boolean {
  const affine = analysis.of(node);
  if (!affine || analysis.column.type === 'int8') return false;
  if (affine.unit !== ONE) analysis.bucketWidth.mustDivide(when(binary(affine.unit, '>', integer(0)), integer(0)));
  return true;
}

/**
 * Whether an expression's outermost operation is a step function of an affine expression. If so, constrains the bucket
 * width.
 */
function isStepFunction(node: Node, analysis: AffineAnalysis): boolean {
  const { scope } = analysis;
  const conversion = castOf(node, scope);
  if (conversion?.type === 'date') return isLocalTruncation(conversion.value, integer(DAY), SESSION_ZONE, analysis);
  if (conversion && isInteger(conversion.type)) return isRounded(conversion.value, 'round', analysis);
  const part = fieldOf(node, scope);
  const seconds = FIELD_SECONDS.get(part?.field ?? '');
  if (part && seconds) return isLocalTruncation(part.value, integer(seconds), SESSION_ZONE, analysis);
  const bucket = bucketOf(node, scope);
  if (bucket) return isBucketStep(bucket, analysis);

  const { name, args = [] } = builtinCall(node, scope.context) ?? {};
  if (name === 'date_trunc') {
    const [unit, value, zone] = args;
    if (![unit, zone].every((arg) => !arg || isRepeatableConstant(arg, scope))) return false;
    // With a zone as its third argument, `date_trunc` takes only a `timestamptz`. PostgreSQL casts the value
    // implicitly, so the same cast is added here before the value is analysed.
    return isLocalTruncation(
      zone ? cast(value, 'timestamptz') : value,
      helper('unit_step', unit),
      zone ?? SESSION_ZONE,
      analysis,
    );
  }
  if (name === 'to_char') {
    const format = stringOf(args[1]);
    const finest = format === undefined ? undefined : FORMAT_SECONDS.find(([pattern]) => pattern.test(format))?.[1];
    return finest !== undefined && isLocalTruncation(args[0], integer(finest), SESSION_ZONE, analysis);
  }
  if ((name === 'floor' || name === 'trunc' || name === 'round') && args.length === 1) {
    return isRounded(args[0], name, analysis);
  }
  const remainder = wholePartOf(node);
  const quotient = remainder ? binary(remainder.left, '/', remainder.right) : node;
  if (analysis.column.type !== 'int8') return remainder !== undefined && isRounded(quotient, 'trunc', analysis);
  const affine = analysis.of(quotient);
  if (affine?.type !== 'int8' || !affine.quantum) return false;
  analysis.alignTo(affine, ONE);
  return true;
}

/**
 * Handles the rounding of an affine expression to an integer. `trunc` and `round` are symmetric about zero, so unlike
 * `floor` they match buckets only where the value is not negative. `round(float8)` is refused: it sends a half to the
 * even neighbour, so a border belongs now to one step and now to the next, and the steps are not buckets.
 */
function isRounded(value: Node, how: 'floor' | 'trunc' | 'round', analysis: AffineAnalysis): boolean {
  const affine = analysis.of(value);
  if (!affine || !(affine.type === 'numeric' || (affine.type === 'float8' && how !== 'round'))) return false;
  if (how !== 'floor' && !affine.sign) return false;
  if (how !== 'floor' && affine.sign === 'epoch') analysis.bucketWidth.requireEpoch();
  analysis.alignTo(affine, how === 'round' ? HALF : ONE);
  return true;
}

/** Handles a function that depends only on the local time in `zone`, truncated to a multiple of `seconds`. */
function isLocalTruncation(value: Node, seconds: Node, zone: Node, analysis: AffineAnalysis): boolean {
  const affine = analysis.of(value);
  if (!affine || !isTimestamp(affine)) return false;
  if (affine.type === 'timestamptz') analysis.useZone(affine, zone);
  analysis.alignTo(affine, seconds);
  return true;
}

function isBucketStep({ value, ...constants }: Bucket, analysis: AffineAnalysis): boolean {
  const { scope } = analysis;
  const affine = Object.values(constants).every((arg) => isRepeatableConstant(arg, scope))
    ? analysis.of(value)
    : undefined;
  const { width, origin, offset, zone } = constants;
  if (affine?.type === 'int8') {
    if (![width, offset].every((arg) => !arg || isInteger(typeOf(arg, scope)))) return false;
    for (const amount of [width, offset]) if (amount) analysis.alignTo(affine, call('abs', [numeric(amount)]));
    return true;
  }
  if (!affine || !isTimestamp(affine) || (zone && (origin || affine.type !== 'timestamptz'))) return false;
  if (origin && ![affine.type, 'unknown'].includes(typeOf(origin, scope) ?? '')) return false;
  if (zone) analysis.useZone(affine, zone);
  if (offset) analysis.shiftBy(affine, offset);
  analysis.alignTo(affine, helper('interval_step', cast(width, 'interval')));
  analysis.alignTo(affine, origin ? secondsOf(origin, affine) : DEFAULT_ORIGIN);
  return true;
}

function secondsOf(time: Node, { type }: AffineExpression): Node {
  return call('abs', [call('extract', [text('epoch'), cast(time, type)])]);
}
