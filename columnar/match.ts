import type { Batch, Value, Vector } from './batch.ts';
import { comparerTo, isNullAt } from './compare.ts';
import type { Comparison, Filter } from './filter.ts';
import { keyOf, keyReader } from './keys.ts';
import { compileLike } from './like.ts';
import type { Column, DataType } from './schema.ts';
import { bytesOf, takeRows } from './vectors.ts';

/** The names and types of a batch's vectors. */
export type Layout = readonly Pick<Column, 'name' | 'type'>[];

/** Gives a byte for each row of a batch: 1 where the filter is true. */
export type Matcher = (batch: Batch) => Uint8Array;

type Leaf = Extract<Filter, { column: string }>;

/** Whether each comparison holds when the row is less than, equal to, and greater than the value. */
const OUTCOMES: Record<Comparison, readonly [boolean, boolean, boolean]> = {
  '=': [false, true, false],
  '<>': [true, false, true],
  '<': [true, false, false],
  '<=': [true, true, false],
  '>': [false, false, true],
  '>=': [false, true, true],
};

export function positionIn(layout: Layout, column: string): number {
  const position = layout.findIndex(({ name }) => name === column);
  if (position < 0) throw new Error(`the batch has no column "${column}"`);
  return position;
}

export function compileFilter(filter: Filter, layout: Layout): Matcher {
  if (filter.kind === 'constant') return (batch) => new Uint8Array(batch.length).fill(Number(filter.value));
  if ('operands' in filter) {
    const operands = filter.operands.map((operand) => compileFilter(operand, layout));
    const decisive = filter.kind === 'or' ? 1 : 0;
    return (batch) => {
      const mask = new Uint8Array(batch.length).fill(1 - decisive);
      for (const operand of operands) {
        const other = operand(batch);
        for (let row = 0; row < mask.length; row++) if (other[row] === decisive) mask[row] = decisive;
      }
      return mask;
    };
  }
  const position = positionIn(layout, filter.column);
  const testFor = compileLeaf(filter, layout[position].type);
  const ofNull = filter.kind === 'null' && !filter.negated;
  return ({ length, vectors }) => {
    const vector = vectors[position];
    const test = testFor(vector);
    const mask = new Uint8Array(length);
    if (vector.kind === 'constant') return mask.fill(Number(vector.value === null ? ofNull : test(0)));
    for (let row = 0; row < length; row++) mask[row] = (isNullAt(vector, row) ? ofNull : test(row)) ? 1 : 0;
    return mask;
  };
}

/** The test of a row that is not NULL. */
function compileLeaf(filter: Leaf, type: DataType): (vector: Vector) => (row: number) => boolean {
  switch (filter.kind) {
    case 'null':
      return () => () => filter.negated;
    case 'compare': {
      const [less, equal, greater] = OUTCOMES[filter.op];
      return (vector) => {
        const compare = comparerTo(vector, type, filter.value);
        return (row) => {
          const order = compare(row);
          return order < 0 ? less : order > 0 ? greater : equal;
        };
      };
    }
    case 'in': {
      const keys = new Set(filter.values.map(keyOf));
      return (vector) => {
        const keyAt = keyReader(vector);
        return (row) => keys.has(keyAt(row)) !== filter.negated;
      };
    }
    case 'like': {
      const matches = compileLike(filter.pattern);
      return (vector) => {
        if (vector.kind === 'binary') {
          return (row) => matches(vector.bytes, vector.starts[row], vector.ends[row]) !== filter.negated;
        }
        const bytes = bytesOf((vector.kind === 'constant' ? vector.value : null) ?? '');
        return () => matches(bytes, 0, bytes.length) !== filter.negated;
      };
    }
  }
}

/** Tests single rows, such as the tags of a device. */
export function compileRowFilter(filter: Filter, layout: Layout): (row: readonly (Value | null)[]) => boolean {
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
