/** Functions of numbers, and casts between number types, with PostgreSQL's rounding and errors. */
import type { Vector } from '../batch.ts';
import { DATA_TYPES, type DataType, isFloatType } from '../data-types.ts';
import { SqlError } from '../errors.ts';
import { typeOf } from '../expression.ts';
import { valueAt } from '../vectors.ts';
import type { Operator } from './definitions.ts';
import {
  doublesOf,
  EXACT_LIMIT,
  floatOutOfRange,
  integerOutOfRange,
  isInteger,
  isWithin,
  type Kernel,
  mapBigints,
  strict,
  type Validity,
  vectorOfDoubles,
} from './numbers.ts';

type Loop = (values: Float64Array, out: Float64Array, valid: Validity) => void;

/** Rounds a half to the even neighbour, as C's `rint` does. `Math.round` alone would round it up. */
const roundHalfToEven: Loop = (values, out) => {
  for (let row = 0; row < out.length; row++) {
    const rounded = Math.round(values[row]);
    out[row] = rounded - values[row] === 0.5 && rounded % 2 !== 0 ? rounded - 1 : rounded;
  }
};

function ofDouble(loop: Loop): Operator {
  return {
    resultType: (args) => (args.length === 1 && typeOf(args[0]) === 'float64' ? 'float64' : undefined),
    compile: (args) =>
      strict(args, 'float64', ([vector], valid, length) => {
        const values = new Float64Array(length);
        loop(doublesOf(vector, length), values, valid);
        return { kind: 'fixed', values, valid };
      }),
  };
}

export const ROUND = ofDouble(roundHalfToEven);

export const FLOOR = ofDouble((values, out) => {
  for (let row = 0; row < out.length; row++) out[row] = Math.floor(values[row]);
});

export const CEIL = ofDouble((values, out) => {
  for (let row = 0; row < out.length; row++) out[row] = Math.ceil(values[row]);
});

export const TRUNC = ofDouble((values, out) => {
  for (let row = 0; row < out.length; row++) out[row] = Math.trunc(values[row]);
});

export const SQRT: Operator = {
  ...ofDouble((values, out, valid) => {
    for (let row = 0; row < out.length; row++) {
      if (values[row] < 0 && (valid === null || valid[row] !== 0)) {
        throw new SqlError('2201F', 'cannot take square root of a negative number');
      }
      out[row] = Math.sqrt(values[row]);
    }
  }),
  mayFail: () => true,
};

/**
 * Defines a function such as `abs`, whose result has its argument's type. The function overflows for the least value of
 * an integer type.
 */
function ofAnyNumber(loop: Loop, onBigint: (value: bigint) => bigint): Operator {
  return {
    resultType(args) {
      const [type] = args.map(typeOf);
      return args.length === 1 && (isInteger(type) || isFloatType(type)) ? type : undefined;
    },
    mayFail: ({ type }) => isInteger(type),
    compile: (args, { type }) =>
      strict(args, type, (vectors, valid, length) => {
        const out = new Float64Array(length);
        loop(doublesOf(vectors[0], length), out, valid);
        const isExact = type !== 'int64' || isWithin(out, valid, length, EXACT_LIMIT);
        return isExact ? vectorOfDoubles(type, out, valid, length) : mapBigints(vectors, valid, length, onBigint);
      }),
  };
}

export const ABS = ofAnyNumber(
  (values, out) => {
    for (let row = 0; row < out.length; row++) out[row] = Math.abs(values[row]);
  },
  (value) => (value < 0n ? -value : value),
);

export const NEGATE = ofAnyNumber(
  (values, out) => {
    for (let row = 0; row < out.length; row++) out[row] = -values[row];
  },
  (value) => -value,
);

function badBucket(message: string): SqlError {
  return new SqlError('2201G', message);
}

