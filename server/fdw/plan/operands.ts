/**
 * Translates a fragment's values into expressions that `columnar` evaluates. Types are resolved as PostgreSQL would resolve
 * the fragment's text, and each conversion becomes an explicit cast: with an integer `i` and a real `r`, `(i + r)` becomes
 * `float64(i) + float64(r)`.
 */
import {
  type Comparison,
  callOf,
  type DataType,
  dataTypeOf,
  type Expression,
  isNumberType,
  type OperatorName,
  type PgType,
  reference,
  timeBucket,
  typeOf,
  UNITS_PER_SECOND,
  type Value,
} from '../../../columnar/index.ts';
import { parseFixedInterval } from '../../protocol/wire/index.ts';
import type { FragmentExpression, Literal } from '../fragment/expression.ts';
import { baseType, type Conversion, isTimestamp } from '../mapping/column-types.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import { boundsOf } from './bounds.ts';
import { columnOf } from './source-column.ts';

/** An `interval` is the difference of two times, held as a count of the table's units. It can only be compared and sorted. */
type SqlType = PgType | 'interval';

interface Typed {
  readonly expression: Expression;
  readonly type: SqlType;
}

export interface Operand {
  readonly expression: Expression;
  /** How to show the value to PostgreSQL, or undefined if it cannot be shown. */
  readonly conversion: Conversion | undefined;
}

/** Translates the conditions that occur within a value. */
export interface ConditionReader {
  /** The result is true where the condition is, and may be false where the condition is NULL. */
  whereTrue(condition: FragmentExpression): Expression | undefined;
  asValue(condition: FragmentExpression): Expression | undefined;
}

/** The number types, in the order in which PostgreSQL promotes them. */
const NUMBERS: readonly SqlType[] = ['smallint', 'integer', 'bigint', 'numeric', 'real', 'double precision'];
const ARITHMETIC = ['+', '-', '*', '/', '%'];
const OF_DOUBLE: ReadonlyMap<string, OperatorName> = new Map([
  ['floor', 'floor'],
  ['ceil', 'ceil'],
  ['ceiling', 'ceil'],
  ['round', 'round'],
  ['trunc', 'trunc'],
  ['sqrt', 'sqrt'],
]);
/**
 * The most expression nodes to translate. A condition that is used as a value is translated twice, so the work could
 * double with each level of nesting.
 */
const MAX_NODES = 5000;

const isFloat = (type: SqlType): boolean => type === 'real' || type === 'double precision';

function dataTypeFor(type: SqlType): DataType | undefined {
  return type === 'interval' ? 'int64' : dataTypeOf(type);
}

function constantOf(type: SqlType, value: Value | null | undefined): Typed | undefined {
  const held = dataTypeFor(type);
  if (held === undefined || held === 'json' || value === undefined) return undefined;
  return { expression: { kind: 'constant', type: held, value }, type };
}

function apply(operator: OperatorName, args: readonly (Typed | undefined)[], type: SqlType): Typed | undefined {
  if (!args.every((argument) => argument !== undefined)) return undefined;
  const expression = callOf(
    operator,
    args.map((argument) => argument.expression),
  );
  return expression && { expression, type };
}

function convert(value: Typed | undefined, type: SqlType): Typed | undefined {
  if (value === undefined || value.type === type) return value;
  const isCastable = NUMBERS.includes(value.type) || (value.type === 'boolean' && type === 'integer');
  return isCastable && NUMBERS.includes(type) ? convertHeld(value.expression, type) : undefined;
}

function convertHeld(expression: Expression, type: SqlType): Typed | undefined {
  const held = dataTypeFor(type);
  if (held === typeOf(expression)) return { expression, type };
  return isNumberType(held) ? apply(held as OperatorName, [{ expression, type }], type) : undefined;
}

