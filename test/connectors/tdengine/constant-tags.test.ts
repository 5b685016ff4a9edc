import fc from 'fast-check';
import { expect, test } from 'vitest';
import { rowsOf, vectorOf } from '../../../columnar/index.ts';
import { constantIfUniform } from '../../../connectors/tdengine/read/constant-tags.ts';

test.each([
  ['text', ['', 'a', 'b', 'aa', 'ab', null]],
  ['int32', [0, 1, 257, null]],
  ['float64', [0, -0, Number.NaN]],
])('a %s tag becomes a constant just where all rows agree', (type, choices) => {
  const lists = fc.array(fc.constantFrom(...choices), { minLength: 2, maxLength: 4 });
  fc.assert(
    fc.property(lists, (values) => {
      const vector = constantIfUniform(vectorOf(type, values), type, values.length);
      expect(rowsOf([type], { length: values.length, vectors: [vector] }).flat()).toEqual(values);
      expect(vector.kind === 'constant').toBe(values.every((value) => value !== null && Object.is(value, values[0])));
    }),
    { seed: 1, numRuns: 500 },
  );
});

test('text that is not UTF-8 stays bytes', () => {
  expect(constantIfUniform(vectorOf('text', [Uint8Array.of(255), Uint8Array.of(255)]), 'text', 2).kind).toBe('binary');
});
