/**
 * The table of aggregates. The optimizer, the endpoint, `Aggregator` and the connectors all work from it, so a new
 * aggregate needs only entries here. `definitions.ts` explains the fields, and docs/contributing.md has an example.
 */
import { type DataType, isFloatType, isNumberType } from '../data-types.ts';
import { booleanFold, counter, extreme, floatSum } from './accumulators.ts';
import { averageOfFloats, averageOfIntegers } from './average.ts';
import type { AggregateDefinition, AggregateSplit, StateDefinition } from './definitions.ts';
import { exactSum } from './integer-sums.ts';
import { CONTINUOUS_PERCENTILE, DISCRETE_PERCENTILE } from './percentiles.ts';
import { PAIR_MOMENTS } from './regression.ts';
import { SERIES_SUMMARY } from './series.ts';
import { POPULATION_VARIANCE, SUM_OF_SQUARES } from './variance.ts';

/** The type of an exact sum. Floats are always summed as doubles. */
function sumType(input: DataType): DataType {
  if (isFloatType(input)) return 'float64';
  return input === 'int16' || input === 'int32' ? 'int64' : 'decimal';
}

function extremeState(sign: 1 | -1): StateDefinition {
  const accumulator = (input: DataType) => extreme(input, sign, 'value');
  return { type: (input) => input, update: accumulator, combine: accumulator, keepsValues: true };
}

function valueAtEndState(sign: 1 | -1): StateDefinition {
  const accumulator = (input: DataType) => extreme(input, sign, 'time');
  const companions = [[sign < 0 ? 'min' : 'max', 1] as const];
  return {
    type: (input) => input,
    update: accumulator,
    combine: accumulator,
    keepsValues: true,
    companions,
    timeArgument: 1,
  };
}

const BASIC_STATES = {
  /** Counts rows or, given an argument, its values that are not NULL. */
  count: { type: () => 'int64', update: counter, combine: () => exactSum('int64', 'int64', 0n) },
  /** `sum`, `min` and `max` ignore NULLs, and are NULL if there is no other value. */
  sum: {
    type: sumType,
    update: (input) => (isFloatType(input) ? floatSum() : exactSum(input, sumType(input))),
    combine: (input) => (isFloatType(input) ? floatSum() : exactSum(sumType(input), sumType(input))),
  },
  min: extremeState(-1),
  max: extremeState(1),
  /**
   * `first` and `last` take a value and the time. They give the value in the row with the least or greatest time, even if
   * that value is NULL. Where rows tie, all `first` states of a request come from the same row, and so do all `last` states.
   */
  first: valueAtEndState(-1),
  last: valueAtEndState(1),
} satisfies Record<string, StateDefinition>;

function booleanState(decisive: boolean): StateDefinition {
  const accumulator = () => booleanFold(decisive);
  return { type: () => 'boolean', update: accumulator, combine: accumulator };
}

const ALL_STATES = {
  ...BASIC_STATES,
  var_pop: POPULATION_VARIANCE,
  sum_of_squares: SUM_OF_SQUARES,
  pair_moments: PAIR_MOMENTS,
  bool_and: booleanState(false),
  bool_or: booleanState(true),
  percentile_cont: CONTINUOUS_PERCENTILE,
  percentile_disc: DISCRETE_PERCENTILE,
  series_summary: SERIES_SUMMARY,
} satisfies Record<string, StateDefinition>;

export type StateName = keyof typeof ALL_STATES;

/** The partial aggregates that a request may ask a table for. Each name is also an aggregate in SQL. */
export const STATES: Readonly<Record<StateName, StateDefinition>> = ALL_STATES;

/** True for the states that each connector implements in its own way, around its source's faults and statistics. */
export function isBasicState(name: StateName): name is keyof typeof BASIC_STATES {
  return name in BASIC_STATES;
}

type Definition = AggregateDefinition<StateName>;

const COMMUTATIVE = { ignoresOrder: true, ignoresSignOfZero: true };
const IDEMPOTENT = { ...COMMUTATIVE, ignoresDuplicates: true };

function extremeAggregate(name: 'min' | 'max'): Definition {
  return {
    ...IDEMPOTENT,
    split: (types) =>
      types.length === 1 && types[0] !== 'json'
        ? { states: [[name, 0]], final: (states, sql) => sql.aggregate(name, states), isFirstState: true }
        : undefined,
  };
}

