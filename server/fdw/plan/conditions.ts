/** Translates a fragment's conditions into filters, wherever a filter has exactly PostgreSQL's meaning. */
import { isDeepStrictEqual } from 'node:util';
import {
  type Comparison,
  callOf,
  type Expression,
  type Filter,
  mayFail,
  negate,
  type PatternPart,
} from '../../../columnar/index.ts';
import { elementsOf, type FragmentExpression, type Literal, readExpression } from '../fragment/expression.ts';
import type { Tokens } from '../fragment/tokens.ts';
import { baseType, type Conversion, isTimestamp } from '../mapping/column-types.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import { boundsOf, boundsOfBuckets } from './bounds.ts';
import { bucketingOf } from './buckets.ts';
import { combine, comparison, constant, likePattern, nullTest, operandOf, type Tested } from './filter-builders.ts';
import { type Operand, OperandReader } from './operands.ts';
import { columnOf } from './source-column.ts';

export interface Conditions {
  readonly filters: readonly Filter[];
  /** The conditions that could not be translated, which the evaluator must apply. */
  readonly residual: readonly Tokens[];
  /**
   * The conditions on parameters whose values are not known yet, as in EXPLAIN. They hold placeholder values, and serve
   * only for cost estimates.
   */
  readonly guesses: readonly Filter[];
}

const OPPOSITE: Readonly<Record<string, Comparison>> = {
  '=': '<>',
  '<>': '=',
  '<': '>=',
  '<=': '>',
  '>': '<=',
  '>=': '<',
};
const MIRRORED: Readonly<Record<string, string>> = { '=': '=', '<>': '<>', '<': '>', '<=': '>=', '>': '<', '>=': '<=' };
const AFFIX_FUNCTIONS: Readonly<Record<string, string>> = { starts_with: '^@', ends_with: '$@' };

export function readConditions(conditions: readonly Tokens[], table: MappedTable): Conditions {
  const filters: Filter[] = [];
  const residual: Tokens[] = [];
  const guesses: Filter[] = [];
  const translated = conditions.map((tokens) => {
    const translator = new Translator(table);
    return { tokens, filter: translator.translate(readExpression(tokens), false), guessed: translator.guessed };
  });
  // An untranslated condition may protect another from an error, as `b <> 0` protects `a / b > 1`. So if any condition
  // stays with the evaluator, those that may fail stay too.
  const isGuarded = translated.some(({ filter }) => filter === undefined);
  for (const { tokens, filter, guessed } of translated) {
    if (filter === undefined || (isGuarded && mayFail(filter))) residual.push(tokens);
    else (guessed ? guesses : filters).push(filter);
  }
  const all = combine('and', filters);
  return {
    filters: all.kind === 'and' ? all.operands : all.kind === 'constant' && all.value ? [] : [all],
    residual,
    guesses,
  };
}

export function filterOf(condition: Tokens, table: MappedTable): Filter | undefined {
  return new Translator(table).translate(readExpression(condition), false);
}

/** Translates a value, such as a group key or an aggregate's argument, if `columnar` computes it exactly as PostgreSQL does. */
export function computedOf(expression: FragmentExpression, table: MappedTable): Operand | undefined {
  return new Translator(table).operands.read(expression);
}

class Translator {
  readonly operands: OperandReader;
  #guessed = false;
  readonly #table: MappedTable;

  constructor(table: MappedTable) {
    this.#table = table;
    this.operands = new OperandReader(table, {
      whereTrue: (condition) => this.translate(condition, false),
      asValue: (condition) => this.#asValue(condition),
    });
  }

  get guessed(): boolean {
    return this.#guessed || this.operands.guessed;
  }

