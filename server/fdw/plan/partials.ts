/** Splits a fragment's aggregates, by the table of aggregates, into states for the source and final SQL for the evaluator. */
import {
  type Aggregate,
  aggregateNamed,
  aggregateType,
  type Batch,
  type Constant,
  type DataType,
  dataTypeOf,
  defaultPgType,
  type Expression,
  type Filter,
  isColumn,
  isNumberType,
  isSameAggregate,
  mayFail,
  reference,
  type SqlBuilder,
  STATES,
  type StateName,
  SUPPORT_ROUTINES,
  timeColumn,
  type Vector,
} from '../../../columnar/index.ts';
import type { FragmentExpression } from '../fragment/expression.ts';
import { quoteName } from '../fragment/tokens.ts';
import type { Conversion } from '../mapping/column-types.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import { computedOf } from './conditions.ts';
import { columnOf } from './source-column.ts';

export interface FinalAggregate {
  /** The SQL that computes the aggregate from a group's partial results, of which there may be several or none. */
  readonly sql: string;
  /**
   * Set if the gateway can compute the aggregate's value from the combined states itself, without running the final SQL
   * in the evaluator. The function `of` computes the values from a batch that holds all the states.
   */
  readonly merged?: { readonly column: Conversion; of(states: Batch): Vector };
}

export interface AggregateCall {
  readonly name: string;
  /** The arguments, of which `count(*)` has none. */
  readonly operands: readonly FragmentExpression[];
  /** Further arguments that are the same for all rows, such as the fraction of a percentile. */
  readonly constants?: readonly Constant[];
  /** The call's FILTER clause, if it can be applied to the source's rows. */
  readonly filter: Filter | undefined;
  /** The FILTER clause's condition as SQL over the group keys, if it cannot be applied to the source's rows. */
  readonly outerFilter: string | undefined;
}

/**
 * An aggregate's argument is a value that is read from the source, or a literal that is not NULL. `type` is its type as the
 * SQL sees it.
 */
type Argument = { readonly type: DataType | undefined } & (
  | { readonly expression: Expression; readonly column: Conversion }
  | { readonly literal: string }
);

/** Collects the states that a source must compute for all the aggregates of one fragment. */
export class Partials {
  readonly aggregates: Aggregate[] = [];
  /** How each state is passed to the evaluator. */
  readonly columns: Conversion[] = [];
  readonly #table: MappedTable;

  constructor(table: MappedTable) {
    this.#table = table;
  }

