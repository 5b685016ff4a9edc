/**
 * The operators on `numeric`, which are needed even for integer columns, as in `int_column * 1.5`. They give
 * PostgreSQL's digits and scale. Unlike the other operators they compute with a bigint for each row, and are many times
 * slower.
 */
import type { Value, Vector } from '../batch.ts';
import { DATA_TYPES, type DataType } from '../data-types.ts';
import {
  addDecimals,
  type Decimal,
  floorDivide,
  formatDecimal,
  orderOfDecimals,
  parseDecimal,
  signOrSpecial,
  specialDecimal,
} from '../decimal.ts';
import { SqlError, SqlState } from '../errors.ts';
import { type Comparison, typeOf } from '../expression.ts';
import { OUTCOMES } from '../leaf-tests.ts';
import { valueAt, vectorOf } from '../vectors.ts';
import type { Operator } from './definitions.ts';
import { divisionByZero, integerOutOfRange, isInteger, strict } from './numbers.ts';

const powers: bigint[] = [];
const power = (exponent: number): bigint => (powers[exponent] ??= 10n ** BigInt(exponent));
const magnitude = (value: bigint): bigint => (value < 0n ? -value : value);
const negated = ({ units, scale }: Decimal): Decimal => ({ units: -units, scale });
const whole = (units: bigint): Decimal => ({ units, scale: 0 });

/** Divides, and rounds a half away from zero. */
function roundedQuotient(dividend: bigint, divisor: bigint): bigint {
  if (divisor === 0n) throw divisionByZero();
  const size = (2n * magnitude(dividend) + magnitude(divisor)) / (2n * magnitude(divisor));
  return dividend < 0n !== divisor < 0n ? -size : size;
}

/** PostgreSQL stores digits in base 10,000. This gives the first such digit that is not 0, and its exponent. */
function leadingDigit({ units, scale }: Decimal): { digit: number; weight: number } {
  if (units === 0n) return { digit: 0, weight: 0 };
  const digits = String(magnitude(units));
  const exponent = digits.length - 1 - scale;
  const weight = Math.floor(exponent / 4);
  return { digit: Number(digits.padEnd(4, '0').slice(0, exponent - 4 * weight + 1)), weight };
}

/** A quotient gets at least 16 significant digits, and no smaller scale than either side has, as in `select_div_scale`. */
export function divide(a: Decimal, b: Decimal): Decimal {
  if ((a.special ?? b.special) !== undefined) return ofSpecials('/', a, b);
  const [top, bottom] = [leadingDigit(a), leadingDigit(b)];
  const weight = top.weight - bottom.weight - Number(top.digit <= bottom.digit);
  const scale = Math.min(Math.max(16 - 4 * weight, a.scale, b.scale), 1000);
  return { units: roundedQuotient(a.units * power(scale + b.scale), b.units * power(a.scale)), scale };
}

function remainder(a: Decimal, b: Decimal): Decimal {
  if (b.units === 0n) throw divisionByZero();
  const scale = Math.max(a.scale, b.scale);
  return { units: (a.units * power(scale - a.scale)) % (b.units * power(scale - b.scale)), scale };
}

const rounded = ({ units, scale }: Decimal): bigint => roundedQuotient(units, power(scale));

/** `round` and `trunc` take the number of digits to keep after the point, which is not negative, as their second argument. */
function toDigits(
  quotient: (dividend: bigint, divisor: bigint) => bigint,
): (value: Decimal, digits: Decimal) => Decimal {
  return ({ units, scale }, digits) => {
    const kept = Number(digits.units);
    return { units: quotient(units * power(kept), power(scale)), scale: kept };
  };
}

const ON_DECIMALS = {
  '+': addDecimals,
  '-': (a, b) => addDecimals(a, negated(b)),
  '*': (a, b) => ({ units: a.units * b.units, scale: a.scale + b.scale }),
  '/': divide,
  '%': remainder,
  negate: negated,
  abs: ({ units, scale }) => ({ units: magnitude(units), scale }),
  floor: ({ units, scale }) => whole(floorDivide(units, power(scale))),
  ceil: ({ units, scale }) => whole(-floorDivide(-units, power(scale))),
  round: toDigits(roundedQuotient),
  trunc: toDigits((dividend, divisor) => dividend / divisor),
} satisfies Record<string, (a: Decimal, b: Decimal) => Decimal>;

/** Gives PostgreSQL's result of an operator for which an argument is NaN or an infinity. */
function ofSpecials(name: keyof typeof ON_DECIMALS, a: Decimal, b: Decimal): Decimal {
  const [left, right] = [signOrSpecial(a), signOrSpecial(b)];
  if (Number.isNaN(left) || Number.isNaN(right)) return specialDecimal(Number.NaN);
  if ((name === '/' || name === '%') && right === 0) throw divisionByZero();
  if (name === '/' && a.special === undefined) return whole(0n);
  if (name === '%' && a.special === undefined) return a;
  const results: Partial<Record<typeof name, number>> = {
    '+': left + right,
    '-': left - right,
    '*': left * right,
    '/': left / right,
    '%': Number.NaN,
    negate: -left,
    abs: Math.abs(left),
  };
  return specialDecimal(results[name] ?? left);
}

