/**
 * Recognises affine expressions of a time column: those of the form `time * scale + offset`.
 *
 * They are the inner part of a group key such as `floor(extract(epoch FROM time) / 300)`. The analysis works outwards
 * from the column, and tracks `unit`, the number of ticks in which the expression grows by 1. A tick is a second for a
 * timestamp column, and the column's own unit for a raw `bigint` time.
 *
 *   time                              unit = 1
 *   extract(epoch FROM time)          unit = 1
 *   extract(epoch FROM time) / 300    unit = 300
 *
 * The enclosing `floor` changes at each whole number, so `step-functions.ts` calls `alignTo(affine, 1)`, and the bucket
 * width must divide 1 * 300 ticks. An offset, such as an added interval or a zone's offset, is handled by requiring
 * that the width divides it too. The shifted bucket borders then fall on bucket borders again.
 */
import type { Node } from 'libpg-query';
import type { Column } from '../catalog.ts';
import { binary, call, cast, helper, integer, when } from '../syntax/build.ts';
import { type Binary, binaryOf, integerOf, stringOf } from '../syntax/tree.ts';
import { type BucketWidth, numeric, ONE, times } from './bucket-width.ts';
import { builtinCall } from './calls.ts';
import { isRepeatableConstant } from './constants.ts';
import { isFloat, isInteger, isNumber, typeOf } from './expression-types.ts';
import type { SelectScope } from './scope.ts';
import { castOf, fieldOf, SESSION_ZONE, zoneShiftOf } from './time-calls.ts';

/**
 * An expression of the form `time * scale + offset`, such as `extract(epoch FROM time) / 300`. The offset is constant
 * within each time bucket, and shifts the time by a whole number of buckets.
 */
export interface AffineExpression {
  readonly type: 'timestamptz' | 'timestamp' | 'int8' | 'numeric' | 'float8';
  /** The number of ticks in which the expression grows by 1, or by one second if it is a timestamp. */
  readonly unit: Node;
  /**
   * Set after an integer division: the number of ticks for which the quotient stays the same, such as 1000 for `time /
   * 1000`.
   */
  readonly quantum?: Node;
  /**
   * Whether the expression contains a division that may round. Further arithmetic is then not accepted, because the
   * rounding could put a value into the wrong time bucket: in SQL, 1 / 3.0 * 3 is less than 1.
   */
  readonly divided?: boolean;
  /**
   * The expression's sign, if known: `positive` is never negative, and `epoch` is negative only for times before 1970.
   */
  readonly sign?: 'positive' | 'epoch';
}

export const isTimestamp = (affine: AffineExpression | undefined): boolean =>
  affine?.type === 'timestamptz' || affine?.type === 'timestamp';

/**
 * Recognises the affine expressions of one time column, and adds the constraints that they need to its bucket width.
 */
export class AffineAnalysis {
  readonly column: Column;
  readonly scope: SelectScope;
  readonly bucketWidth: BucketWidth;
  readonly isColumn: (node: Node) => boolean;

  constructor(column: Column, isColumn: (node: Node) => boolean, scope: SelectScope, bucketWidth: BucketWidth) {
    this.column = column;
    this.isColumn = isColumn;
    this.scope = scope;
    this.bucketWidth = bucketWidth;
  }

  /**
   * Requires a bucket border wherever the expression reaches a multiple of `amount`, which is in seconds for a
   * timestamp.
   */
  alignTo(affine: AffineExpression, amount: Node): void {
    const ticks = times(amount, affine.unit);
    this.bucketWidth.mustDivide(affine.quantum ? helper('quantized', numeric(ticks), numeric(affine.quantum)) : ticks);
    if (affine.quantum) this.bucketWidth.requireEpoch();
  }

  useZone(affine: AffineExpression, zone: Node): void {
    this.bucketWidth.addZone(zone, affine.unit);
    // If the time was rounded by an integer division, as in `to_timestamp(time / 1000)`, the bucket width must divide
    // the rounding step (`quantum`). A step of one second is exempt, because a zone's offsets are whole seconds.
    if (affine.quantum && affine.quantum !== affine.unit) this.bucketWidth.mustDivide(affine.quantum);
    if (affine.quantum) this.bucketWidth.requireEpoch();
  }

  shiftBy(affine: AffineExpression, interval: Node): void {
    this.alignTo(affine, helper('interval_step', cast(interval, 'interval')));
    this.bucketWidth.addShift(interval);
  }

  /** Returns the description of an affine expression, or undefined if `node` is not one. */
  of(node: Node): AffineExpression | undefined {
    const { scope } = this;
    if (this.isColumn(node)) return { type: this.bucketWidth.type, unit: ONE, sign: 'epoch' };
    const conversion = castOf(node, scope);
    if (conversion) return this.converted(this.of(conversion.value), conversion.type);
    const shift = zoneShiftOf(node, scope);
    if (shift)
      return isRepeatableConstant(shift.zone, scope) ? this.inZone(this.of(shift.value), shift.zone) : undefined;
    const part = fieldOf(node, scope);
    if (part) {
      const affine = part.field === 'epoch' || part.field === 'second' ? this.of(part.value) : undefined;
      if (!affine || !isTimestamp(affine)) return undefined;
      if (part.field === 'epoch') return { ...affine, type: part.type };
      if (affine.type === 'timestamptz') this.useZone(affine, SESSION_ZONE);
      this.alignTo(affine, integer(60));
      return { ...affine, type: part.type, sign: 'positive' };
    }
    const operation = binaryOf(node);
    if (operation) return this.sinceEpoch(operation) ?? this.computed(operation);
    const call = builtinCall(node, scope.context);
    return call?.name === 'to_timestamp' && call.args.length === 1 ? this.fromSeconds(call.args[0]) : undefined;
  }