function valueAtEndAggregate(name: 'first' | 'last'): Definition {
  return {
    split: (types) =>
      types.length === 2
        ? {
            states: [
              [name, 0, 1],
              [name === 'first' ? 'min' : 'max', 1],
            ],
            // The final `first` or `last` skips partial results whose time is NULL, because none of their rows passed
            // the aggregate's FILTER clause.
            final: ([value, time], sql) => sql.aggregate(name, [value, time], sql.isNotNull(time)),
            isFirstState: true,
          }
        : undefined,
  };
}

/**
 * Defines an aggregate that takes one numeric argument. `split` gives its states and final SQL for the argument's type.
 */
function numberAggregate(split: (type: DataType) => AggregateSplit<StateName> | undefined): Definition {
  return {
    ...COMMUTATIVE,
    split: ([type, ...more]) => (isNumberType(type) && more.length === 0 ? split(type) : undefined),
  };
}

/**
 * Defines a variance or standard deviation. Floats and exact numbers use different states, but both end in PostgreSQL's
 * own formulas, and so give its result types, digits, NULLs and NaNs.
 */
function varianceAggregate(name: 'var_pop' | 'var_samp' | 'stddev_pop' | 'stddev_samp'): Definition {
  const ofFloats: AggregateSplit<StateName> = {
    states: [
      ['var_pop', 0],
      ['count', 0],
      ['sum', 0],
    ],
    final([variances, counts, sums], sql) {
      const moments = sql.array([counts, sums, sql.binary(variances, '*', counts)], 'float64');
      return sql.call(`float8_${name}`, sql.aggregate('combine_moments', [moments], sql.isNotNull(variances)));
    },
    isFirstState: name === 'var_pop',
  };
  const exact: AggregateSplit<StateName> = {
    states: [
      ['count', 0],
      ['sum', 0],
      ['sum_of_squares', 0],
    ],
    final(states, sql) {
      const totals = states.map((state) => sql.aggregate('sum', [state]));
      const variance = sql.call('exact_variance', ...totals, sql.integer(name.endsWith('_samp') ? 1 : 0));
      return name.startsWith('stddev') ? sql.call('exact_root', variance) : variance;
    },
  };
  return numberAggregate((type) => (isFloatType(type) ? ofFloats : exact));
}

function booleanAggregate(name: 'bool_and' | 'bool_or'): Definition {
  return {
    ...IDEMPOTENT,
    split: (types) =>
      types.join() === 'boolean'
        ? { states: [[name, 0]], final: (states, sql) => sql.aggregate(name, states), isFirstState: true }
        : undefined,
  };
}

/**
 * Defines an aggregate of two numbers, such as `corr`. `finisher` names the SQL function that computes the result from
 * the array of count, sums and deviations that PostgreSQL's own regression aggregates keep.
 */
function pairAggregate(finisher: string): Definition {
  const split: AggregateSplit<StateName> = {
    states: [['pair_moments', 0, 1]],
    final: (states, sql) => sql.call(finisher, sql.aggregate('combine_pair_moments', states)),
    isFirstState: finisher === 'pair_moments_text',
  };
  return { ...COMMUTATIVE, split: (types) => (types.length === 2 && types.every(isNumberType) ? split : undefined) };
}

const PAIR_AGGREGATES = [
  ...['corr', 'covar_pop', 'covar_samp'],
  ...['avgx', 'avgy', 'intercept', 'r2', 'slope', 'sxx', 'sxy', 'syy'].map((suffix) => `regr_${suffix}`),
];

/**
 * Defines a percentile, whose state takes the same arguments as the aggregate. A group has only one partial result, so
 * the final SQL's `min` merely picks that result.
 */
function percentileAggregate(name: 'percentile_cont' | 'percentile_disc', takes: readonly DataType[]): Definition {
  return {
    split: ([type, ...constants]) =>
      type !== undefined && takes.includes(type) && constants.join() === 'float64,boolean'
        ? { states: [[name, 0, 1, 2]], final: (states, sql) => sql.aggregate('min', states) }
        : undefined,
  };
}

/**
 * Defines an aggregate such as `integral`, whose arguments are a value, its time and optionally an interpolation
 * method. `finisher` names the SQL function that computes the result from the group's series summary.
 */
function seriesAggregate(finisher: string): Definition {
  return {
    ignoresOrder: true,
    split: ([value, time, ...method]) =>
      isNumberType(value) && value !== 'decimal' && time === 'timestamp'
        ? {
            states: [['series_summary', 0, 1]],
            passedArguments: method.length > 0 ? [2] : undefined,
            final([summaries, ...passed], sql) {
              const summary = sql.call('joined_summaries', sql.aggregate('array_agg', [summaries]));
              return sql.call(finisher, passed.length > 0 ? sql.call('with_method', summary, ...passed) : summary);
            },
          }
        : undefined,
  };
}