const widthBuckets: Kernel = (args, valid, length) => {
  const [values, lows, highs, counts] = args.map((vector) => doublesOf(vector, length));
  const out = new Int32Array(length);
  for (let row = 0; row < length; row++) {
    if (valid !== null && valid[row] === 0) continue;
    const count = counts[row];
    // `width_bucket` allows a first bound that is greater than the second. Negating the value and both bounds turns
    // that case into the ascending one, with the same bucket numbers.
    const direction = lows[row] > highs[row] ? -1 : 1;
    const value = direction * values[row];
    const low = direction * lows[row];
    const high = direction * highs[row];
    if (count <= 0) throw badBucket('count must be greater than zero');
    if (Number.isNaN(value) || Number.isNaN(low) || Number.isNaN(high)) {
      throw badBucket('operand, lower bound, and upper bound cannot be NaN');
    }
    if (!Number.isFinite(low) || !Number.isFinite(high)) throw badBucket('lower and upper bounds must be finite');
    if (low === high) throw badBucket('lower bound cannot equal upper bound');
    if (value >= high) {
      if (count === 2 ** 31 - 1) throw integerOutOfRange('int32');
      out[row] = count + 1;
    } else if (value >= low) {
      const share = high - low < Infinity ? (value - low) / (high - low) : (value / 2 - low / 2) / (high / 2 - low / 2);
      out[row] = Math.min(Math.trunc(count * share), count - 1) + 1;
    }
  }
  return { kind: 'fixed', values: out, valid };
};

export const WIDTH_BUCKET: Operator = {
  resultType: (args) => (args.map(typeOf).join() === 'float64,float64,float64,int32' ? 'int32' : undefined),
  mayFail: () => true,
  compile: (args) => strict(args, 'int32', widthBuckets),
};

function narrowFloats(doubles: Float64Array, valid: Validity, length: number): Vector {
  const values = new Float32Array(length);
  for (let row = 0; row < length; row++) {
    values[row] = doubles[row];
    if (values[row] === doubles[row] || (valid !== null && valid[row] === 0)) continue;
    if (Math.abs(values[row]) === Infinity) throw floatOutOfRange('overflow');
    if (values[row] === 0) throw floatOutOfRange('underflow');
  }
  return { kind: 'fixed', values, valid };
}

/**
 * Rounding a large integer to a double and then to a `float32` can differ from rounding it once. So the low bits, which a
 * double would round, are first replaced by one bit that says whether any of them was set.
 */
function bigintsToSingles(vector: Vector, valid: Validity, length: number): Vector {
  const values = new Float32Array(length).map((_, row) => {
    const value = (valueAt(vector, 'int64', row) ?? 0n) as bigint;
    const isExact = Math.abs(Number(value)) < EXACT_LIMIT || (value & 0xfffn) === 0n;
    return Number(isExact ? value : (value & ~0xfffn) | 0x800n);
  });
  return { kind: 'fixed', values, valid };
}

function castKernel(from: DataType, to: DataType): Kernel {
  return ([vector], valid, length) => {
    let doubles = doublesOf(vector, length);
    if (to === 'float32') {
      const isExact = from !== 'int64' || isWithin(doubles, valid, length, EXACT_LIMIT);
      return isExact ? narrowFloats(doubles, valid, length) : bigintsToSingles(vector, valid, length);
    }
    if (isFloatType(from) && isInteger(to)) {
      const rounded = new Float64Array(length);
      roundHalfToEven(doubles, rounded, valid);
      doubles = rounded;
    }
    return vectorOfDoubles(to, doubles, valid, length);
  };
}

/** The cast to a number type. A boolean casts to `int32`, and a timestamp to `int64`, which gives its count of units. */
export function castTo(to: DataType): Operator {
  return {
    resultType(args) {
      const [from] = args.map(typeOf);
      if (args.length !== 1) return undefined;
      const special = (from === 'boolean' && to === 'int32') || (from === 'timestamp' && to === 'int64');
      return special || isInteger(from) || isFloatType(from) ? to : undefined;
    },
    mayFail({ args }) {
      const from = typeOf(args[0]);
      if (isFloatType(from)) return to !== 'float64';
      return (DATA_TYPES[from].bits ?? 0) > (DATA_TYPES[to].bits ?? Infinity);
    },
    compile(args, call) {
      const from = typeOf(call.args[0]);
      return from === to || from === 'timestamp' ? args[0] : strict(args, to, castKernel(from, to));
    },
  };
}
