import fc from 'fast-check';
import { expect, test } from 'vitest';
import { batchOf, reference, rowsOf, TopRows } from '../../../columnar/index.ts';

const COLUMNS = [
  { name: 'n', type: 'int64' },
  { name: 's', type: 'text' },
  { name: 'x', type: 'int32' },
];
const TYPES = COLUMNS.map(({ type }) => type);

const row = fc.tuple(fc.option(fc.bigInt(-3n, 3n)), fc.option(fc.constantFrom('', 'a', 'ab', 'b')), fc.integer());
const sortKey = fc.record({ column: fc.nat(2), descending: fc.boolean(), nullsFirst: fc.boolean() });

function compare({ column, descending, nullsFirst }, a, b) {
  const [left, right] = [a[column], b[column]];
  if (left === right) return 0;
  if (left === null || right === null) return (left === null) === nullsFirst ? -1 : 1;
  return left < right === descending ? 1 : -1;
}

test('after each batch, the top rows are the first rows of a stable sort of all rows so far', () => {
  const property = fc.property(
    fc.array(fc.tuple(fc.array(row), fc.boolean())),
    fc.array(sortKey, { maxLength: 3 }),
    fc.integer({ min: 1, max: 8 }),
    (batches, keys, count) => {
      const order = keys.map(({ column, ...key }) => ({ ...key, expression: reference(COLUMNS[column]) }));
      const top = new TopRows(COLUMNS, order, count);
      const all = [];
      for (const [rows, check] of [...batches, [[], true]]) {
        top.add(batchOf(TYPES, rows));
        all.push(...rows);
        all.sort((a, b) => keys.reduce((result, key) => result || compare(key, a, b), 0));
        if (check) expect(rowsOf(TYPES, top.finish())).toEqual(all.slice(0, count));
      }
    },
  );
  fc.assert(property, { seed: 1, numRuns: 300 });
});