const SERIES_AGGREGATES = ['integral', 'time_weighted_avg', 'counter_increase', 'counter_rate'];

const AGGREGATES: Readonly<Record<string, Definition>> = {
  count: {
    ...COMMUTATIVE,
    split: (types) => ({
      states: [types.length === 0 ? ['count'] : ['count', 0]],
      final: (counts, sql) => sql.cast(sql.coalesce(sql.aggregate('sum', counts), sql.integer(0)), 'int64'),
      isFirstState: true,
    }),
  },
  sum: numberAggregate((type) => ({
    states: [['sum', 0]],
    final: (sums, sql) => sql.cast(sql.aggregate('sum', sums), type === 'float32' ? type : sumType(type)),
    // PostgreSQL's sum of reals is a real, so the state, which is a double, must still be rounded.
    isFirstState: type !== 'float32',
  })),
  avg: numberAggregate((type) => ({
    states: [
      ['sum', 0],
      ['count', 0],
    ],
    final([sums, counts], sql) {
      // The total is NULL whenever the count is 0, so the division cannot fail.
      const total = sql.aggregate('sum', [sums]);
      // PostgreSQL's average of floats starts its sum at 0 and so is never -0. Adding 0 has the same effect.
      const dividend = isFloatType(type) ? sql.binary(sql.cast(total, 'float64'), '+', sql.integer(0)) : total;
      return sql.binary(dividend, '/', sql.aggregate('sum', [counts]));
    },
    answer: isFloatType(type)
      ? { type: 'float64', of: averageOfFloats }
      : type === 'decimal'
        ? undefined
        : { type: 'decimal', of: averageOfIntegers },
  })),
  min: extremeAggregate('min'),
  max: extremeAggregate('max'),
  first: valueAtEndAggregate('first'),
  last: valueAtEndAggregate('last'),
  var_pop: varianceAggregate('var_pop'),
  var_samp: varianceAggregate('var_samp'),
  variance: varianceAggregate('var_samp'),
  stddev_pop: varianceAggregate('stddev_pop'),
  stddev_samp: varianceAggregate('stddev_samp'),
  stddev: varianceAggregate('stddev_samp'),
  sum_of_squares: numberAggregate(() => ({
    states: [['sum_of_squares', 0]],
    final: (sums, sql) => sql.aggregate('sum', sums),
    isFirstState: true,
  })),
  ...Object.fromEntries(PAIR_AGGREGATES.map((name) => [name, pairAggregate(`float8_${name}`)])),
  regr_count: pairAggregate('pair_count'),
  pair_moments: pairAggregate('pair_moments_text'),
  percentile_cont: percentileAggregate('percentile_cont', ['int16', 'int32', 'int64', 'float32', 'float64']),
  percentile_disc: percentileAggregate('percentile_disc', ['int16', 'int32', 'float32', 'float64']),
  ...Object.fromEntries(SERIES_AGGREGATES.map((name) => [name, seriesAggregate(`${name}_of`)])),
  series_summary: seriesAggregate('pair_moments_text'),
  bool_and: booleanAggregate('bool_and'),
  bool_or: booleanAggregate('bool_or'),
  every: booleanAggregate('bool_and'),
  bit_and: IDEMPOTENT,
  bit_or: IDEMPOTENT,
  any_value: { ignoresDuplicates: true },
};

/** The routines that states and final SQL name in the schema `tsgate`. Every other name is in `pg_catalog`. */
export const SUPPORT_ROUTINES: ReadonlyMap<string, 'aggregate' | 'function'> = new Map([
  ['sum_of_squares', 'aggregate'],
  ['combine_moments', 'aggregate'],
  ['pair_moments', 'aggregate'],
  ['combine_pair_moments', 'aggregate'],
  ['pair_moments_text', 'function'],
  ['pair_count', 'function'],
  ['exact_variance', 'function'],
  ['exact_root', 'function'],
  ['series_summary', 'aggregate'],
  ['joined_summaries', 'function'],
  ['with_method', 'function'],
  ...SERIES_AGGREGATES.flatMap((name) => [[name, 'aggregate'] as const, [`${name}_of`, 'function'] as const]),
]);

/** The entry for one of SQL's aggregates. An aggregate that the table does not list gets an empty entry. */
export function aggregateNamed(name: string | undefined): Definition {
  return name !== undefined && Object.hasOwn(AGGREGATES, name) ? AGGREGATES[name] : {};
}
