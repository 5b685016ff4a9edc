/**
 * What an entry in the table of aggregates consists of.
 *
 * An aggregate such as `avg` is split into *states*, here `sum` and `count`. A state is a partial aggregate: a source
 * computes it for some of a group's rows, and any number of such results combine into the state of the whole group. The
 * aggregate's *final SQL* then turns the states into the answer.
 */
import type { Value, Vector } from '../batch.ts';
import type { DataType } from '../data-types.ts';

export interface AccumulatorInput {
  /** Each row's group number, or -1 for a row that the aggregate's FILTER rejects. */
  readonly groups: Int32Array;
  readonly groupCount: number;
  readonly args: readonly Vector[];
}

/** Computes one aggregate state, such as a sum or a count, for every group of a GROUP BY as batches are added. */
export interface Accumulator {
  add(input: AccumulatorInput): void;
  /** Returns a vector with a row for each group. */
  finish(groupCount: number): Vector;
}

/**
 * Names an aggregate state, followed by the positions of the aggregate's arguments that the state takes. For
 * `first(value, time)`, `['min', 1]` means `min(time)`.
 */
export type StateCall<Name extends string = string> = readonly [name: Name, ...argumentPositions: number[]];

export type SourceDialect = 'iotdb' | 'tdengine';

/** How a source's server computes an aggregate state, such as a variance, over one column in its own SQL. */
export interface Spelling {
  /** An aggregate expression that gives a double, given the column's quoted name. */
  sql(column: string): string;
  /**
   * True if the SQL from `sql` aggregates an expression, such as `v * v`, and not the bare column. IoTDB then
   * aggregates outside its table scan, where the connector must work around other bugs.
   */
  readonly computesArgument: boolean;
  /**
   * Turns the server's result for a group with at least one value into the state. It returns undefined if the result may
   * be inaccurate, and the connector then rechecks the group by aggregating its rows. A NULL is passed as NaN.
   */
  read(result: number, group: { readonly count: number; readonly mean: number }): Value | undefined;
}

/** In each method, `input` is the type of the state's first argument. */
export interface StateDefinition {
  type(input: DataType): DataType;
  /** Makes the accumulator that is updated with rows. Its arguments are the state's arguments. */
  update(input: DataType): Accumulator;
  /** Makes the accumulator that combines partial results. Its arguments are this state and then its companions. */
  combine(input: DataType): Accumulator;
  /**
   * The other states that are needed to combine partial results of this state, as combining variances needs their
   * counts and sums. A request for this state must also ask for those states, with the same FILTER.
   */
  readonly companions?: readonly StateCall[];
  /** True if the state is one of the first argument's values, and so is shown in the same type as that argument. */
  readonly keepsValues?: boolean;
  /**
   * The position of the argument that orders the rows, such as `time` in `first(value, time)`. The endpoint accepts any
   * expression there, but a source can compute the state only if that argument is the table's time column.
   */
  readonly timeArgument?: number;
  /**
   * True if the state needs all of a group's values at once, as a median does. Such a state is not pushed down, and the
   * endpoint computes it from the rows. The exception is a series summary (`measuresTime`), which a source may be asked
   * for if each group probably holds a single device.
   */
  readonly holistic?: boolean;
  /**
   * True if the state depends on the intervals between its rows' times, as an integral does. Its accumulator then gets
   * one more argument: how many time units make a second (1,000 for milliseconds). Two partial results of such a state
   * can be combined only if their time ranges do not overlap.
   */
  readonly measuresTime?: boolean;
  /**
   * Each server's spelling of the state. A server without a spelling declines the state. The states that every connector
   * implements itself (see `isBasicState`) have no spellings.
   */
  readonly spellings?: Partial<Record<SourceDialect, Spelling>>;
}

/** Builds SQL in a planner's own form, which is text in the endpoint and a parse tree in the optimizer. */
export interface SqlBuilder<Sql> {
  /** Aggregates over a group's partial results, optionally over only the results that meet a condition. */
  aggregate(name: string, args: readonly Sql[], condition?: Sql): Sql;
  call(name: string, ...args: Sql[]): Sql;
  binary(left: Sql, operator: string, right: Sql): Sql;
  cast(value: Sql, type: DataType): Sql;
  array(elements: readonly Sql[], type: DataType): Sql;
  coalesce(...values: Sql[]): Sql;
  isNotNull(value: Sql): Sql;
  integer(value: number): Sql;
}

export interface AggregateSplit<Name extends string = string> {
  readonly states: readonly StateCall<Name>[];
  /** Builds the final SQL from the columns that hold the states. A group may have any number of partial results. */
  final<Sql>(states: readonly Sql[], sql: SqlBuilder<Sql>): Sql;
  /**
   * The positions of the aggregate's constant arguments, such as an interpolation method, that the final SQL needs in
   * addition to the states. Only the optimizer can pass such arguments, so the endpoint does not split such a call.
   */
  readonly passedArguments?: readonly number[];
  /**
   * True if the aggregate's result equals the first of its states once the partial results are combined, as for `min`.
   * The final SQL can then be skipped.
   */
  readonly isFirstState?: boolean;
  /** Computes the answer from the combined states exactly as the final SQL would, which saves a trip to PostgreSQL. */
  readonly answer?: { readonly type: DataType; of(states: readonly Vector[], length: number): Vector } | undefined;
}

export interface AggregateDefinition<Name extends string = string> {
  /**
   * Splits a call with arguments of these types, where an unknown type is undefined. It returns undefined if such a call
   * cannot be split.
   */
  split?(types: readonly (DataType | undefined)[]): AggregateSplit<Name> | undefined;
  /** True if a repeated row changes nothing, so that the aggregate may run over distinct values in place of rows. */
  readonly ignoresDuplicates?: boolean;
  /** True if the order of the rows changes nothing but rounding. */
  readonly ignoresOrder?: boolean;
  /** True if replacing -0 by 0 in the input gives an equal result. */
  readonly ignoresSignOfZero?: boolean;
}
