/** The operators `+`, `-`, `*`, `/` and `%` on two numbers of one type, with PostgreSQL's range checks. */
import { type DataType, isFloatType } from '../data-types.ts';
import { typeOf } from '../expression.ts';
import type { Operator } from './definitions.ts';
import {
  divisionByZero,
  doublesOf,
  EXACT_LIMIT,
  floatOutOfRange,
  isInteger,
  isWithin,
  type Kernel,
  mapBigints,
  strict,
  type Validity,
  vectorOfDoubles,
} from './numbers.ts';

type Sign = '+' | '-' | '*' | '/' | '%';

/**
 * Fills `out`, and returns false if some row may be an error: its result is not finite, or has underflowed to zero. Each
 * operator has a loop of its own, because a shared loop would make a call for each row.
 */
type Loop = (a: Float64Array, b: Float64Array, out: Float64Array) => boolean;

const LOOPS: Readonly<Record<Sign, Loop>> = {
  '+'(a, b, out) {
    let plain = true;
    for (let row = 0; row < out.length; row++) {
      const result = a[row] + b[row];
      out[row] = result;
      if (result - result !== 0) plain = false;
    }
    return plain;
  },
  '-'(a, b, out) {
    let plain = true;
    for (let row = 0; row < out.length; row++) {
      const result = a[row] - b[row];
      out[row] = result;
      if (result - result !== 0) plain = false;
    }
    return plain;
  },
  '*'(a, b, out) {
    let plain = true;
    for (let row = 0; row < out.length; row++) {
      const result = a[row] * b[row];
      out[row] = result;
      if (result === 0 ? a[row] !== 0 && b[row] !== 0 : result - result !== 0) plain = false;
    }
    return plain;
  },
  '/'(a, b, out) {
    let plain = true;
    for (let row = 0; row < out.length; row++) {
      const result = a[row] / b[row];
      out[row] = result;
      if (result === 0 ? a[row] !== 0 : result - result !== 0) plain = false;
    }
    return plain;
  },
  '%'(a, b, out) {
    let plain = true;
    for (let row = 0; row < out.length; row++) {
      out[row] = a[row] - Math.trunc(a[row] / b[row]) * b[row];
      if (b[row] === 0) plain = false;
    }
    return plain;
  },
};

function nonZero(divisor: bigint): bigint {
  if (divisor === 0n) throw divisionByZero();
  return divisor;
}

const ON_BIGINTS: Readonly<Record<Sign, (a: bigint, b: bigint) => bigint>> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / nonZero(b),
  '%': (a, b) => a % nonZero(b),
};

/**
 * Raises the error that PostgreSQL would for the first row whose operation `a sign b` divides by zero, overflows or
 * underflows. The rules are those of PostgreSQL's `float.h`.
 */
function check(sign: Sign, a: Float64Array, b: Float64Array, out: Float64Array, valid: Validity): void {
  const divides = sign === '/' || sign === '%';
  const mayUnderflow = sign === '*' || sign === '/';
  for (let row = 0; row < out.length; row++) {
    if (valid !== null && valid[row] === 0) continue;
    if (divides && b[row] === 0 && !Number.isNaN(a[row])) throw divisionByZero();
    if (!Number.isFinite(a[row]) || !Number.isFinite(b[row])) continue;
    if (!Number.isFinite(out[row])) throw floatOutOfRange('overflow');
    if (mayUnderflow && out[row] === 0 && a[row] !== 0 && b[row] !== 0) throw floatOutOfRange('underflow');
  }
}

/** A double has more than twice the digits of a `float32`, so rounding its result gives the correctly rounded `float32`. */
function roundToSingle(values: Float64Array): void {
  for (let row = 0; row < values.length; row++) values[row] = Math.fround(values[row]);
}

function truncate(values: Float64Array): void {
  for (let row = 0; row < values.length; row++) values[row] = Math.trunc(values[row]);
}

function kernelOf(sign: Sign, type: DataType): Kernel {
  const loop = LOOPS[sign];
  return (args, valid, length) => {
    const a = doublesOf(args[0], length);
    const b = doublesOf(args[1], length);
    const out = new Float64Array(length);
    const plain = loop(a, b, out);
    if (type === 'float32') roundToSingle(out);
    if (!plain || type === 'float32') check(sign, a, b, out, valid);
    if (type === 'int64' && ![a, b, out].every((values) => isWithin(values, valid, length, EXACT_LIMIT))) {
      return mapBigints(args, valid, length, ON_BIGINTS[sign]);
    }
    if (sign === '/' && isInteger(type)) truncate(out);
    return vectorOfDoubles(type, out, valid, length);
  };
}

export function arithmetic(sign: Sign): Operator {
  return {
    resultType(args) {
      const [type, other] = args.map(typeOf);
      const fits = args.length === 2 && type === other && (isInteger(type) || (isFloatType(type) && sign !== '%'));
      return fits ? type : undefined;
    },
    mayFail({ type, args: [, right] }) {
      const dividesSafely = (sign === '/' || sign === '%') && right.kind === 'constant' && Number(right.value) > 0;
      return !(dividesSafely && isInteger(type));
    },
    compile: (args, { type }) => strict(args, type, kernelOf(sign, type)),
  };
}
