/** Splits a fragment's aggregates, by the table of aggregates, into states for the source and final SQL for the evaluator. */
import { isDeepStrictEqual } from 'node:util';
import {
  type Aggregate,
  aggregateNamed,
  aggregateType,
  type DataType,
  dataTypeOf,
  defaultPgType,
  type Filter,
  isNumberType,
  reference,
  type SqlBuilder,
  STATES,
  type StateName,
  SUPPORT_ROUTINES,
} from '../../../columnar/index.ts';
import type { FragmentExpression } from '../fragment/expression.ts';
import { quoteName } from '../fragment/tokens.ts';
import type { Conversion } from '../mapping/column-types.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import { columnOf, type SourceColumn } from './source-column.ts';

export interface FinalAggregate {
  /** The SQL that computes the aggregate from a group's partial results, of which there may be several or none. */
  readonly sql: string;
  /** Set if one state, once combined, already is the answer. It gives that state's position, and how to show it. */
  readonly merged?: { readonly partial: number; readonly column: Conversion };
}

export interface AggregateCall {
  readonly name: string;
  /** The arguments, of which `count(*)` has none. */
  readonly operands: readonly FragmentExpression[];
  /** The call's FILTER clause, if it can be applied to the source's rows. */
  readonly filter: Filter | undefined;
  /** Otherwise the condition of the FILTER clause, as SQL over the group keys. */
  readonly outerFilter: string | undefined;
}

/** An aggregate's argument is a column or a literal that is not NULL. `type` is its type as the SQL sees it. */
type Argument = { readonly type: DataType | undefined } & (
  | { readonly column: SourceColumn; readonly isRounded: boolean }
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
  finish({ name, operands, filter, outerFilter }: AggregateCall): FinalAggregate | undefined {
    const args = operands.map((operand) => this.#argument(operand));
    if (!args.every((argument) => argument !== undefined)) return undefined;
    const split = aggregateNamed(name).split?.(args.map(({ type }) => type));
    const states = split?.states.map(([fn, ...positions]) => ({ fn, args: positions.map((at) => args[at]) }));
    if (!split || !states?.every((state) => canCompute(state.fn, state.args))) return undefined;
    const added = states.map((state) => this.#addState(state.fn, state.args, filter));
    const sql = split.final(
      added.map((state) => state.sql),
      sqlText(outerFilter),
    );
    const { partial } = added[0];
    const isAnswer = split.isFirstState && outerFilter === undefined && partial !== undefined;
    return isAnswer ? { sql, merged: { partial, column: this.columns[partial] } } : { sql };
  }

  #argument(operand: FragmentExpression): Argument | undefined {
    if (operand.kind === 'literal') {
      const { text, type = 'integer' } = operand;
      return typeof text === 'string' ? { literal: text, type: dataTypeOf(type) } : undefined;
    }
    const column = columnOf(operand, this.#table);
    if (column !== undefined) return { column, type: dataTypeOf(column.to), isRounded: false };
    if (operand.kind !== 'cast' || operand.type !== 'double precision') return undefined;
    const exact = columnOf(operand.operand, this.#table);
    return exact && isNumberType(exact.from) ? { column: exact, type: 'float64', isRounded: true } : undefined;
  }

  /** Returns the SQL that reads a state in the evaluator, and the state's position if that SQL is just its column. */
  #addState(fn: StateName, args: readonly Argument[], filter: Filter | undefined): { sql: string; partial?: number } {
    const [first] = args;
    if (fn === 'sum' && 'literal' in first) {
      // Tableau counts rows with SUM(1).
      return { sql: `(nullif(${this.#addState('count', [], filter).sql}, 0)::numeric * ${first.literal})` };
    }
    // Literals and times are never NULL, so counting them is counting rows.
    const columns = args
      .flatMap((argument) => ('column' in argument ? argument.column : []))
      .filter(({ source }) => fn !== 'count' || source.category !== 'time');
    const column = columns.at(0);
    const aggregate = { fn, args: columns.map(({ source }) => reference(source)), ...(filter && { filter }) };
    const from = aggregateType(fn, column?.from);
    const to = column !== undefined && STATES[fn].keepsValues ? column.to : defaultPgType(from);
    let partial = this.aggregates.findIndex(
      (other, i) => isDeepStrictEqual(other, aggregate) && this.columns[i].to === to,
    );
    if (partial < 0) {
      partial = this.aggregates.push(aggregate) - 1;
      const { precision } = this.#table.table.schema;
      this.columns.push({ name: column?.name ?? fn, alias: `tsgate partial ${partial}`, from, to, precision });
    }
    return { sql: quoteName(this.columns[partial].alias ?? ''), partial };
  }
}

function canCompute(fn: StateName, args: readonly Argument[]): boolean {
  const { timeArgument, keepsValues } = STATES[fn];
  return args.every((argument, position) => {
    if ('literal' in argument) {
      return fn === 'count' || (fn === 'sum' && /^-?\d+$/.test(argument.literal) && argument.type !== 'float32');
    }
    const { from, source } = argument.column;
    if (position === timeArgument) return source.category === 'time';
    // Arithmetic on floats may differ by rounding anyway, so a cast to double can wait until the state is computed. A state
    // that returns one of the values needs the exact cast.
    if (keepsValues) return !argument.isRounded && (from !== 'json' || timeArgument !== undefined);
    // A time can be shown as a bigint, but no source does arithmetic on times.
    return fn === 'count' || isNumberType(from);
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
