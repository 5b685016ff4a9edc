/** A condition on a single column. It can be tested against min/max statistics, or run on a vector to select rows. */
import {
  type BatchSchema,
  bytesOf,
  type ColumnReference,
  type Comparison,
  compareValues,
  compileFilter,
  compileLike,
  type DataType,
  type FilterLeaf,
  isBinaryType,
  type Matcher,
  positionIn,
  type Value,
} from '../../../columnar/index.ts';
import { ALL_TIME, type Span } from '../table/spans.ts';
import type { Heap } from './heap.ts';
import type { HeapVector } from './heap-vectors.ts';
import { type Rows, selectNulls } from './rows.ts';
import { keptRows, NO_ROWS, rowsWithin, type Selection } from './selection.ts';
import { TIME } from './task.ts';

type ColumnCondition = FilterLeaf<ColumnReference>;

/** Returns the condition's result if it is the same for every value from `min` to `max`, and otherwise undefined. */
type BoundsTest = (min: Value, max: Value) => boolean | undefined;
/** Writes the selected rows that meet a condition to the address `out`, and returns their number. */
export type Kernel = (heap: Heap, vector: HeapVector, selection: Selection, out: number) => number;

export interface ColumnPredicate {
  readonly kind: 'column';
  readonly column: number;
  /** The condition's result for a NULL, which is true only for IS NULL. */
  readonly resultForNull: boolean;
  /** The condition's result for all values that are not NULL, if it does not depend on the value, as with IS NULL. */
  readonly resultForValues: boolean | undefined;
  readonly testBounds: BoundsTest;
  /** Returns the selected rows that meet the condition, or undefined if it has no kernel and `match` must be used. */
  select(rows: Rows, selection: Selection): Selection | undefined;
  /** Evaluates the condition without a kernel, on a batch that holds only this column. */
  readonly match: Matcher;
}

export function compileColumnPredicate(filter: ColumnCondition, layout: BatchSchema): ColumnPredicate {
  const column = positionIn(layout, filter.operand.name);
  const resultForNull = filter.kind === 'null' && !filter.negated;
  const testBounds = boundsTestOf(filter, layout[column].type);
  const kernel = isBinaryType(layout[column].type) ? undefined : kernelOf(filter);
  const span = column === TIME ? spanOf(filter) : undefined;
  let matcher: Matcher | undefined;
  return {
    kind: 'column',
    column,
    resultForNull,
    resultForValues: filter.kind === 'null' ? filter.negated : undefined,
    testBounds,
    select(rows, selection) {
      const { heap } = rows;
      const vector = rows.column(column);
      if (filter.kind === 'null') return selectNulls(heap, vector, rows.length, selection, resultForNull);
      if (vector.kind === 'constant')
        return vector.value !== null && testBounds(vector.value, vector.value) ? selection : NO_ROWS;
      if (vector.kind === 'binary' || kernel === undefined) return undefined;
      // Times ascend, so a binary search finds those within a range.
      if (span !== undefined) return rowsWithin(heap, vector.values, selection, span);
      const out = heap.take(4 * selection.count);
      return keptRows(heap, selection, out, kernel(heap, vector, selection, out));
    },
    match(batch) {
      matcher ??= compileFilter(filter, [layout[column]]);
      return matcher(batch);
    },
  };
}

function boundsTestOf(filter: ColumnCondition, type: DataType): BoundsTest {
  switch (filter.kind) {
    case 'null':
      return () => filter.negated;
    case 'like': {
      const matches = compileLike(filter.pattern);
      return (min, max) => {
        if (min !== max) return undefined;
        const bytes = bytesOf(min);
        return matches(bytes, 0, bytes.length) !== filter.negated;
      };
    }
    case 'in':
      return membership(filter.values, filter.negated, type);
    case 'compare': {
      const { op, value } = filter;
      if (op === '=' || op === '<>') return membership([value], op === '<>', type);
      const holds = (other: Value): boolean => {
        const order = compareValues(type, other, value);
        return order === 0 ? op.length === 2 : order < 0 === op.startsWith('<');
      };
      return (min, max) => {
        const outcome = holds(min);
        return min === max || outcome === holds(max) ? outcome : undefined;
      };
    }
  }
}

