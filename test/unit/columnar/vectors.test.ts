import { expect, test } from 'vitest';
import { batchOf, type DataType, rowsOf, sliceBatch, takeRows } from '../../../columnar/index.ts';

const types: DataType[] = ['int64', 'text', 'float32', 'boolean'];
const rows = [
  [-(2n ** 63n), '\uFEFF北门泵', Number.NaN, true],
  [null, null, null, null],
  [7n, '', -0, false],
];

test('values survive a batch, a slice and a gather', () => {
  const batch = batchOf(types, rows);
  expect(rowsOf(types, batch)).toEqual(rows);
  expect(rowsOf(types, takeRows(sliceBatch(batch, 1, 3), Int32Array.of(1, 0, 1)))).toEqual([rows[2], rows[1], rows[2]]);
});
