/** Translates a fragment's conditions into filters, wherever a filter has exactly PostgreSQL's meaning. */
import { type Comparison, type Filter, type PatternPart, reference } from '../../../columnar/index.ts';
import { elementsOf, type FragmentExpression, type Literal, readExpression } from '../fragment/expression.ts';
import type { Tokens } from '../fragment/tokens.ts';
import { baseType, isTimestamp } from '../mapping/column-types.ts';
import type { MappedColumn, MappedTable } from '../mapping/mapped-table.ts';
import { boundsOf, boundsOfBuckets } from './bounds.ts';
import { bucketingOf } from './buckets.ts';
import { combine, comparison, constant, likePattern, nullTest } from './filter-builders.ts';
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
  for (const tokens of conditions) {
    const translator = new Translator(table);
    const filter = translator.translate(readExpression(tokens), false);
    if (filter === undefined) residual.push(tokens);
    else (translator.guessed ? guesses : filters).push(filter);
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

class Translator {
  guessed = false;
  readonly #table: MappedTable;

  constructor(table: MappedTable) {
    this.#table = table;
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
        this.guessed ||= expression.text === undefined;
        return constant(expression.text === undefined || expression.text === (negated ? 'f' : 't'));
      case 'column':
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
      this.guessed ||= operand.text === undefined;
      return constant(operand.text === undefined || (operand.text === null) !== negated);
    }
    const column = columnOf(operand, this.#table);
    return column && nullTest(column.source, negated);
  }

  #binary(op: string, left: FragmentExpression, right: FragmentExpression, negated: boolean): Filter | undefined {
    if (op === 'distinct' && right.kind === 'literal') {
      const present: FragmentExpression = { kind: 'not', operand: { kind: 'isNull', operand: left } };
      if (right.text === null) return this.translate(present, negated);
      return this.#join('and', [present, { kind: 'binary', op: '=', left, right }], !negated);
    }
    if (right.kind === 'literal') return this.#operation(op, left, right, negated);
    return left.kind === 'literal' && op in MIRRORED ? this.#operation(MIRRORED[op], right, left, negated) : undefined;
  }

  #operation(op: string, left: FragmentExpression, right: Literal, negated: boolean): Filter | undefined {
    const bucketing = bucketingOf(left, this.#table);
    const column = bucketing?.isStart ? bucketing.column : columnOf(left, this.#table);
    if (column === undefined) return undefined;
    this.guessed ||= right.text === undefined;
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
    return { kind: 'like', operand: reference(column.source), pattern, negated: negated !== (op === '!~~') };
  }
}

function patternOf(op: string, text: string): PatternPart[] | undefined {
  const affix: PatternPart[] = text === '' ? [] : [{ kind: 'text', text }];
  if (op === '^@') return [...affix, { kind: 'any' }];
  if (op === '$@') return [{ kind: 'any' }, ...affix];
  return op === '~~' || op === '!~~' ? likePattern(text) : undefined;
}

function placeholderValue({ to }: MappedColumn): string {
  return to === 'date' || isTimestamp(to) ? '2000-01-01' : to === 'bytea' ? '\\x00' : '1';
}
