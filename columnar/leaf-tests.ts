/** The loops that apply one leaf of a filter (a comparison, IN, IS NULL or LIKE) to a vector. */
import type { Vector } from './batch.ts';
import { comparerTo } from './compare.ts';
import { type Comparison, type FilterLeaf, typeOf } from './expression.ts';
import { keyOf, keyReader } from './keys.ts';
import { compileLike } from './like.ts';
import { doublesOf } from './operators/numbers.ts';
import { bytesOf } from './vectors.ts';

/** Writes 1 or 0 for each row of the mask. The outcome for a NULL row may be either, since the caller overwrites it. */
type Kernel = (vector: Vector, mask: Uint8Array) => void;

/** Whether each comparison holds when the row is less than, equal to, and greater than the value. */
export const OUTCOMES: Record<Comparison, readonly [number, number, number]> = {
  '=': [0, 1, 0],
  '<>': [1, 0, 1],
  '<': [1, 0, 0],
  '<=': [1, 1, 0],
  '>': [0, 0, 1],
  '>=': [0, 1, 1],
};

/** The returned function gives a byte for each row of the operand's vector: 1 where the leaf is true. */
export function compileLeafTest(leaf: FilterLeaf): (vector: Vector, length: number) => Uint8Array {
  const kernel = kernelOf(leaf);
  const outcomeForNull = Number(leaf.kind === 'null' && !leaf.negated);
  return (vector, length) => {
    const mask = new Uint8Array(length);
    if (vector.kind === 'constant') {
      if (vector.value === null) return mask.fill(outcomeForNull);
      kernel(vector, mask.subarray(0, 1));
      return mask.fill(mask[0]);
    }
    kernel(vector, mask);
    const { valid } = vector;
    if (valid !== null) for (let row = 0; row < length; row++) if (valid[row] === 0) mask[row] = outcomeForNull;
    return mask;
  };
}

function kernelOf(leaf: FilterLeaf): Kernel {
  switch (leaf.kind) {
    case 'null':
      return (_, mask) => mask.fill(Number(leaf.negated));
    case 'compare': {
      const [less, equal, greater] = OUTCOMES[leaf.op];
      const { value } = leaf;
      return (vector, mask) => {
        if (vector.kind === 'fixed' && typeof value === 'number' && !Number.isNaN(value)) {
          // A row that holds NaN fails both tests, and so counts as greater, as it does in PostgreSQL.
          const values = doublesOf(vector, mask.length);
          for (let row = 0; row < mask.length; row++) {
            mask[row] = values[row] < value ? less : values[row] === value ? equal : greater;
          }
          return;
        }
        if (vector.kind === 'fixed' && typeof value === 'boolean') {
          const { values } = vector;
          const [ofFalse, ofTrue] = value ? [less, equal] : [equal, greater];
          for (let row = 0; row < mask.length; row++) mask[row] = values[row] === 0 ? ofFalse : ofTrue;
          return;
        }
        const compare = comparerTo(vector, typeOf(leaf.operand), value);
        for (let row = 0; row < mask.length; row++) {
          const order = compare(row);
          mask[row] = order < 0 ? less : order > 0 ? greater : equal;
        }
      };
    }
    case 'in': {
      const keys = new Set(leaf.values.map(keyOf));
      return (vector, mask) => {
        const keyAt = keyReader(vector);
        for (let row = 0; row < mask.length; row++) mask[row] = Number(keys.has(keyAt(row)) !== leaf.negated);
      };
    }
    case 'like': {
      const matches = compileLike(leaf.pattern);
      return (vector, mask) => {
        if (vector.kind === 'binary') {
          const { bytes, starts, ends } = vector;
          for (let row = 0; row < mask.length; row++) {
            mask[row] = Number(matches(bytes, starts[row], ends[row]) !== leaf.negated);
          }
        } else {
          const bytes = bytesOf((vector.kind === 'constant' ? vector.value : null) ?? '');
          mask.fill(Number(matches(bytes, 0, bytes.length) !== leaf.negated));
        }
      };
    }
  }
}
