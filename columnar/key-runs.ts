/** Cuts a batch that holds several devices' rows into one batch for each, so that later steps look a key up only once. */
import type { Batch, Vector } from './batch.ts';
import { compareBytes, keepValue } from './compare.ts';
import type { DataType } from './data-types.ts';
import { sliceBatch } from './vectors.ts';

/**
 * A batch is split where its key values change only if the pieces average at least this many rows. With shorter pieces,
 * the overhead of each batch outweighs the look-ups of keys that are saved.
 */
const LEAST_RUN_ROWS = 64;

/** Returns the end (exclusive, and at most `to`) of a stretch of rows that all have the same value as row `from`. */
function endOfValue(vector: Vector, from: number, to: number): number {
  if (vector.kind === 'constant') return to;
  const { valid } = vector;
  let end = from + 1;
  if (vector.kind === 'fixed') {
    const { values } = vector;
    while (end < to && Object.is(values[end], values[from])) end++;
  } else {
    const { bytes, starts, ends } = vector;
    const [start, stop] = [starts[from], ends[from]];
    for (; end < to; end++) {
      const isShared = starts[end] === start && ends[end] === stop;
      if (!isShared && compareBytes(bytes, start, stop, bytes, starts[end], ends[end]) !== 0) break;
    }
  }
  if (valid !== null) for (let row = from + 1; row < end; row++) if (valid[row] !== valid[from]) return row;
  return end;
}

/**
 * Returns the batch's rows as batches in which the key vectors are constant, or the batch itself if the keys change too often.
 * `keys` gives the type of the key at each position.
 */
export function splitAtKeys(batch: Batch, keys: ReadonlyMap<number, DataType>): Batch[] {
  const parts: Batch[] = [];
  for (let from = 0, to = 0; from < batch.length; from = to) {
    if (parts.length > batch.length / LEAST_RUN_ROWS + 1) return [batch];
    to = batch.length;
    for (const position of keys.keys()) to = endOfValue(batch.vectors[position], from, to);
    const vectors = sliceBatch(batch, from, to).vectors.map((vector, position): Vector => {
      const type = keys.get(position);
      return type === undefined ? vector : { kind: 'constant', value: keepValue(vector, type, 0) };
    });
    parts.push({ length: to - from, vectors });
  }
  return parts;
}
