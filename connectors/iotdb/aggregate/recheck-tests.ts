/**
 * Detects the groups for which IoTDB's aggregates may be wrong: min and max over NaN, integer sums beyond 2^53 (IoTDB
 * sums in doubles), and in some plans the max of negative floats and the first or last string. Each case shows in the
 * result or in another aggregate of the same group; for example, a group that contains NaN has a NaN sum. Those
 * auxiliary aggregates are fetched too, and a group that shows a sign is recomputed from its rows.
 */

import {
  bucketWidth,
  type ColumnGroupKey,
  isBinaryType,
  isNullAt,
  type Vector,
  valueAt,
} from '../../../columnar/index.ts';
import { columnNamed } from '../../remote/recheck.ts';
import { isFloat } from '../types.ts';
import { type AggregateSource, type Measure, measureType } from './source.ts';

/**
 * The widest time bucket, in the table's time units, for which IoTDB's sum of 32-bit integers is certain to be exact. A
 * device has at most 2^22 rows in such a bucket, so its sum stays within 2^53, where doubles lose no digit.
 */
const SMALL_GROUP = 2 ** 22;

/**
 * Returns the aggregates to request from IoTDB: those in `wanted`, followed by the auxiliary aggregates that reveal a
 * wrong result, without duplicates.
 */
export function withAuxiliaryMeasures(
  wanted: readonly Measure[],
  groups: readonly ColumnGroupKey[],
  { schema: { columns }, faults }: AggregateSource,
): Measure[] {
  const smallGroups = groups.some((key) => (bucketWidth(key) ?? Infinity) <= SMALL_GROUP);
  const auxiliary = wanted.flatMap(({ fn, column }) => {
    if (column === undefined) return [];
    const { type } = columnNamed(columns, column);
    const also = (...fns: Measure['fn'][]) => fns.map((other): Measure => ({ fn: other, column }));
    if (isFloat(type)) return (fn === 'min' || fn === 'max') && faults.has('nanMinMax') ? also('sum') : [];
    if (fn !== 'sum') return [];
    return type === 'int32' && smallGroups ? also('count') : also('count', 'min', 'max');
  });
  const all = [...wanted, ...auxiliary].map(({ fn, column }): Measure => ({ fn, column }));
  return all.filter((measure, i) => indexOfMeasure(all, measure) === i);
}

export function indexOfMeasure(measures: readonly Measure[], { fn, column }: Measure): number {
  return measures.findIndex((measure) => measure.fn === fn && measure.column === column);
}

type RecheckTest = (vectors: readonly Vector[], row: number) => boolean;

/**
 * Builds tests for a row of IoTDB's result, whose vectors correspond to `measures`. A test returns true if one of the
 * `wanted` aggregates may be wrong in that row, so that the group must be recomputed.
 */
export function recheckTests(
  wanted: readonly Measure[],
  measures: readonly Measure[],
  { schema: { columns }, faults }: AggregateSource,
): RecheckTest[] {
  return wanted.flatMap((measure): RecheckTest[] => {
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
      if (!faults.has('nanMinMax')) return [];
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
    if (isBinaryType(type) && (fn === 'first' || fn === 'last') && faults.has('emptyFirstLastText')) {
      return [(vectors, row) => (valueAt(vectors[own], 'bytes', row) as Uint8Array | string | null)?.length === 0];
    }
    return [];
  });
}