function reader(vector: Vector): (row: number) => Decimal {
  if (vector.kind === 'fixed') return (row) => whole(BigInt(vector.values[row]));
  if (vector.kind === 'binary') return (row) => parseDecimal(String(valueAt(vector, 'decimal', row)));
  const constant = parseDecimal(String(vector.value));
  return () => constant;
}

/**
 * Adds an overload to an operator. The overload applies if `takes` accepts every argument's type, and `compute` then
 * gives a value of the given `type`.
 */
function extended(
  operator: Operator | undefined,
  takes: (type: DataType) => boolean,
  type: DataType,
  compute: (a: Decimal, b: Decimal) => Value,
  mayFail: boolean,
): Operator {
  const applies: (args: Parameters<Operator['resultType']>[0]) => boolean = (args) => args.map(typeOf).every(takes);
  return {
    resultType: (args) => (applies(args) ? type : operator?.resultType(args)),
    mayFail: (call) => (applies(call.args) ? mayFail : (operator?.mayFail?.(call) ?? false)),
    compile(args, call, fallible) {
      if (operator !== undefined && !applies(call.args)) return operator.compile(args, call, fallible);
      return strict(args, type, (vectors, valid, length) => {
        const [left, right] = vectors.map(reader);
        const values = Array.from({ length }, (_, row) => {
          if (valid !== null && valid[row] === 0) return null;
          const first = left(row);
          return compute(first, right?.(row) ?? first);
        });
        return vectorOf(type, values);
      });
    },
  };
}

const isDecimal = (type: DataType): boolean => type === 'decimal';

export function alsoOnDecimals(name: keyof typeof ON_DECIMALS, operator: Operator): Operator {
  const compute = (a: Decimal, b: Decimal): Decimal =>
    (a.special ?? b.special) === undefined ? ON_DECIMALS[name](a, b) : ofSpecials(name, a, b);
  return extended(operator, isDecimal, 'decimal', (a, b) => formatDecimal(compute(a, b)), name === '/' || name === '%');
}

export function alsoComparingDecimals(op: Comparison, operator: Operator): Operator {
  const holds = (a: Decimal, b: Decimal): boolean => OUTCOMES[op][1 + orderOfDecimals(a, b)] === 1;
  return extended(operator, isDecimal, 'boolean', holds, false);
}

function toNumber(value: Decimal, to: DataType): Value {
  const { bits, shownAs } = DATA_TYPES[to];
  if (value.special !== undefined) {
    if (bits === undefined) return value.special;
    const name = Number.isNaN(value.special) ? 'NaN' : 'infinity';
    throw new SqlError(SqlState.featureNotSupported, `cannot convert ${name} to ${shownAs[0]}`);
  }
  if (bits !== undefined) {
    const integer = rounded(value);
    if (BigInt.asIntN(bits, integer) !== integer) throw integerOutOfRange(to);
    return bits === 64 ? integer : Number(integer);
  }
  const text = formatDecimal(value);
  const double = Number(text);
  const result = to === 'float32' ? nearestSingle(value, double) : double;
  if (Number.isFinite(result) && (result !== 0 || value.units === 0n)) return result;
  const name = to === 'float32' ? 'real' : 'double precision';
  throw new SqlError(SqlState.numericValueOutOfRange, `"${text}" is out of range for type ${name}`);
}

/**
 * Rounds a decimal to the nearest `float32`, given its nearest double. Rounding the double again is right unless it
 * lies exactly halfway between two `float32` values, in which case the exact decimal decides.
 */
function nearestSingle(value: Decimal, double: number): number {
  const single = Math.fround(double);
  const other = 2 * double - single;
  if (other === single || Math.fround(other) !== other || !Number.isFinite(single)) return single;
  const halfway = Math.abs(double) < 1e21 ? parseDecimal(double.toFixed(100)) : whole(BigInt(double));
  const { units } = ON_DECIMALS['-'](value, halfway);
  return units === 0n ? single : units > 0n ? Math.max(single, other) : Math.min(single, other);
}

export function alsoFromDecimal(to: DataType, operator: Operator): Operator {
  return extended(operator, isDecimal, to, (value) => toNumber(value, to), true);
}

/**
 * The cast to `numeric`, which is implemented only for integers. Casting a float to `numeric` is left to PostgreSQL.
 */
export const INTEGER_TO_DECIMAL = extended(undefined, isInteger, 'decimal', formatDecimal, false);
