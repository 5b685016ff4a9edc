import { type Batch, sliceBatch, takeRows } from '../../../columnar/index.ts';
import type { Heap } from './heap.ts';
import { Element, type HeapVector, heapVector, type ScanVector, viewOf, WIDTHS } from './heap-vectors.ts';
import { keptRows, NO_ROWS, type Selection } from './selection.ts';
import { TIME } from './task.ts';

/** Some rows of one device, in time order. Each column is decoded when it is first requested. */
export interface Rows {
  readonly heap: Heap;
  readonly length: number;
  column(column: number): ScanVector;
}

/** The address of the rows' times. */
export function timesOf(rows: Rows): number {
  return (rows.column(TIME) as HeapVector).values;
}

function gather(heap: Heap, width: number, values: number, { rows, from, count }: Selection): number {
  if (rows === 0) return values + from * width;
  const out = heap.take(count * width);
  heap.kernels.gather(width, values, rows, from, count, out);
  return out;
}

/** Returns a vector of only the selected rows. A range of rows needs no copy. */
export function pickVector(heap: Heap, vector: ScanVector, selection: Selection): ScanVector {
  const { rows, from, count } = selection;
  if (vector.kind === 'constant' || (rows === 0 && from === 0)) return vector;
  if (vector.kind === 'heap') {
    const valid = vector.valid === 0 ? 0 : gather(heap, 1, vector.valid, selection);
    return heapVector(vector.element, gather(heap, WIDTHS[vector.element], vector.values, selection), valid);
  }
  const whole = { length: vector.starts.length, vectors: [vector] };
  const picked =
    rows === 0
      ? sliceBatch(whole, from, from + count)
      : takeRows(whole, heap.ints.subarray(rows >> 2, (rows >> 2) + count));
  return picked.vectors[0] as ScanVector;
}

/** The selected ones of some rows, numbered from 0 without gaps. Its vectors are temporaries of the heap. */
class PickedRows implements Rows {
  readonly heap: Heap;
  readonly length: number;
  readonly #source: Rows;
  readonly #selection: Selection;
  readonly #vectors: (ScanVector | undefined)[] = [];

  constructor(source: Rows, selection: Selection) {
    this.heap = source.heap;
    this.length = selection.count;
    this.#source = source;
    this.#selection = selection;
  }

  column(column: number): ScanVector {
    this.#vectors[column] ??= pickVector(this.heap, this.#source.column(column), this.#selection);
    return this.#vectors[column];
  }
}

export function pickRows(rows: Rows, selection: Selection): Rows {
  return selection.count === rows.length ? rows : new PickedRows(rows, selection);
}

/** Views some columns as a batch, which is valid only until the heap's next allocation. */
export function viewRows(rows: Rows, columns: readonly number[]): Batch {
  const { heap, length } = rows;
  // Decoding allocates, so every column is decoded before the first view is made.
  const decoded = columns.map((column) => rows.column(column));
  return { length, vectors: decoded.map((vector) => viewOf(heap, vector, length)) };
}

/** The address of a vector's validity bytes, or 0 if no row is NULL. Bytes from outside the heap are copied in. */
export function validityOf(heap: Heap, vector: ScanVector, length: number): number {
  if (vector.kind === 'heap') return vector.valid;
  if (vector.kind === 'constant') return vector.value === null ? heap.takeZeroed(length) : 0;
  return vector.valid === null ? 0 : heap.put(vector.valid.subarray(0, length));
}

/** Keeps the rows in which a vector of `length` rows is NULL, or those in which it is not. */
export function selectNulls(
  heap: Heap,
  vector: ScanVector,
  length: number,
  selection: Selection,
  isNull: boolean,
): Selection {
  if (vector.kind === 'constant') return (vector.value === null) === isNull ? selection : NO_ROWS;
  const valid = validityOf(heap, vector, length);
  if (valid === 0) return isNull ? NO_ROWS : selection;
  const { rows, from, count } = selection;
  const out = heap.take(4 * count);
  const kept = heap.kernels.selectRange(Element.byte, valid, 0, rows, from, count, out, 0, 0, Number(!isNull));
  return keptRows(heap, selection, out, kept);
}
