import { expect, test } from 'vitest';
import { STATES, valueAt } from '../../../columnar/index.ts';
import { seeded } from '../../sql/suite/random.ts';

const COUNT = 60_000;
const random = seeded(1);
const SHAPES = {
  scattered: () => random.below(1e9),
  ascending: (at) => at,
  'mostly zero': () => (random.chance(0.7) ? 0 : random.below(100)),
  'with NaN and infinities': () => random.pick([Number.NaN, Infinity, -Infinity, random.below(1000)]),
};

// A group this large is not sorted whole, unlike those of the SQL suite.
test.each(Object.keys(SHAPES))('a percentile of many values is the one that sorting gives: %s', (shape) => {
  const values = Float64Array.from({ length: COUNT }, (_, at) => SHAPES[shape](at));
  const sorted = values.toSorted();
  for (const fraction of [0, 0.001, 0.25, 0.5, 0.7, 0.75, 0.95, 1]) {
    const accumulator = STATES.percentile_disc.update('float64');
    const constants = [fraction, false].map((value) => ({ kind: 'constant', value }) as const);
    accumulator.add({
      groups: new Int32Array(COUNT),
      groupCount: 1,
      args: [{ kind: 'fixed', values, valid: null }, ...constants],
    });
    expect(valueAt(accumulator.finish(1), 'float64', 0)).toBe(sorted[Math.max(Math.ceil(fraction * COUNT), 1) - 1]);
  }
});
