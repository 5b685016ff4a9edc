import type { Encoding, TsType } from './codes.ts';
import { daysOf } from './dates.ts';
import type { ExactStatistics, Statistics } from './types.ts';

const NOTHING: ExactStatistics = { min: undefined, max: undefined, first: undefined, last: undefined, sum: undefined };

/**
 * The encodings that are lossless for floats. The other encodings round or corrupt values after the writer has computed
 * the statistics.
 */
const EXACT_FOR_FLOATS: ReadonlySet<Encoding | undefined> = new Set(['PLAIN', 'GORILLA', 'CHIMP', 'GORILLA_V1']);

/**
 * The range (max - min) below which SPRINTZ is lossless for integers. It corrupts values after a delta of a quarter of
 * the type's range, and the limit is lower because prediction can enlarge a delta slightly.
 */
const SAFE_SPREAD = { 32: 2 ** 28, 64: 2 ** 60 };

/**
 * Returns only those stored statistics that are certain to match the decoded values. Some encodings alter values after
 * the writer has computed the statistics. So if `encoding` is unknown, nothing is returned for floats, or for integers
 * that span much of their type's range.
 */
export function exactStatistics(type: TsType, statistics: Statistics, encoding?: Encoding): ExactStatistics {
  if (statistics.count === 0) return NOTHING;
  switch (type) {
    case 'BOOLEAN':
      return exactBooleans(statistics);
    case 'INT32':
      return exactIntegers(statistics, 32, encoding);
    case 'INT64':
    case 'TIMESTAMP':
      return exactIntegers(statistics, 64, encoding);
    case 'DATE':
      return exactDates(exactIntegers(statistics, 32, encoding));
    case 'FLOAT':
    case 'DOUBLE':
      return EXACT_FOR_FLOATS.has(encoding) ? exactFloats(statistics) : NOTHING;
    default:
      return { ...NOTHING, first: statistics.first, last: statistics.last };
  }
}

function exactBooleans({ count, first, last, sum }: Statistics): ExactStatistics {
  if (sum === undefined) return { ...NOTHING, first, last };
  return { min: Number(sum) === count, max: sum > 0, first, last, sum };
}

function exactIntegers(statistics: Statistics, bits: 32 | 64, encoding: Encoding | undefined): ExactStatistics {
  const { count, min, max, first, last, sum } = statistics;
  if (min === undefined || max === undefined) return NOTHING;
  const [least, greatest] = [Number(min), Number(max)];
  const mayBeDamaged = encoding === undefined || encoding === 'SPRINTZ';
  if (least > greatest || (mayBeDamaged && greatest - least >= SAFE_SPREAD[bits])) return NOTHING;
  if (typeof sum !== 'number') return { min, max, first, last, sum };
  // A sum kept as a double is exact only if no partial sum can have reached 2^53.
  const exact = Number.isInteger(sum) && count * Math.max(-least, greatest) < 2 ** 53;
  return { min, max, first, last, sum: exact ? BigInt(sum) : undefined };
}

function exactDates(stored: ExactStatistics): ExactStatistics {
  const [min, max, first, last] = [stored.min, stored.max, stored.first, stored.last].map((value) =>
    typeof value === 'number' ? daysOf(value) : undefined,
  );
  return min === undefined || max === undefined ? NOTHING : { min, max, first, last, sum: undefined };
}

/**
 * Returns the reliable statistics of floats. A NaN after the first value does not affect the stored min and max, so a
 * NaN sum is the only sign that they are unreliable.
 */
function exactFloats({ min, max, first, last, sum }: Statistics): ExactStatistics {
  if (typeof sum !== 'number' || Number.isNaN(sum) || !(Number(min) <= Number(max))) return { ...NOTHING, first, last };
  return { min, max, first, last, sum: Number.isFinite(sum) ? sum : undefined };
}
