/**
 * IoTDB's aggregates are wrong for some data: min and max where there is a NaN, integer sums beyond 2^53, and in some
 * plans the max of floats below zero and the first or last string. Each fault leaves a sign in other aggregates of the
 * same group, so those are fetched too, and a group that shows one is computed again from its rows.
 */
import {
  bucketWidth,
  type Column,
  type ColumnGroupKey,
  isBinaryType,
  isNullAt,
  type Vector,
  valueAt,
} from '../../../columnar/index.ts';
import { isFloat } from '../types.ts';
import { columnNamed, type Measure, measureType } from './source.ts';

/** A group of this many rows cannot sum 32-bit integers to 2^53. */
const SMALL_GROUP = 2 ** 22;

/** The measures that answer `wanted` and show whether they can be trusted, each once, in the order first named. */
export function withEvidence(
  wanted: readonly Measure[],
  groups: readonly ColumnGroupKey[],
  columns: readonly Column[],
) {
  const smallGroups = groups.some((key) => (bucketWidth(key) ?? Infinity) <= SMALL_GROUP);
  const evidence = wanted.flatMap(({ fn, column }) => {
    if (column === undefined) return [];
    const { type } = columnNamed(columns, column);
    const also = (...fns: Measure['fn'][]) => fns.map((other): Measure => ({ fn: other, column }));
    if (isFloat(type)) return fn === 'min' || fn === 'max' ? also('sum') : [];
    if (fn !== 'sum') return [];
    return type === 'int32' && smallGroups ? also('count') : also('count', 'min', 'max');
  });
  const all = [...wanted, ...evidence].map(({ fn, column }): Measure => ({ fn, column }));
  return all.filter((measure, i) => indexOfMeasure(all, measure) === i);
}

export function indexOfMeasure(measures: readonly Measure[], { fn, column }: Measure): number {
  return measures.findIndex((measure) => measure.fn === fn && measure.column === column);
}

type Doubt = (vectors: readonly Vector[], row: number) => boolean;

/** Tests of a result's row, whose vectors are `measures`; true where a value of `wanted` may be wrong. */
export function doubtsOf(
  wanted: readonly Measure[],
  measures: readonly Measure[],
  columns: readonly Column[],
): Doubt[] {
  return wanted.flatMap((measure): Doubt[] => {
    const { fn, column } = measure;
    if (column === undefined) return [];
    const { type } = columnNamed(columns, column);
    const own = indexOfMeasure(measures, measure);
    const numberOf = (other: Measure['fn'], otherwise: number) => {
      const at = indexOfMeasure(measures, { fn: other, column });
      const otherType = measureType({ fn: other, column }, columns);
      return (vectors: readonly Vector[], row: number) =>
        at < 0 ? otherwise : Number(valueAt(vectors[at], otherType, row) ?? 0);
    };
    if (isFloat(type) && (fn === 'min' || fn === 'max')) {
      const sum = indexOfMeasure(measures, { fn: 'sum', column });
      return [
        (vectors, row) => {
          const total = valueAt(vectors[sum], 'float64', row);
          return total !== null && (Number.isNaN(total) || isNullAt(vectors[own], row));
        },
      ];
    }
    if (fn === 'sum' && !isFloat(type)) {
      const [count, min, max] = [numberOf('count', 0), numberOf('min', 2 ** 31), numberOf('max', 2 ** 31)];
      return [(v, row) => count(v, row) * Math.max(Math.abs(min(v, row)), Math.abs(max(v, row))) >= 2 ** 53];
    }
    if (isBinaryType(type) && (fn === 'first' || fn === 'last')) {
      return [(vectors, row) => (valueAt(vectors[own], 'bytes', row) as Uint8Array | string | null)?.length === 0];
    }
    return [];
  });
}
