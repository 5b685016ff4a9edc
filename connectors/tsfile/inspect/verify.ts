import type { Value } from '../../../columnar/index.ts';
import {
  type Chunk,
  type ExactStatistics,
  exactStatistics,
  type PageVector,
  type Statistics,
} from '../format/index.ts';

const BOUNDS = [
  ['min', -1],
  ['max', 1],
] as const;

/**
 * Compares a page's decoded values with its statistics, and describes the first mismatch. TsFile has no checksums, so
 * this is the only way to detect damaged values that still decode.
 */
export function contradiction(
  { ref, encoding }: Chunk,
  statistics: Statistics,
  vector: PageVector,
): string | undefined {
  const claimed = exactStatistics(ref.type, statistics, encoding);
  const { actual, slack } = summarise(vector);
  for (const key of ['first', 'last', 'min', 'max', 'sum'] as const) {
    const [said, found] = [claimed[key], actual[key]];
    if (said === undefined || found === undefined || same(said, found)) continue;
    if (key === 'sum' && Math.abs(Number(said) - Number(found)) <= slack) continue;
    return `its ${key} value is ${show(found)}, but its statistics say ${show(said)}`;
  }
  // Some encodings round floats, so the decoded values need not equal the stored statistics. But rounding moves a value
  // by at most 0.5, so a value much further than that outside the stored minimum and maximum shows damage.
  const rounded = (ref.type === 'FLOAT' || ref.type === 'DOUBLE') && !Number.isNaN(Number(statistics.sum));
  for (const [key, sign] of rounded ? BOUNDS : []) {
    const [said, found] = [Number(statistics[key]), Number(actual[key])];
    if (sign * (found - said) > 0.5 + Math.abs(said) * 1e-3)
      return `it holds ${found}, but its ${key} value is ${said}`;
  }
  return undefined;
}

function show(value: Value): string {
  return value instanceof Uint8Array ? JSON.stringify(Buffer.from(value.subarray(0, 64)).toString()) : String(value);
}

function same(a: Value, b: Value): boolean {
  if (a instanceof Uint8Array && b instanceof Uint8Array) return Buffer.compare(a, b) === 0;
  if (typeof a === 'bigint' && typeof b === 'bigint') return a === b;
  return Number(a) === Number(b) || Object.is(a, b);
}

/**
 * Computes the statistics of decoded values. `slack` is the rounding error allowed when their sum is compared with the
 * stored sum.
 */
function summarise(vector: PageVector): { actual: Partial<ExactStatistics>; slack: number } {
  const { valid } = vector;
  const from = valid?.indexOf(1) ?? 0;
  const to = valid?.lastIndexOf(1) ?? (vector.kind === 'fixed' ? vector.values : vector.starts).length - 1;
  if (vector.kind === 'binary') {
    const [first, last] = [from, to].map((row) => vector.bytes.subarray(vector.starts[row], vector.ends[row]));
    return { actual: { first, last }, slack: 0 };
  }
  const { values } = vector;
  let [min, max, sum, magnitude] = [values[from], values[from], 0, 0];
  for (let row = from; row <= to; row++) {
    if (valid?.[row] === 0) continue;
    const value = values[row];
    if (value < min) min = value;
    if (value > max) max = value;
    sum += Number(value);
    magnitude += Math.abs(Number(value));
  }
  const exact = !(values instanceof Float32Array || values instanceof Float64Array) && magnitude < 2 ** 53;
  return { actual: { first: values[from], last: values[to], min, max, sum }, slack: exact ? 0 : magnitude * 1e-11 };
}
