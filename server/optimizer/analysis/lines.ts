import type { Node } from 'libpg-query';
import type { Column } from '../catalog.ts';
import { binary, call, cast, helper, integer, when } from '../syntax/build.ts';
import { type Binary, binaryOf, integerOf, stringOf } from '../syntax/tree.ts';
import { builtinCall } from './calls.ts';
import { isSettled } from './constants.ts';
import { isFloat, isInteger, isNumber, typeOf } from './expression-types.ts';
import { type Grid, numeric, ONE, times } from './grid.ts';
import type { Scope } from './scope.ts';
import { castOf, fieldOf, SESSION_ZONE, zoneShiftOf } from './time-calls.ts';

/**
 * An expression that runs along with a time column: within any bucket of the grid it is the time, scaled, plus a constant
 * that is itself a whole number of buckets.
 */
export interface Line {
  readonly type: 'timestamptz' | 'timestamp' | 'int8' | 'numeric' | 'float8';
  /** The ticks in a second, for a time; the ticks for a step of 1, for a number. */
  readonly unit: Node;
  /** After an integer division, the ticks for which it stays the same. */
  readonly quantum?: Node;
  /** Whether it has been divided inexactly, after which a product could fall short of a whole number. */
  readonly divided?: boolean;
  /** Set where its sign is known: it is never negative, or has the sign of the time since 1970. */
  readonly sign?: 'positive' | 'epoch';
}

export const isClock = (line: Line | undefined): boolean => line?.type === 'timestamptz' || line?.type === 'timestamp';

/** Finds the lines of one column, and adds what they need to its grid. */
export class Lines {
  readonly column: Column;
  readonly scope: Scope;
  readonly grid: Grid;
  readonly isColumn: (node: Node) => boolean;

  constructor(column: Column, isColumn: (node: Node) => boolean, scope: Scope, grid: Grid) {
    this.column = column;
    this.isColumn = isColumn;
    this.scope = scope;
    this.grid = grid;
  }

  /** Buckets must not straddle the multiples of this amount, in seconds for a time. */
  breakAt(line: Line, amount: Node): void {
    const ticks = times(amount, line.unit);
    this.grid.addLength(line.quantum ? helper('quantized', numeric(ticks), numeric(line.quantum)) : ticks);
    if (line.quantum) this.grid.requireEpoch();
  }

  useZone(line: Line, zone: Node): void {
    this.grid.addZone(zone, line.unit);
    // Offsets are whole seconds, so a line of whole seconds needs no more.
    if (line.quantum && line.quantum !== line.unit) this.grid.addLength(line.quantum);
    if (line.quantum) this.grid.requireEpoch();
  }

  shiftBy(line: Line, interval: Node): void {
    this.breakAt(line, helper('interval_step', cast(interval, 'interval')));
    this.grid.addShift(interval);
  }

  of(node: Node): Line | undefined {
    const { scope } = this;
    if (this.isColumn(node)) return { type: this.grid.type, unit: ONE, sign: 'epoch' };
    const conversion = castOf(node, scope);
    if (conversion) return this.converted(this.of(conversion.value), conversion.type);
    const shift = zoneShiftOf(node, scope);
    if (shift) return isSettled(shift.zone, scope) ? this.inZone(this.of(shift.value), shift.zone) : undefined;
    const part = fieldOf(node, scope);
    if (part) {
      const line = part.field === 'epoch' || part.field === 'second' ? this.of(part.value) : undefined;
      if (!line || !isClock(line)) return undefined;
      if (part.field === 'epoch') return { ...line, type: part.type };
      if (line.type === 'timestamptz') this.useZone(line, SESSION_ZONE);
      this.breakAt(line, integer(60));
      return { ...line, type: part.type, sign: 'positive' };
    }
    const operation = binaryOf(node);
    if (operation) return this.sinceEpoch(operation) ?? this.computed(operation);
    const call = builtinCall(node, scope.context);
    return call?.name === 'to_timestamp' && call.args.length === 1 ? this.fromSeconds(call.args[0]) : undefined;
  }