  /** Adds the states of a call and returns its final SQL, or returns undefined if the call cannot be split. */
  finish({ name, operands, constants = [], filter, outerFilter }: AggregateCall): FinalAggregate | undefined {
    const keepsValues = Object.hasOwn(STATES, name) && STATES[name as StateName].keepsValues === true;
    const args = [
      ...operands.map((operand) => this.#argument(operand, keepsValues)),
      ...constants.map(constantArgument),
    ];
    if (!args.every((argument) => argument !== undefined)) return undefined;
    // An outer FILTER is applied after grouping, too late to protect an argument that raises an error on the rows which
    // it excludes.
    if (outerFilter !== undefined && args.some((each) => 'expression' in each && mayFail(each.expression)))
      return undefined;
    const split = aggregateNamed(name).split?.(args.map(({ type }) => type));
    const states = split?.states.map(([fn, ...positions]) => ({ fn, args: positions.map((at) => args[at]) }));
    if (!split || split.passedArguments || !states?.every((state) => canCompute(state.fn, state.args)))
      return undefined;
    const added = states.map((state) => this.#addState(state.fn, state.args, filter));
    const sql = split.final(
      added.map((state) => state.sql),
      sqlText(outerFilter),
    );
    const positions = added.flatMap(({ partial }) => partial ?? []);
    if (outerFilter !== undefined || added[0].partial === undefined) return { sql };
    const column = this.columns[positions[0]];
    if (split.isFirstState) return { sql, merged: { column, of: ({ vectors }) => vectors[positions[0]] } };
    const { answer } = split;
    if (answer === undefined || positions.length < added.length) return { sql };
    const of = ({ length, vectors }: Batch): Vector =>
      answer.of(
        positions.map((position) => vectors[position]),
        length,
      );
    return { sql, merged: { column: { ...column, from: answer.type, to: defaultPgType(answer.type) }, of } };
  }

  /**
   * Translates an aggregate's argument. `keepsValues` is true for an aggregate such as `min`, which returns one of its
   * input values, so that the argument must be computed exactly.
   */
  #argument(operand: FragmentExpression, keepsValues: boolean): Argument | undefined {
    if (operand.kind === 'literal') {
      const { text, type = 'integer' } = operand;
      return typeof text === 'string' ? { literal: text, type: dataTypeOf(type) } : undefined;
    }
    const column = columnOf(operand, this.#table);
    if (column !== undefined) return { expression: reference(column.source), column, type: dataTypeOf(column.to) };
    const toDouble = operand.kind === 'cast' && operand.type === 'double precision';
    const exact = toDouble ? columnOf(operand.operand, this.#table) : undefined;
    if (exact && isNumberType(exact.from) && !keepsValues) {
      // For an aggregate such as `sum(v::double precision)`, the source aggregates the bare column and the cast is
      // applied to the state afterwards. That changes only the rounding, which in a sum of floats depends on the rows'
      // order anyway.
      return { expression: reference(exact.source), column: exact, type: 'float64' };
    }
    const { expression, conversion } = computedOf(operand, this.#table) ?? {};
    return expression && conversion && { expression, column: conversion, type: dataTypeOf(conversion.to) };
  }

  /** Returns the SQL that reads a state in the evaluator, and the state's position if that SQL is just its column. */
  #addState(fn: StateName, args: readonly Argument[], filter: Filter | undefined): { sql: string; partial?: number } {
    const [first] = args;
    if (fn === 'sum' && 'literal' in first) {
      // The sum of a constant is computed as the row count times the constant. Tableau, for example, counts rows with
      // SUM(1).
      return { sql: `(nullif(${this.#addState('count', [], filter).sql}, 0)::numeric * ${first.literal})` };
    }
    // Literals and times are never NULL, so counting them is counting rows.
    const time = timeColumn(this.#table.table.schema)?.name;
    const values = args
      .filter((argument) => 'expression' in argument)
      .filter(({ expression }) => fn !== 'count' || !isColumn(expression) || expression.name !== time);
    if (STATES[fn].measuresTime) {
      const value = { s: 1, ms: 1e3, us: 1e6, ns: 1e9 }[values[1].column.precision];
      values.push(constantArgument({ kind: 'constant', type: 'float64', value }));
    }
    const column = values.at(0)?.column;
    const aggregate = { fn, args: values.map(({ expression }) => expression), ...(filter && { filter }) };
    const from = aggregateType(fn, column?.from);
    const to = column !== undefined && STATES[fn].keepsValues ? column.to : defaultPgType(from);
    let partial = this.aggregates.findIndex(
      (other, i) => this.columns[i].to === to && isSameAggregate(other, aggregate),
    );
    if (partial < 0) {
      partial = this.aggregates.push(aggregate) - 1;
      const { precision } = this.#table.table.schema;
      this.columns.push({ name: column?.name ?? fn, alias: `tsgate partial ${partial}`, from, to, precision });
    }
    return { sql: quoteName(this.columns[partial].alias ?? ''), partial };
  }
}

function constantArgument(expression: Constant): Extract<Argument, { expression: Expression }> {
  const { type } = expression;
  return { expression, type, column: { name: 'constant', from: type, to: defaultPgType(type), precision: 'us' } };
}

function canCompute(fn: StateName, args: readonly Argument[]): boolean {
  const { timeArgument, keepsValues, measuresTime } = STATES[fn];
  return args.every((argument, position) => {
    if ('literal' in argument) {
      return fn === 'count' || (fn === 'sum' && /^-?\d+$/.test(argument.literal) && argument.type !== 'float32');
    }
    const { from } = argument.column;
    if (measuresTime && position === timeArgument) return from === 'timestamp' && isColumn(argument.expression);
    if (measuresTime && from === 'decimal') return false;
    if (position === timeArgument) return from !== 'json' && from !== 'decimal';
    if (keepsValues) return from !== 'json' || timeArgument !== undefined;
    if (fn === 'count' || argument.expression.kind === 'constant') return true;
    // Arithmetic on a bare boolean column is declined as a state. The column then becomes a group key, which remote
    // servers can handle too, and the final SQL aggregates over those groups.
    if (from === 'boolean') return !isColumn(argument.expression);
    // The column's type in the source must be a number. A time column does not qualify even if it is declared as
    // `bigint`, because no source does arithmetic on times.
    return isNumberType(from);
  });
}

/** Builds final SQL as text. Every aggregate in it gets the call's outer FILTER. */
function sqlText(outerFilter: string | undefined): SqlBuilder<string> {
  const call = (name: string, ...args: readonly string[]): string =>
    `${SUPPORT_ROUTINES.has(name) ? 'tsgate.' : ''}${name}(${args.join(', ')})`;
  return {
    aggregate(name, args, condition) {
      const conditions = [outerFilter, condition].filter((each) => each !== undefined);
      return `(${call(name, ...args)}${conditions.length === 0 ? '' : ` FILTER (WHERE ${conditions.join(' AND ')})`})`;
    },
    call,
    binary: (left, operator, right) => `(${left} ${operator} ${right})`,
    cast: (value, type) => `${value}::${defaultPgType(type)}`,
    array: (elements, type) => `ARRAY[${elements.join(', ')}]::${defaultPgType(type)}[]`,
    coalesce: (...values) => call('coalesce', ...values),
    isNotNull: (value) => `(${value} IS NOT NULL)`,
    integer: String,
  };
}
