import fc from 'fast-check';
import { expect, test } from 'vitest';
import { batchOf, GroupTable } from '../../../columnar/index.ts';

test('text rows are numbered as they first come, across batches and kinds of vector', () => {
  const text = fc.oneof(fc.constantFrom(null, '', 'a', 'ab', 'b', 'é'), fc.nat(99).map(String));
  const batch = fc.tuple(fc.array(fc.tuple(text, text), { minLength: 1, maxLength: 80, size: 'max' }), fc.nat(2));
  const property = fc.property(fc.array(batch), (batches) => {
    const table = new GroupTable(['text', 'text']);
    const seen = [];
    for (const [given, constants] of batches) {
      const rows = given.map((row) => row.map((value, i) => (i < constants ? given[0][i] : value)));
      const vectors = batchOf(['text', 'text'], rows).vectors.map((vector, i) =>
        i < constants ? { kind: 'constant', value: rows[0][i] } : vector,
      );
      const keys = rows.map((row) => JSON.stringify(row));
      for (const key of keys) if (!seen.includes(key)) seen.push(key);
      expect([...table.assign(vectors, rows.length)]).toEqual(keys.map((key) => seen.indexOf(key)));
    }
    const textOf = (value) => (value === null ? null : Buffer.from(value).toString());
    expect(seen.map((_, group) => JSON.stringify(table.keys.map((values) => textOf(values[group]))))).toEqual(seen);
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});
