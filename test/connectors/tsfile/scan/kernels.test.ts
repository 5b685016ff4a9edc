/** Edge cases of the scan's kernels that tests on small files do not reach. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { floorDivide } from '../../../../columnar/index.ts';
import { GroupRuns } from '../../../../connectors/tsfile/scan/group-runs.ts';
import { asOneRun, cutByTime } from '../../../../connectors/tsfile/scan/kernels.ts';
import { integerSummer } from '../../../../connectors/tsfile/scan/number-kernels.ts';
import { allRows } from '../../../../connectors/tsfile/scan/selection.ts';

/** Positive integers of every order of magnitude up to 2^61. */
const sized = fc.integer({ min: 0, max: 61 }).chain((bits) => fc.bigInt({ min: 1n, max: 2n ** BigInt(bits) }));

test('every row lands in its own bucket, however far apart the times are', () => {
  const property = fc.property(
    fc.array(fc.tuple(sized, fc.boolean()), { minLength: 1, maxLength: 60, size: 'max' }),
    sized,
    (sizes, width) => {
      const signed = sizes.map(([size, negative]) => (negative ? -size : size));
      const edges = signed.flatMap((time) => [0n, -1n].map((step) => floorDivide(time, width) * width + step));
      const times = BigInt64Array.from(new Set([...signed, ...edges])).sort();
      const { bounds, starts } = cutByTime(times, allRows(times.length), width);
      const found = [...starts].flatMap((start, n) => new Array(bounds[n + 1] - bounds[n]).fill(start));
      expect(found).toEqual([...times].map((time) => floorDivide(time, width) * width));
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('a sum of integers stays exact beyond what a double holds', () => {
  const [length, blocks, value] = [16_383, 400, 2 ** 31 - 1];
  const summer = integerSummer();
  const runs = new GroupRuns(asOneRun(allRows(length)), Int32Array.of(0), 1);
  const vector = { kind: 'fixed', values: new Int32Array(length).fill(value), valid: null };
  for (let block = 0; block < blocks; block++) summer.add(runs, vector);
  expect(summer.finish(1).values[0]).toBe(BigInt(length * blocks) * BigInt(value));
});
