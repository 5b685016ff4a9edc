import fc from 'fast-check';
import { expect, test } from 'vitest';
import { averageOfIntegers } from '../../../columnar/aggregates/average.ts';
import { formatDecimal, valueAt, vectorOf } from '../../../columnar/index.ts';
import { divide } from '../../../columnar/operators/decimals.ts';

const upTo = (bits) =>
  fc.integer({ min: 0, max: bits }).chain((some) => fc.bigInt({ min: 0n, max: 2n ** BigInt(some) }));

function average(sum, count) {
  return valueAt(averageOfIntegers([vectorOf('decimal', [sum]), vectorOf('int64', [count])], 1), 'decimal', 0);
}

test('an average of integers has the digits that PostgreSQL prints', () => {
  expect([average(200n, 3n), average(0n, 5n), average(-1n, 1n), average(null, 0n)]).toEqual([
    '66.6666666666666667',
    '0.00000000000000000000',
    '-1.00000000000000000000',
    null,
  ]);
});

test('long division in doubles equals the division of decimals', () => {
  const property = fc.property(upTo(70), fc.boolean(), upTo(40), (size, negative, more) => {
    const [sum, count] = [negative ? -size : size, more + 1n];
    expect(average(sum, count)).toBe(formatDecimal(divide({ units: sum, scale: 0 }, { units: count, scale: 0 })));
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});