  private converted(affine: AffineExpression | undefined, type: string): AffineExpression | undefined {
    if (!affine || affine.type === type) return affine;
    if (affine.type === 'numeric' && type === 'float8') return affine.divided ? undefined : { ...affine, type };
    return type === 'timestamp' || type === 'timestamptz' ? this.inZone(affine, SESSION_ZONE) : undefined;
  }

  private inZone(affine: AffineExpression | undefined, zone: Node): AffineExpression | undefined {
    if (!affine || !isTimestamp(affine)) return undefined;
    this.useZone(affine, zone);
    return { ...affine, type: affine.type === 'timestamp' ? 'timestamptz' : 'timestamp', sign: undefined };
  }

  private computed({ operator, left, right }: Binary): AffineExpression | undefined {
    const swapped = (operator === '+' || operator === '*') && isRepeatableConstant(left, this.scope);
    const [value, constant] = swapped ? [right, left] : [left, right];
    const affine = isRepeatableConstant(constant, this.scope) ? this.of(value) : undefined;
    const type = typeOf(constant, this.scope);
    if (!affine) return undefined;
    if (isTimestamp(affine)) {
      // In `time - '…'` PostgreSQL reads the untyped string as a timestamp, not as an interval, so only `+` accepts
      // one.
      if (!(type === 'interval' || (type === 'unknown' && operator === '+'))) return undefined;
      if (affine.type === 'timestamptz') this.useZone(affine, SESSION_ZONE);
      this.shiftBy(affine, constant);
      return { ...affine, sign: undefined };
    }
    if (affine.type === 'int8') {
      if (operator !== '/' || !isInteger(type)) return undefined;
      const unit = times(affine.unit, constant);
      return { ...affine, unit, quantum: unit };
    }
    if (!isNumber(type) || type === 'float4') return undefined;
    const float = isFloat(affine.type) || isFloat(type);
    // Float arithmetic gives exact results at the borders of time buckets only if the constant is a whole number. For
    // any other constant, `amount` evaluates to NULL, which makes the query use the narrowest buckets.
    const whole = binary(call('trunc', [numeric(constant)]), '=', constant);
    const amount = float ? when(whole, numeric(constant)) : numeric(constant);
    const result = { ...affine, type: float ? 'float8' : 'numeric' } as const;
    if (operator === '/') return { ...result, unit: times(affine.unit, amount), divided: true };
    if (affine.divided) return undefined;
    if (operator === '*' && !float && (integerOf(constant) ?? 0) > 0) {
      return { ...result, unit: binary(numeric(affine.unit), '/', amount) };
    }
    if (operator !== '+' && operator !== '-') return undefined;
    this.alignTo(affine, call('abs', [amount]));
    return { ...result, sign: undefined };
  }

  /**
   * Handles `to_timestamp(seconds)` over a raw `bigint` time. The argument may be an integer expression, or `time /
   * 1000.0`: of the fractional quotients, only milliseconds are sure not to be rounded across a bucket border.
   */
  private fromSeconds(seconds: Node): AffineExpression | undefined {
    const affine = this.of(seconds);
    if (affine?.type === 'int8') return { ...affine, type: 'timestamptz' };
    const quotient = binaryOf(seconds);
    if (quotient?.operator !== '/' || this.column.type !== 'int8' || !isThousand(quotient.right)) return undefined;
    const conversion = castOf(quotient.left, this.scope);
    const dividend = conversion?.type === 'float8' || conversion?.type === 'numeric' ? conversion.value : quotient.left;
    return this.isColumn(dividend) ? { type: 'timestamptz', unit: integer(1000) } : undefined;
  }

  /**
   * Handles `timestamp 'epoch' + time * interval '1 second'` over a raw `bigint` time, and the same with '1
   * millisecond'.
   */
  private sinceEpoch({ operator, left, right }: Binary): AffineExpression | undefined {
    const epoch = castOf(left, this.scope);
    const product = binaryOf(right);
    if (operator !== '+' || stringOf(epoch?.value) !== 'epoch' || product?.operator !== '*') return undefined;
    const step = castOf(product.right, this.scope);
    const perSecond = { '1 second': 1, '1 millisecond': 1000 }[stringOf(step?.value) ?? ''];
    const affine = this.of(product.left);
    if (affine?.type !== 'int8' || typeof perSecond !== 'number') return undefined;
    if (epoch?.type !== 'timestamp' && epoch?.type !== 'timestamptz') return undefined;
    return { ...affine, type: epoch.type, unit: times(affine.unit, integer(perSecond)) };
  }
}

function isThousand(node: Node): boolean {
  return integerOf(node) === 1000 || ('A_Const' in node && /^1000\.0*$/.test(node.A_Const.fval?.fval ?? ''));
}
