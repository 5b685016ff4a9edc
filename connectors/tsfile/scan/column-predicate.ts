/** A condition on a single column. It can be tested against min/max statistics, or run on a vector to select rows. */
import {
  type BatchSchema,
  type BinaryVector,
  bytesOf,
  type ColumnReference,
  type Comparison,
  compareValues,
  compileFilter,
  compileLike,
  type DataType,
  type FilterLeaf,
  type FixedVector,
  isBinaryType,
  positionIn,
  type Value,
  type Vector,
} from '../../../columnar/index.ts';
import { ALL_TIME, type Span } from '../table/spans.ts';
import { selectListed, selectLongs, selectMasked, selectNumbers, selectTexts } from './kernels.ts';
import { NO_ROWS, type Selection } from './selection.ts';

type ColumnCondition = FilterLeaf<ColumnReference>;

/** Returns the condition's result if it is the same for every value from `min` to `max`, and otherwise undefined. */
type BoundsTest = (min: Value, max: Value) => boolean | undefined;
type Kernel = (vector: Exclude<Vector, { kind: 'constant' }>, rows: Selection, length: number) => Selection;

export interface ColumnPredicate {
  readonly kind: 'column';
  readonly column: number;
  /** The condition's result for a NULL, which is true only for IS NULL. */
  readonly resultForNull: boolean;
  /** The condition's result for all values that are not NULL, if it does not depend on the value, as with IS NULL. */
  readonly resultForValues: boolean | undefined;
  readonly testBounds: BoundsTest;
  select(vector: Vector, rows: Selection, length: number): Selection;
}

export function compileColumnPredicate(filter: ColumnCondition, layout: BatchSchema): ColumnPredicate {
  const column = positionIn(layout, filter.operand.name);
  const resultForNull = filter.kind === 'null' && !filter.negated;
  const testBounds = boundsTestOf(filter, layout[column].type);
  let kernel: Kernel | undefined;
  return {
    kind: 'column',
    column,
    resultForNull,
    resultForValues: filter.kind === 'null' ? filter.negated : undefined,
    testBounds,
    select(vector, rows, length) {
      if (vector.kind === 'constant') {
        return (vector.value === null ? resultForNull : testBounds(vector.value, vector.value)) ? rows : NO_ROWS;
      }
      kernel ??= kernelOf(filter, layout[column]);
      return kernel(vector, rows, length);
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

function kernelOf(filter: ColumnCondition, column: BatchSchema[number]): Kernel {
  if (filter.kind === 'null') {
    return ({ valid }, rows) => {
      if (valid === null) return filter.negated ? rows : NO_ROWS;
      return selectMasked(valid, rows, filter.negated ? 1 : 0);
    };
  }
  const match = compileFilter(filter, [column]);
  const general: Kernel = (vector, rows, length) => selectMasked(match({ length, vectors: [vector] }), rows);
  if (filter.kind === 'like') return general;
  if (filter.kind === 'in') {
    const list = sortedList(filter.values);
    if (list === undefined) return general;
    return (vector, rows) => selectListed(vector as FixedVector, rows, list, Number(filter.negated));
  }
  const { op, value } = filter;
  if (Number.isNaN(value)) return general;
  if (isBinaryType(column.type)) {
    const text = bytesOf(value);
    const outcomes = Number(op.includes('<')) | (Number(op.includes('=')) << 1) | (Number(op.includes('>')) << 2);
    return (vector, rows) => selectTexts(vector as BinaryVector, rows, text, outcomes);
  }

  // Every comparison becomes a range test or its negation. For example, `> c` becomes "not between -Infinity and c",
  // which also selects NaN, as PostgreSQL does.
  const outside = Number(op === '<>' || op === '>' || op === '>=');
  if (typeof value === 'bigint') {
    const range = longRange(op, value);
    return (vector, rows) => selectLongs(vector as FixedVector, rows, range, outside);
  }
  const bound = Number(value);
  const least = op === '=' || op === '<>' ? bound : -Infinity;
  const most = op === '<' || op === '>=' ? justBelow(bound) : bound;
  return (vector, rows) => selectNumbers(vector as FixedVector, rows, least, most, outside);
}

/** Sorts an IN list for the kernel's binary search. Returns undefined if the list has NaN or anything but numbers. */
function sortedList(values: readonly Value[]): Float64Array | BigInt64Array | undefined {
  if (values.length === 0) return undefined;
  if (values.every((value) => typeof value === 'number' && !Number.isNaN(value)))
    return Float64Array.from(values, Number).sort();
  return values.every((value) => typeof value === 'bigint') ? BigInt64Array.from(values).sort() : undefined;
}

function longRange(op: Comparison, value: bigint): Span {
  if (op === '=' || op === '<>') return { start: value, end: value };
  return { start: ALL_TIME.start, end: op === '<' || op === '>=' ? value - 1n : value };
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