/** The type to which CASE converts its results. */
function commonType(types: readonly SqlType[]): SqlType | undefined {
  if (types.every((type) => type === types[0])) return types[0];
  return types.every((type) => NUMBERS.includes(type)) ? NUMBERS.findLast((type) => types.includes(type)) : undefined;
}

export class OperandReader {
  /** True if a parameter's value is not known yet, as in EXPLAIN, and a placeholder stands for it. */
  guessed = false;
  readonly #table: MappedTable;
  readonly #conditions: ConditionReader;
  #nodes = 0;

  constructor(table: MappedTable, conditions: ConditionReader) {
    this.#table = table;
    this.#conditions = conditions;
  }

  read(given: FragmentExpression): Operand | undefined {
    const typed = this.#typed(given);
    if (typed === undefined) return undefined;
    const { expression, type } = typed;
    const { precision } = this.#table.table.schema;
    const from = typeOf(expression);
    return {
      expression,
      conversion: type === 'interval' ? undefined : { name: 'expression', from, to: type, precision },
    };
  }

  compare(op: Comparison, left: FragmentExpression, right: FragmentExpression): Expression | undefined {
    return apply(op, this.#promoted(left, right), 'boolean')?.expression;
  }

  /** Converts the two sides of an operator to one type. A real that meets any other number becomes a double. */
  #promoted(left: FragmentExpression, right: FragmentExpression): (Typed | undefined)[] {
    // postgres_fdw omits the type of a quoted constant that has the type of the column beside it.
    const first = left.kind === 'literal' ? undefined : this.#typed(left);
    const b = this.#typed(right, first?.type);
    const a = left.kind === 'literal' ? this.#typed(left, b?.type) : first;
    const type = a && b && commonType([a.type, b.type]);
    const promoted = type === 'real' && a?.type !== b?.type ? 'double precision' : type;
    return [a, b].map((side) => promoted && convert(side, promoted));
  }

  #typed(given: FragmentExpression, beside?: SqlType): Typed | undefined {
    if (++this.#nodes > MAX_NODES) return undefined;
    switch (given.kind) {
      case 'literal':
        return this.#literal(given, beside);
      case 'column':
        return this.#column(given);
      case 'cast':
        if (given.type.includes('(')) return undefined;
        return this.#column(given) ?? convert(this.#typed(given.operand), baseType(given.type) as SqlType);
      case 'negative': {
        const value = this.#typed(given.operand);
        return value && NUMBERS.includes(value.type) ? apply('negate', [value], value.type) : undefined;
      }
      case 'case':
        return this.#case(given.operands);
      case 'array':
      case 'other':
        return undefined;
      default: {
        if (given.kind === 'binary' && ARITHMETIC.includes(given.op)) {
          return this.#arithmetic(given.op as OperatorName, given.left, given.right);
        }
        const called = given.kind === 'call' ? this.#call(given.name, given.operands) : undefined;
        if (called !== undefined) return called;
        const expression = this.#conditions.asValue(given);
        return expression && { expression, type: 'boolean' };
      }
    }
  }

  #column(given: FragmentExpression): Typed | undefined {
    const column = columnOf(given, this.#table);
    if (column === undefined || column.from === 'json') return undefined;
    const { to: type, precision } = column;
    const stored = reference(column.source);
    // PostgreSQL sees only whole microseconds, so a nanosecond time is rounded down before it is used in an expression.
    if (isTimestamp(type)) return { expression: precision === 'ns' ? timeBucket(stored, 1000n) : stored, type };
    return convertHeld(stored, type);
  }

