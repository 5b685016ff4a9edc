/** Times are handled as pairs of words here, low word first, so that no bigint is made. */
import {
  type BinaryVector,
  type DataType,
  type FixedVector,
  isBinaryType,
  newFixedArray,
  type Vector,
  wordsOf,
} from '../../../columnar/index.ts';
import { type Selection, validOrOnes } from './selection.ts';

/** The distinct times of several ascending lists, ascending. */
export function unionOfTimes(lists: readonly Int32Array[]): Int32Array {
  if (lists.length === 1) return lists[0];
  const middle = lists.length >> 1;
  const a = unionOfTimes(lists.slice(0, middle));
  const b = unionOfTimes(lists.slice(middle));
  const union = new Int32Array(a.length + b.length);
  let i = 0;
  let j = 0;
  let size = 0;
  while (i < a.length && j < b.length) {
    if (a[i + 1] === b[j + 1] ? a[i] >>> 0 <= b[j] >>> 0 : a[i + 1] < b[j + 1]) {
      if (a[i] === b[j] && a[i + 1] === b[j + 1]) j += 2;
      union[size++] = a[i++];
      union[size++] = a[i++];
    } else {
      union[size++] = b[j++];
      union[size++] = b[j++];
    }
  }
  const rest = i < a.length ? a.subarray(i) : b.subarray(j);
  union.set(rest, size);
  return union.subarray(0, size + rest.length);
}

/** For each selected row, the place of its time in `union`, which must hold it. */
export function placesIn(union: Int32Array, times: Int32Array, rows: Selection): Int32Array {
  const places = new Int32Array(rows.length);
  let at = 0;
  for (let i = 0; i < rows.length; i++) {
    const low = times[2 * rows[i]];
    const high = times[2 * rows[i] + 1];
    while (at < union.length && (union[at] !== low || union[at + 1] !== high)) at += 2;
    places[i] = at >> 1;
  }
  return places;
}

/** Some rows of a vector, and where each goes. */
export interface Layer {
  readonly vector: FixedVector | BinaryVector;
  readonly length: number;
  readonly rows: Selection;
  readonly places: Int32Array;
}

/** Lays vectors over each other, the later on top. A NULL hides nothing. */
export function overlay(type: DataType, length: number, layers: readonly Layer[]): Vector {
  const valid = new Uint8Array(length);
  if (isBinaryType(type)) return overlayBinary(valid, layers);
  const values = newFixedArray(type, length);
  for (const layer of layers) {
    const source = (layer.vector as FixedVector).values;
    if (values.BYTES_PER_ELEMENT === 8) scatterPairs(wordsOf(source), wordsOf(values), valid, layer);
    else if (values.BYTES_PER_ELEMENT === 4) scatter(wordsOf(source), wordsOf(values), valid, layer, 0);
    else scatter(source as Uint8Array, values as Uint8Array, valid, layer, 0);
  }
  return { kind: 'fixed', values, valid };
}

function overlayBinary(valid: Uint8Array, layers: readonly Layer[]): BinaryVector {
  const sources = layers.map(({ vector }) => vector as BinaryVector);
  const bytes = sources.length === 1 ? sources[0].bytes : Buffer.concat(sources.map((source) => source.bytes));
  const starts = new Int32Array(valid.length);
  const ends = new Int32Array(valid.length);
  let base = 0;
  for (const [i, source] of sources.entries()) {
    scatter(source.starts, starts, valid, layers[i], base);
    scatter(source.ends, ends, valid, layers[i], base);
    base += source.bytes.length;
  }
  return { kind: 'binary', bytes, starts, ends, valid };
}

function scatter<T extends Int32Array | Uint8Array>(
  from: T,
  to: T,
  valid: Uint8Array,
  layer: Layer,
  plus: number,
): void {
  const { rows, places } = layer;
  const present = validOrOnes(layer.vector.valid, layer.length);
  for (let i = 0; i < rows.length; i++) {
    if (present[rows[i]] === 0) continue;
    to[places[i]] = from[rows[i]] + plus;
    valid[places[i]] = 1;
  }
}

function scatterPairs(from: Int32Array, to: Int32Array, valid: Uint8Array, layer: Layer): void {
  const { rows, places } = layer;
  const present = validOrOnes(layer.vector.valid, layer.length);
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i];
    if (present[row] === 0) continue;
    const place = places[i];
    to[2 * place] = from[2 * row];
    to[2 * place + 1] = from[2 * row + 1];
    valid[place] = 1;
  }
}
