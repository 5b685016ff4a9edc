/** Builds filters in the normal form that the connector contract promises. */

import {
  booleanConstant,
  type Column,
  type ColumnReference,
  type Comparison,
  compareValues,
  type Expression,
  type Filter,
  isColumn,
  type PatternPart,
  reference,
  typeOf,
  type Value,
} from '../../../columnar/index.ts';
import type { Bounds } from './bounds.ts';

export const constant = (value: boolean): Filter => booleanConstant(value);

/** What a leaf tests: a source's column, or a computed expression. */
export type Tested = Column | Expression;

export function operandOf(tested: Tested): Expression {
  return 'kind' in tested ? tested : reference(tested);
}

export function nullTest(tested: Tested, negated: boolean): Filter {
  const isTime = 'category' in tested && tested.category === 'time';
  return isTime ? constant(negated) : { kind: 'null', operand: operandOf(tested), negated };
}

export function comparison(tested: Tested, op: Comparison, { atOrAbove, atOrBelow }: Bounds): Filter {
  const operand = operandOf(tested);
  const leaf = (op: Comparison, value: Value): Filter => ({ kind: 'compare', operand, op, value });
  const always = nullTest(tested, true);
  if (atOrAbove === undefined) return op === '<' || op === '<=' || op === '<>' ? always : constant(false);
  if (atOrBelow === undefined) return op === '>' || op === '>=' || op === '<>' ? always : constant(false);
  if (op === '<' || op === '>=') return leaf(op, atOrAbove);
  if (op === '>' || op === '<=') return leaf(op, atOrBelow);
  const order = compareValues(typeOf(operand), atOrAbove, atOrBelow);
  if (order === 0) return leaf(op, atOrAbove);
  if (order > 0) return op === '=' ? constant(false) : always;
  return op === '='
    ? combine('and', [leaf('>=', atOrAbove), leaf('<=', atOrBelow)])
    : combine('or', [leaf('<', atOrAbove), leaf('>', atOrBelow)]);
}

/**
 * Joins filters with AND or OR. It flattens nested operands, folds constants, and merges `a = 1 OR a = 2` into IN and
 * `a <> 1 AND a <> 2` into NOT IN.
 */
export function combine(kind: 'and' | 'or', filters: readonly Filter[]): Filter {
  const negated = kind === 'and';
  const operands: Filter[] = [];
  const lists = new Map<string, { operand: ColumnReference; all: Value[] }>();
  for (const filter of filters.flatMap((filter) => (filter.kind === kind ? filter.operands : filter))) {
    if (filter.kind === 'constant') {
      if (filter.value !== negated) return filter;
    } else if (filter.kind === 'compare' && filter.op === (negated ? '<>' : '=') && isColumn(filter.operand)) {
      const { operand } = filter;
      if (!lists.has(operand.name)) lists.set(operand.name, { operand, all: [] });
      lists.get(operand.name)?.all.push(filter.value);
    } else {
      operands.push(filter);
    }
  }
  for (const { operand, all } of lists.values()) {
    const values = [...new Set(all)];
    operands.push(
      values.length > 1
        ? { kind: 'in', operand, values, negated }
        : { kind: 'compare', operand, op: negated ? '<>' : '=', value: values[0] },
    );
  }
  return operands.length > 1 ? { kind, operands } : (operands[0] ?? constant(negated));
}

/**
 * Parses a LIKE pattern. A pattern that ends in the escape character gives undefined, so that PostgreSQL decides
 * whether to raise an error.
 */
export function likePattern(text: string): PatternPart[] | undefined {
  const parts: PatternPart[] = [];
  for (const [piece] of text.matchAll(/%+|_|(?:[^%_\\]|\\.)+|\\/gsu)) {
    if (piece === '\\') return undefined;
    if (piece[0] === '%' || piece === '_') parts.push({ kind: piece === '_' ? 'one' : 'any' });
    else parts.push({ kind: 'text', text: piece.replaceAll(/\\(.)/gsu, '$1') });
  }
  return parts;
}
