/** Evaluates expressions and filters on batches, one whole vector at a time. */
import type { Batch, Value } from './batch.ts';
import { type Expression, type Filter, negate } from './expression.ts';
import { compileLeafTest } from './leaf-tests.ts';
import { type BatchEvaluator, OPERATORS } from './operators.ts';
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
      return OPERATORS[expression.operator].compile(args, expression);
    }
    default: {
      // A condition is NULL for the rows where neither it nor its negation is true.
      const [whereTrue, whereFalse] = [compileFilter(expression, layout), compileFilter(negate(expression), layout)];
      return (batch) => {
        const [values, valid] = [whereTrue(batch), whereFalse(batch)];
        for (let row = 0; row < valid.length; row++) valid[row] |= values[row];
        return { kind: 'fixed', values, valid };
      };
    }
  }
}

export function compileFilter(filter: Filter, layout: BatchSchema): Matcher {
  if (filter.kind === 'constant') return (batch) => new Uint8Array(batch.length).fill(Number(filter.value));
  if ('operands' in filter) {
    const operands = filter.operands.map((operand) => compileFilter(operand, layout));
    const decisive = filter.kind === 'or' ? 1 : 0;
    return (batch) => {
      const mask = new Uint8Array(batch.length).fill(1 - decisive);
      for (const operand of operands) {
        const other = operand(batch);
        if (decisive === 1) for (let row = 0; row < mask.length; row++) mask[row] |= other[row];
        else for (let row = 0; row < mask.length; row++) mask[row] &= other[row];
      }
      return mask;
    };
  }
  const operand = compileExpression(filter.operand, layout);
  const test = compileLeafTest(filter);
  return (batch) => test(operand(batch), batch.length);
}

/** Compiles a filter for testing single rows, such as the tags of a device. */
export function compileRowFilter(filter: Filter, layout: BatchSchema): (row: readonly (Value | null)[]) => boolean {
  const match = compileFilter(filter, layout);
  return (row) => match({ length: 1, vectors: row.map((value) => ({ kind: 'constant', value })) })[0] === 1;
}

export function rowsOfMask(mask: Uint8Array): Int32Array {
  const rows = new Int32Array(mask.length);
  let count = 0;
  for (let row = 0; row < mask.length; row++) if (mask[row] !== 0) rows[count++] = row;
  return rows.subarray(0, count);
}

export function keepRows(batch: Batch, mask: Uint8Array): Batch {
  return mask.includes(0) ? takeRows(batch, rowsOfMask(mask)) : batch;
}
