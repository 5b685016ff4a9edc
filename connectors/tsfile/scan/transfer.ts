import { copyBatch, valueBytes } from '../../../columnar/concat.ts';
import type { Batch, DataType, Vector } from '../../../columnar/index.ts';

/**
 * Copies a batch so that its buffers can be transferred to another thread. Rows that share the bytes of a dictionary
 * entry still share them in the copy.
 */
export function detachBatch(types: readonly DataType[], { length, vectors }: Batch): Batch {
  const detach = (vector: Vector, column: number): Vector => {
    if (vector.kind !== 'binary' || valueBytes(vector, length) < vector.bytes.length) {
      return copyBatch([types[column]], { length, vectors: [vector] }).vectors[0];
    }
    const { bytes, starts, ends, valid } = vector;
    return {
      kind: 'binary',
      bytes: new Uint8Array(bytes),
      starts: starts.slice(0, length),
      ends: ends.slice(0, length),
      valid: valid?.slice(0, length) ?? null,
    };
  };
  return { length, vectors: vectors.map(detach) };
}

export function buffersOf(batches: readonly Batch[]): ArrayBuffer[] {
  const buffers = new Set<ArrayBufferLike>();
  for (const vector of batches.flatMap((batch) => batch.vectors)) {
    if (vector.kind === 'constant') continue;
    const arrays = vector.kind === 'fixed' ? [vector.values] : [vector.bytes, vector.starts, vector.ends];
    for (const array of [...arrays, vector.valid]) if (array !== null) buffers.add(array.buffer);
  }
  return [...buffers] as ArrayBuffer[];
}