  /** A filter does not tell false from NULL, so a condition's value is built from the filters for both of its outcomes. */
  #asValue(condition: FragmentExpression): Expression | undefined {
    const whereTrue = this.translate(condition, false);
    const whereFalse = whereTrue && this.translate(condition, true);
    if (whereTrue === undefined || whereFalse === undefined) return undefined;
    if (isDeepStrictEqual(negate(whereTrue), whereFalse)) return whereTrue;
    const unknown: Expression = { kind: 'constant', type: 'boolean', value: null };
    return callOf('case', [whereTrue, constant(true), whereFalse, constant(false), unknown]);
  }

  /**
   * Returns a filter for the rows where the expression is true or, if `negated`, false. Rows where it is NULL never
   * pass.
   */
  translate(expression: FragmentExpression, negated: boolean): Filter | undefined {
    switch (expression.kind) {
      case 'not':
        return this.translate(expression.operand, !negated);
      case 'and':
      case 'or':
        return this.#join(expression.kind, expression.operands, negated);
      case 'literal':
        this.#guessed ||= expression.text === undefined;
        return constant(expression.text === undefined || expression.text === (negated ? 'f' : 't'));
      case 'column':
      case 'case':
        return this.#operation('=', expression, { kind: 'literal', text: negated ? 'f' : 't', type: 'boolean' }, false);
      case 'isNull':
        return this.#isNull(expression.operand, negated);
      case 'binary':
        return this.#binary(expression.op, expression.left, expression.right, negated);
      case 'call': {
        const [left, right] = expression.operands;
        const op = AFFIX_FUNCTIONS[expression.name];
        return op !== undefined && right?.kind === 'literal' ? this.#operation(op, left, right, negated) : undefined;
      }
      case 'any':
      case 'all': {
        const elements = elementsOf(expression.right);
        if (elements === null) return constant(false);
        const operands = elements?.map((right): FragmentExpression => ({ ...expression, kind: 'binary', right }));
        const filter = operands && this.#join(expression.kind === 'any' ? 'or' : 'and', operands, negated);
        // An array parameter may turn out to have many elements, so it is costed as an IN list and not as one equality.
        const unknown = expression.right.kind === 'literal' && expression.right.text === undefined;
        if (!unknown || filter?.kind !== 'compare' || filter.op !== '=') return filter;
        return { kind: 'in', operand: filter.operand, values: [filter.value], negated: false };
      }
      default:
        return undefined;
    }
  }

  #join(kind: 'and' | 'or', operands: readonly FragmentExpression[], negated: boolean): Filter | undefined {
    const filters = operands.map((operand) => this.translate(operand, negated));
    if (!filters.every((filter) => filter !== undefined)) return undefined;
    return combine((kind === 'and') !== negated ? 'and' : 'or', filters);
  }

  #isNull(operand: FragmentExpression, negated: boolean): Filter | undefined {
    if (operand.kind === 'literal') {
      this.#guessed ||= operand.text === undefined;
      return constant(operand.text === undefined || (operand.text === null) !== negated);
    }
    const tested = columnOf(operand, this.#table)?.source ?? this.operands.read(operand)?.expression;
    return tested && nullTest(tested, negated);
  }

  #binary(op: string, left: FragmentExpression, right: FragmentExpression, negated: boolean): Filter | undefined {
    if (op === 'distinct' && right.kind === 'literal') {
      const present: FragmentExpression = { kind: 'not', operand: { kind: 'isNull', operand: left } };
      if (right.text === null) return this.translate(present, negated);
      return this.#join('and', [present, { kind: 'binary', op: '=', left, right }], !negated);
    }
    let leaf: Filter | undefined;
    if (right.kind === 'literal') leaf = this.#operation(op, left, right, negated);
    else if (left.kind === 'literal' && op in MIRRORED) leaf = this.#operation(MIRRORED[op], right, left, negated);
    if (leaf !== undefined || !(op in OPPOSITE)) return leaf;
    const operand = this.operands.compare(op as Comparison, left, right);
    return operand && { kind: 'compare', operand, op: negated ? '<>' : '=', value: true };
  }

  /**
   * Translates the operand that a condition compares with constants: a source column or a computed expression, with its
   * types.
   */
  #subject(expression: FragmentExpression): (Conversion & { readonly source: Tested }) | undefined {
    const column = columnOf(expression, this.#table);
    if (column !== undefined) return column;
    const computed = this.operands.read(expression);
    return computed?.conversion && { ...computed.conversion, source: computed.expression };
  }

  #operation(op: string, left: FragmentExpression, right: Literal, negated: boolean): Filter | undefined {
    const found = bucketingOf(left, this.#table);
    const bucketing = found?.isStart ? found : undefined;
    const column = bucketing?.column ?? this.#subject(left);
    if (column === undefined) return undefined;
    this.#guessed ||= right.text === undefined;
    const text = right.text === undefined ? placeholderValue(column) : right.text;
    if (op in OPPOSITE) {
      if (text === null) return constant(false);
      const own = boundsOf(column, text, right.type);
      const bounds = own && bucketing ? boundsOfBuckets(own, bucketing.width) : own;
      return bounds && comparison(column.source, negated ? OPPOSITE[op] : (op as Comparison), bounds);
    }
    if (column.from !== 'text' || column.to !== 'text' || baseType(right.type ?? 'text') !== 'text') return undefined;
    const pattern = patternOf(op, text ?? '');
    if (pattern === undefined) return undefined;
    if (text === null) return constant(false);
    return { kind: 'like', operand: operandOf(column.source), pattern, negated: negated !== (op === '!~~') };
  }
}

function patternOf(op: string, text: string): PatternPart[] | undefined {
  const affix: PatternPart[] = text === '' ? [] : [{ kind: 'text', text }];
  if (op === '^@') return [...affix, { kind: 'any' }];
  if (op === '$@') return [{ kind: 'any' }, ...affix];
  return op === '~~' || op === '!~~' ? likePattern(text) : undefined;
}

function placeholderValue({ to }: Conversion): string {
  if (to === 'uuid') return '00000000-0000-0000-0000-000000000000';
  return to === 'date' || isTimestamp(to) ? '2000-01-01' : to === 'bytea' ? '\\x00' : '1';
}