  #literal({ text, type: label }: Literal, beside: SqlType | undefined): Typed | undefined {
    const isNumber = /^-?[\d.]+$/.test(text ?? '') && (beside === undefined || NUMBERS.includes(beside));
    // postgres_fdw writes a number without a cast only if it is an `integer`, or a `numeric` with a decimal point. So
    // the decimal point tells the type of such a constant.
    const ofNumber = text?.includes('.') ? 'numeric' : 'integer';
    const type = (label === undefined ? (isNumber ? ofNumber : beside) : baseType(label)) as SqlType | undefined;
    const from = type && dataTypeFor(type);
    if (type === undefined || from === undefined) return undefined;
    this.guessed ||= text === undefined;
    if (text === null || text === undefined) return constantOf(type, null);
    const { precision } = this.#table.table.schema;
    if (type === 'interval') {
      const scaled = (parseFixedInterval(text) ?? -1n) * BigInt(UNITS_PER_SECOND[precision]);
      const units = scaled / 1_000_000n;
      return scaled >= 0n && scaled % 1_000_000n === 0n && units < 2n ** 62n ? constantOf(type, units) : undefined;
    }
    if (type === 'numeric') return /^-?\d+(\.\d+)?$/.test(text) ? constantOf(type, text) : undefined;
    const { atOrAbove, atOrBelow } = boundsOf({ name: 'constant', from, to: type, precision }, text, type) ?? {};
    const isExact = Object.is(atOrAbove, atOrBelow) || (precision === 'ns' && atOrBelow !== undefined);
    return isExact ? constantOf(type, atOrAbove) : undefined;
  }

  #arithmetic(op: OperatorName, left: FragmentExpression, right: FragmentExpression): Typed | undefined {
    const sides = this.#promoted(left, right);
    const type = sides[0]?.type;
    if (type !== undefined && NUMBERS.includes(type)) return apply(op, sides, type);
    if (op !== '-' || !isTimestamp(type)) return undefined;
    const units = sides.map((side) => side && convertHeld(side.expression, 'bigint'));
    return apply('-', units, 'interval');
  }

  #call(name: string, operands: readonly FragmentExpression[]): Typed | undefined {
    const ofDouble = OF_DOUBLE.get(name);
    if (ofDouble === undefined && !['abs', 'mod', 'width_bucket'].includes(name)) return undefined;
    const args = operands.map((operand) => this.#typed(operand));
    if (!args.every((argument) => argument !== undefined && NUMBERS.includes(argument.type))) return undefined;
    const types = (args as Typed[]).map(({ type }) => type);
    if (name === 'abs') return apply('abs', args, types[0]);
    if (name === 'mod') return types[0] === types[1] ? apply('%', args, types[0]) : undefined;
    // Functions such as `floor` and `round` exist for both double and numeric. PostgreSQL chooses the numeric version
    // if an argument is numeric and none is a float.
    if (types.includes('numeric') && !types.some(isFloat)) {
      if (name !== 'round' && name !== 'trunc') return ofDouble && apply(ofDouble, args, 'numeric');
      // PostgreSQL inlines `round(x)` and `trunc(x)` on numeric as `round(x, 0)` and `trunc(x, 0)`, so a fragment
      // always gives the number of digits.
      const digits = operands[1]?.kind === 'literal' ? operands[1].text : undefined;
      return /^\d\d?$/.test(digits ?? '')
        ? apply(name, [args[0], constantOf('numeric', digits)], 'numeric')
        : undefined;
    }
    const doubles = args.slice(0, 3).map((argument) => convert(argument, 'double precision'));
    if (ofDouble !== undefined) return apply(ofDouble, doubles, 'double precision');
    return apply('width_bucket', [...doubles, args[3]], 'integer');
  }

  #case(operands: readonly FragmentExpression[]): Typed | undefined {
    const isCondition = (at: number): boolean => at % 2 === 0 && at < operands.length - 1;
    const args = operands.map((operand, at): Typed | undefined => {
      if (!isCondition(at)) return this.#typed(operand);
      const expression = this.#conditions.whereTrue(operand);
      return expression && { expression, type: 'boolean' };
    });
    if (!args.every((argument) => argument !== undefined)) return undefined;
    const type = commonType(args.filter((_, at) => !isCondition(at)).map((result) => result.type));
    const converted = type && args.map((argument, at) => (isCondition(at) ? argument : convert(argument, type)));
    return converted && apply('case', converted, type);
  }
}