  private converted(line: Line | undefined, type: string): Line | undefined {
    if (!line || line.type === type) return line;
    if (line.type === 'numeric' && type === 'float8') return line.divided ? undefined : { ...line, type };
    return type === 'timestamp' || type === 'timestamptz' ? this.inZone(line, SESSION_ZONE) : undefined;
  }

  private inZone(line: Line | undefined, zone: Node): Line | undefined {
    if (!line || !isClock(line)) return undefined;
    this.useZone(line, zone);
    return { ...line, type: line.type === 'timestamp' ? 'timestamptz' : 'timestamp', sign: undefined };
  }

  private computed({ operator, left, right }: Binary): Line | undefined {
    const swapped = (operator === '+' || operator === '*') && isSettled(left, this.scope);
    const [value, constant] = swapped ? [right, left] : [left, right];
    const line = isSettled(constant, this.scope) ? this.of(value) : undefined;
    const type = typeOf(constant, this.scope);
    if (!line) return undefined;
    if (isClock(line)) {
      // A bare string that is subtracted is a time.
      if (!(type === 'interval' || (type === 'unknown' && operator === '+'))) return undefined;
      if (line.type === 'timestamptz') this.useZone(line, SESSION_ZONE);
      this.shiftBy(line, constant);
      return { ...line, sign: undefined };
    }
    if (line.type === 'int8') {
      if (operator !== '/' || !isInteger(type)) return undefined;
      const unit = times(line.unit, constant);
      return { ...line, unit, quantum: unit };
    }
    if (!isNumber(type) || type === 'float4') return undefined;
    const float = isFloat(line.type) || isFloat(type);
    // Arithmetic on floats is exact at the buckets' edges only for whole numbers.
    const whole = binary(call('trunc', [numeric(constant)]), '=', constant);
    const amount = float ? when(whole, numeric(constant)) : numeric(constant);
    const result = { ...line, type: float ? 'float8' : 'numeric' } as const;
    if (operator === '/') return { ...result, unit: times(line.unit, amount), divided: true };
    if (line.divided) return undefined;
    if (operator === '*' && !float && (integerOf(constant) ?? 0) > 0) {
      return { ...result, unit: binary(numeric(line.unit), '/', amount) };
    }
    if (operator !== '+' && operator !== '-') return undefined;
    this.breakAt(line, call('abs', [amount]));
    return { ...result, sign: undefined };
  }

  /** The argument of `to_timestamp`, over a raw time. Of inexact quotients, only that of milliseconds rounds safely. */
  private fromSeconds(seconds: Node): Line | undefined {
    const line = this.of(seconds);
    if (line?.type === 'int8') return { ...line, type: 'timestamptz' };
    const quotient = binaryOf(seconds);
    if (quotient?.operator !== '/' || this.column.type !== 'int8' || !isThousand(quotient.right)) return undefined;
    const conversion = castOf(quotient.left, this.scope);
    const dividend = conversion?.type === 'float8' || conversion?.type === 'numeric' ? conversion.value : quotient.left;
    return this.isColumn(dividend) ? { type: 'timestamptz', unit: integer(1000) } : undefined;
  }

  /** `timestamp 'epoch' + raw * interval '1 second'`. */
  private sinceEpoch({ operator, left, right }: Binary): Line | undefined {
    const epoch = castOf(left, this.scope);
    const product = binaryOf(right);
    if (operator !== '+' || stringOf(epoch?.value) !== 'epoch' || product?.operator !== '*') return undefined;
    const step = castOf(product.right, this.scope);
    const perSecond = { '1 second': 1, '1 millisecond': 1000 }[stringOf(step?.value) ?? ''];
    const line = this.of(product.left);
    if (line?.type !== 'int8' || typeof perSecond !== 'number') return undefined;
    if (epoch?.type !== 'timestamp' && epoch?.type !== 'timestamptz') return undefined;
    return { ...line, type: epoch.type, unit: times(line.unit, integer(perSecond)) };
  }
}

function isThousand(node: Node): boolean {
  return integerOf(node) === 1000 || ('A_Const' in node && /^1000\.0*$/.test(node.A_Const.fval?.fval ?? ''));
}
