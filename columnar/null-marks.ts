/**
 * Under the rule `replace`, a NULL erases an earlier value, but a column that a row was written without does not. A
 * vector shows both cases as NULL. So while such rows are sorted, each column has a boolean marker column beside it, which
 * is true for a value, false for a written NULL, and NULL where the column was not written. Merging the markers by the
 * rule `merge` then tells whether the last write to each column was a NULL.
 */
import type { FixedVector, Vector } from './batch.ts';
import { flatten } from './concat.ts';
import type { DataType } from './data-types.ts';

const NULLS: Vector = { kind: 'constant', value: null };

function markOf(vector: Vector | undefined): Vector {
  if (vector === undefined) return NULLS;
  if (vector.kind === 'constant') return { kind: 'constant', value: vector.value !== null };
  return vector.valid === null
    ? { kind: 'constant', value: true }
    : { kind: 'fixed', values: vector.valid, valid: null };
}

/** Returns the vectors followed by their markers. An undefined vector stands for a column that was not written. */
export function withMarks(vectors: readonly (Vector | undefined)[]): Vector[] {
  return [...vectors.map((vector) => vector ?? NULLS), ...vectors.map(markOf)];
}

/** Takes merged vectors followed by their markers, and returns the vectors with the erased values set to NULL. */
export function applyMarks(vectors: readonly Vector[], types: readonly DataType[], length: number): Vector[] {
  return types.map((type, i) => {
    const { values, valid } = flatten(vectors[types.length + i], 'boolean', length) as FixedVector;
    const kept = (values as Uint8Array).map((mark, row) => mark & (valid?.[row] ?? 1));
    return { ...flatten(vectors[i], type, length), valid: kept };
  });
}
