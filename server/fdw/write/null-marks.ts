/**
 * Where a row replaces an earlier one, a NULL erases a value but a column that was not written does not. Merging takes
 * both for "no value", so each column gets a mark beside it: true for a value, false for a NULL, NULL if not written.
 */
import { flatten } from '../../../columnar/concat.ts';
import type { DataType, FixedVector, Vector } from '../../../columnar/index.ts';

function markOf(vector: Vector): Vector {
  if (vector.kind === 'constant') return { kind: 'constant', value: vector.value !== null };
  return vector.valid === null
    ? { kind: 'constant', value: true }
    : { kind: 'fixed', values: vector.valid, valid: null };
}

/** The vectors, then their marks. */
export function withMarks(vectors: readonly Vector[], isWritten: (position: number) => boolean): Vector[] {
  return [
    ...vectors,
    ...vectors.map((vector, i): Vector => (isWritten(i) ? markOf(vector) : { kind: 'constant', value: null })),
  ];
}

/** Takes what `withMarks` gave, once merged. */
export function applyMarks(vectors: readonly Vector[], types: readonly DataType[], length: number): Vector[] {
  return types.map((type, i) => {
    const { values, valid } = flatten(vectors[types.length + i], 'boolean', length) as FixedVector;
    const kept = (values as Uint8Array).map((mark, row) => mark & (valid?.[row] ?? 1));
    return { ...flatten(vectors[i], type, length), valid: kept };
  });
}
