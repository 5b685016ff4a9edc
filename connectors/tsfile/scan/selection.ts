/** Selections: ascending lists of row numbers. No operation changes its input, and results are temporaries of the heap. */
import type { Span } from '../table/spans.ts';
import type { Heap } from './heap.ts';

/** The `count` row numbers listed at the address `rows`, or, if that is 0, the `count` rows that start at `from`. */
export interface Selection {
  readonly rows: number;
  readonly from: number;
  readonly count: number;
}

export function rowRange(from: number, count: number): Selection {
  return { rows: 0, from, count };
}

export const NO_ROWS = rowRange(0, 0);

/** The part of a selection from its `start`-th row up to its `end`-th. */
export function sliceRows(selection: Selection, start: number, end: number): Selection {
  const { rows, from, count } = selection;
  if (start === 0 && end === count) return selection;
  return rows === 0 ? rowRange(from + start, end - start) : { rows: rows + 4 * start, from: 0, count: end - start };
}

/** Wraps the `count` rows that a kernel has kept of a selection and written to `rows`. Adjacent rows become a range. */
export function keptRows(heap: Heap, before: Selection, rows: number, count: number): Selection {
  if (count === before.count) return before;
  if (count === 0) return NO_ROWS;
  const first = heap.ints[rows >> 2];
  return heap.ints[(rows >> 2) + count - 1] - first === count - 1 ? rowRange(first, count) : { rows, from: 0, count };
}

/** Keeps the selection's i-th row if byte `i` at the address `mask` is not 0. */
export function selectMarked(heap: Heap, selection: Selection, mask: number): Selection {
  const { rows, from, count } = selection;
  const out = heap.take(4 * count);
  return keptRows(heap, selection, out, heap.kernels.selectMarked(mask, rows, from, count, out));
}

/** Removes from a selection the rows of one of its subsets. */
export function withoutRows(heap: Heap, selection: Selection, dropped: Selection): Selection {
  const { rows, from, count } = selection;
  if (dropped.count === 0) return selection;
  if (dropped.count === count) return NO_ROWS;
  const out = heap.take(4 * count);
  const kept = heap.kernels.selectOthers(rows, from, count, out, dropped.rows, dropped.from, dropped.count);
  return keptRows(heap, selection, out, kept);
}

/** Keeps the rows whose time lies in the span. `times` is the address of their ascending times. */
export function rowsWithin(heap: Heap, times: number, selection: Selection, span: Span): Selection {
  const { rows, from, count } = selection;
  const start = heap.kernels.countBefore(times, rows, from, count, span.start, 0);
  const end = heap.kernels.countBefore(times, rows, from, count, span.end, 1);
  return end > start ? sliceRows(selection, start, end) : NO_ROWS;
}

/** Zeroes the bytes of a mask for those of `length` rows whose time lies in any of the spans. */
export function clearSpans(heap: Heap, mask: number, times: number, length: number, spans: readonly Span[]): void {
  for (const span of spans) {
    const { from, count } = rowsWithin(heap, times, rowRange(0, length), span);
    heap.bytes.fill(0, mask + from, mask + from + count);
  }
}