function membership(values: readonly Value[], negated: boolean, type: DataType): BoundsTest {
  const strings = values.every((value) => typeof value === 'string') ? new Set(values) : undefined;
  let sorted: Value[] | undefined;
  return (min, max) => {
    if (strings !== undefined && typeof min === 'string' && min === max) return strings.has(min) !== negated;
    sorted ??= values.map((v) => (typeof v === 'string' ? bytesOf(v) : v)).sort((a, b) => compareValues(type, a, b));
    let first = 0;
    for (let last = sorted.length; first < last; ) {
      const middle = (first + last) >>> 1;
      if (compareValues(type, sorted[middle], min) < 0) first = middle + 1;
      else last = middle;
    }
    if (first === sorted.length || compareValues(type, sorted[first], max) > 0) return negated;
    return compareValues(type, min, max) === 0 ? !negated : undefined;
  };
}

/** Returns the kernel for a test of fixed-width values, if there is one. */
export function kernelOf(filter: FilterLeaf): Kernel | undefined {
  if (filter.kind === 'in') {
    const list = sortedList(filter.values);
    if (list === undefined) return undefined;
    const negated = Number(filter.negated);
    return (heap, { element, values, valid }, { rows, from, count }, out) =>
      heap.kernels.selectListed(
        element,
        values,
        valid,
        rows,
        from,
        count,
        out,
        heap.constant(list),
        list.length,
        negated,
      );
  }
  if (filter.kind !== 'compare' || Number.isNaN(filter.value)) return undefined;

  // Every comparison becomes a range test or its negation. For example, `> c` becomes "not between -Infinity and c",
  // which also selects NaN, as PostgreSQL does.
  const { op, value } = filter;
  const outside = Number(op === '<>' || op === '>' || op === '>=');
  if (typeof value === 'bigint') {
    const { start, end } = longRange(op, value);
    return (heap, { values, valid }, { rows, from, count }, out) =>
      heap.kernels.selectLongRange(values, valid, rows, from, count, out, start, end, outside);
  }
  const bound = Number(value);
  const least = op === '=' || op === '<>' ? bound : -Infinity;
  const most = op === '<' || op === '>=' ? justBelow(bound) : bound;
  return (heap, { element, values, valid }, { rows, from, count }, out) =>
    heap.kernels.selectRange(element, values, valid, rows, from, count, out, least, most, outside);
}

/** Sorts an IN list for the kernel's binary search. Returns undefined if the list has NaN or anything but numbers. */
function sortedList(values: readonly Value[]): Float64Array | BigInt64Array | undefined {
  if (values.length === 0) return undefined;
  if (values.every((value) => typeof value === 'number' && !Number.isNaN(value)))
    return Float64Array.from(values, Number).sort();
  return values.every((value) => typeof value === 'bigint') ? BigInt64Array.from(values).sort() : undefined;
}

/** The range of times that meet a condition, if they form one that is not empty. */
function spanOf(filter: ColumnCondition): Span | undefined {
  if (filter.kind !== 'compare' || filter.op === '<>' || typeof filter.value !== 'bigint') return undefined;
  const span = timesWhere(filter.op, filter.value);
  return span.start <= span.end ? span : undefined;
}

/** The times for which a comparison with `value` holds. */
export function timesWhere(op: Exclude<Comparison, '<>'>, value: bigint): Span {
  return {
    start: op.startsWith('<') ? ALL_TIME.start : op === '>' ? value + 1n : value,
    end: op.startsWith('>') ? ALL_TIME.end : op === '<' ? value - 1n : value,
  };
}

function longRange(op: Comparison, value: bigint): Span {
  if (op === '=' || op === '<>') return { start: value, end: value };
  const end = op === '<' || op === '>=' ? value - 1n : value;
  // An end below the least int64 would wrap around, so the empty range from 1 to 0 is returned instead.
  return end < ALL_TIME.start ? { start: 1n, end: 0n } : { start: ALL_TIME.start, end };
}

/**
 * Returns the greatest double that is less than `value`. For -Infinity it returns NaN, a bound that no value satisfies.
 */
function justBelow(value: number): number {
  if (value === 0) return -Number.MIN_VALUE;
  const double = Float64Array.of(value);
  new BigInt64Array(double.buffer)[0] += value > 0 ? -1n : 1n;
  return double[0];
}
