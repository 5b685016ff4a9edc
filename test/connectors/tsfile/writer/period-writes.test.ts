import { expect, test } from 'vitest';
import { vectorOf } from '../../../../columnar/index.ts';
import { PeriodWrites } from '../../../../connectors/tsfile/store/period-writes.ts';

test('gives each folder its rows once and in order, when they are too many to hold in memory', async () => {
  const DAY = 86_400_000;
  const text = 'x'.repeat(20_000);
  // The first day alone is over the limit, and the other nine together are too.
  const days = Array.from({ length: 4500 }, (_, row) => (row % 2 === 0 ? 0 : 1 + (row % 9)));
  const times = days.map((day, row) => BigInt(day * DAY + row));
  const texts = vectorOf('text', Array(100).fill(text));
  const write = {
    target: { timeColumn: 0, destination: { partitionBy: 'day', schema: { precision: 'ms' } } },
    async *batches() {
      for (let from = 0; from < times.length; from += 100) {
        yield { length: 100, vectors: [vectorOf('timestamp', times.slice(from, from + 100)), texts] };
      }
    },
  };
  const periods = await PeriodWrites.of([write], new AbortController().signal);
  const found = {};
  for await (const [folder, writes] of periods.byFolder()) {
    found[folder] ??= [];
    for (const { batches } of writes)
      for await (const { vectors } of batches()) found[folder].push(...vectors[0].values);
  }
  const expected = Array.from({ length: 10 }, (_, day) => [
    `day=1970-01-${String(day + 1).padStart(2, '0')}`,
    times.filter((_, row) => days[row] === day),
  ]);
  expect(found).toEqual(Object.fromEntries(expected));
});
