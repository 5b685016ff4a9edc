import { expect, test } from 'vitest';
import {
  Aggregator,
  batchOf,
  callOf,
  compileExpression,
  compileFilter,
  reference,
  resultTypes,
  rowsOf,
  timeBucket,
} from '../../../columnar/index.ts';
import { columnsOnly } from '../../../connectors/common/columns-only.ts';

const schema = [
  { name: 'time', type: 'timestamp' },
  { name: 'v', type: 'float64' },
];
const [time, v] = schema.map(reference);
const batch = batchOf(
  ['timestamp', 'float64'],
  [
    [-1n, 1],
    [0n, null],
    [9n, Number.NaN],
    [10n, 3],
  ],
);
const above2 = { kind: 'compare', operand: v, op: '>', value: 2 };
const inFirstBucket = { kind: 'compare', operand: timeBucket(time, 10n), op: '=', value: 0n };

test.each([
  ['a comparison', above2, [false, null, true, true]],
  ['AND', { kind: 'and', operands: [above2, inFirstBucket] }, [false, null, true, false]],
  ['OR', { kind: 'or', operands: [above2, inFirstBucket] }, [false, true, true, true]],
  ['IS NULL of a condition', { kind: 'null', operand: above2, negated: false }, [false, true, false, false]],
])('%s follows three-valued logic', (_, condition, wanted) => {
  const vectors = [compileExpression(condition, schema)(batch)];
  expect(rowsOf(['boolean'], { length: batch.length, vectors }).flat()).toEqual(wanted);
  expect([...compileFilter(condition, schema)(batch)]).toEqual(wanted.map(Number));
});

test('a call is built only for arguments that its operator takes', () => {
  const width = { kind: 'constant', type: 'int64', value: 10n };
  expect(callOf('bucket', [time, width])).toEqual(timeBucket(time, 10n));
  expect(callOf('bucket', [v, width])).toBeUndefined();
});

test('group keys and aggregate arguments may be expressions, which a table of bare columns declines', () => {
  const request = {
    groups: [inFirstBucket],
    aggregates: [{ fn: 'max', args: [timeBucket(time, 4n)], filter: above2 }],
  };
  const aggregator = Aggregator.ofRows(request, schema);
  aggregator.add(batch);
  expect(rowsOf(resultTypes(request), aggregator.finish())).toEqual([
    [false, 8n],
    [true, 8n],
  ]);

  const table = columnsOnly({ classify: () => 'exact', aggregate: () => 'planned' });
  expect([above2, inFirstBucket].map(table.classify)).toEqual(['exact', 'unsupported']);
  expect(table.aggregate({ filters: [], ...request })).toBeUndefined();
  expect(table.aggregate({ filters: [above2], groups: [timeBucket(time, 10n)], aggregates: [] })).toBe('planned');
});

test('an exact sum of squares survives values and totals beyond what a double holds', () => {
  const values = [...Array(3_000_000).fill(2n ** 32n - 1n), -(2n ** 63n), -65_537n];
  const request = {
    groups: [],
    aggregates: [{ fn: 'sum_of_squares', args: [reference({ name: 'n', type: 'int64' })] }],
  };
  const aggregator = Aggregator.ofRows(request, request.aggregates[0].args);
  aggregator.add({
    length: values.length,
    vectors: [{ kind: 'fixed', values: BigInt64Array.from(values), valid: null }],
  });
  const wanted = 3_000_000n * (2n ** 32n - 1n) ** 2n + 2n ** 126n + 65_537n ** 2n;
  expect(rowsOf(['decimal'], aggregator.finish())).toEqual([[String(wanted)]]);
});
