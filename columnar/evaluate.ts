/** Evaluates expressions and filters on batches, one whole vector at a time. */
import type { Batch, Value } from './batch.ts';
import { type Expression, type Filter, type Junction, negate } from './expression.ts';
import { compileLeafTest } from './leaf-tests.ts';
import { type BatchEvaluator, mayFail, OPERATORS } from './operators.ts';
import { type BatchSchema, positionIn } from './schema.ts';
import { takeRows } from './vectors.ts';

/** Returns a new array with a byte for each row of a batch: 1 where the filter is true, 0 where it is false or NULL. */
export type Matcher = (batch: Batch) => Uint8Array;

export function compileExpression(expression: Expression, layout: BatchSchema): BatchEvaluator {
  switch (expression.kind) {
    case 'column': {
      const position = positionIn(layout, expression.name);
      return (batch) => batch.vectors[position];
    }
    case 'constant':
      return () => ({ kind: 'constant', value: expression.value });
    case 'call': {
      const args = expression.args.map((argument) => compileExpression(argument, layout));
      return OPERATORS[expression.operator].compile(args, expression, expression.args.map(mayFail));
    }
    case 'and':
    case 'or': {
      // A condition is NULL for the rows where neither it nor its negation is true.
      const [whereTrue, whereFalse] = [compileFilter(expression, layout), compileFilter(negate(expression), layout)];
      return (batch) => {
        const [values, valid] = [whereTrue(batch), whereFalse(batch)];
        for (let row = 0; row < valid.length; row++) valid[row] |= values[row];
        return { kind: 'fixed', values, valid };
      };
    }
    default: {
      const operand = compileExpression(expression.operand, layout);
      const test = compileLeafTest(expression);
      const isStrict = expression.kind !== 'null';
      return (batch) => {
        const vector = operand(batch);
        if (vector.kind !== 'constant') {
          return { kind: 'fixed', values: test(vector, batch.length), valid: isStrict ? vector.valid : null };
        }
        return isStrict && vector.value === null ? vector : { kind: 'constant', value: test(vector, 1)[0] === 1 };
      };
    }
  }
}

export function compileFilter(filter: Filter, layout: BatchSchema): Matcher {
  if (filter.kind === 'constant') return (batch) => new Uint8Array(batch.length).fill(Number(filter.value));
  if ('operands' in filter) return compileJunction(filter, layout);
  const operand = compileExpression(filter.operand, layout);
  const test = compileLeafTest(filter);
  return (batch) => test(operand(batch), batch.length);
}

/**
 * Compiles AND or OR. The operands that may raise an error run last, and only on the rows that are still undecided, so that
 * `b <> 0 AND a / b > 1` never divides by zero. PostgreSQL reorders conditions by their cost, so the guard of one such operand
 * may be a later one. An operand that fails is therefore tried again after the others, and its error counts only if it recurs.
 */
function compileJunction({ kind, operands }: Junction<Expression>, layout: BatchSchema): Matcher {
  const compiled = (fallible: boolean): Matcher[] =>
    operands.filter((operand) => mayFail(operand) === fallible).map((operand) => compileFilter(operand, layout));
  const [safe, fallible] = [compiled(false), compiled(true)];
  const undecided = kind === 'and' ? 1 : 0;
  const decide = (operand: Matcher, batch: Batch, mask: Uint8Array): void => {
    const rows = rowsOfMask(mask, undecided);
    if (rows.length === 0) return;
    const outcomes = operand(rows.length === batch.length ? batch : takeRows(batch, rows));
    for (let i = 0; i < rows.length; i++) mask[rows[i]] = outcomes[i];
  };
  return (batch) => {
    const mask = new Uint8Array(batch.length).fill(undecided);
    for (const operand of safe) {
      const other = operand(batch);
      if (undecided === 0) for (let row = 0; row < mask.length; row++) mask[row] |= other[row];
      else for (let row = 0; row < mask.length; row++) mask[row] &= other[row];
    }
    for (let waiting = fallible; waiting.length > 0; ) {
      const failures: { operand: Matcher; error: unknown }[] = [];
      for (const operand of waiting) {
        try {
          decide(operand, batch, mask);
        } catch (error) {
          failures.push({ operand, error });
        }
      }
      if (failures.length === waiting.length) throw failures[0].error;
      waiting = failures.map(({ operand }) => operand);
    }
    return mask;
  };
}

/** Compiles a filter for testing single rows, such as the tags of a device. */
export function compileRowFilter(filter: Filter, layout: BatchSchema): (row: readonly (Value | null)[]) => boolean {
  const match = compileFilter(filter, layout);
  return (row) => match({ length: 1, vectors: row.map((value) => ({ kind: 'constant', value })) })[0] === 1;
}

/** The rows for which a mask of zeros and ones holds the given outcome. */
export function rowsOfMask(mask: Uint8Array, outcome = 1): Int32Array {
  const rows = new Int32Array(mask.length);
  let count = 0;
  for (let row = 0; row < mask.length; row++) if (mask[row] === outcome) rows[count++] = row;
  return rows.subarray(0, count);
}

export function keepRows(batch: Batch, mask: Uint8Array): Batch {
  return mask.includes(0) ? takeRows(batch, rowsOfMask(mask)) : batch;
}
