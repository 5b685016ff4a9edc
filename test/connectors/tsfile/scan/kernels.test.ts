/** Edge cases of the scan's kernels that tests on small files do not reach, in both builds. */
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  Aggregator,
  batchOf,
  compileExpression,
  reference,
  resultTypes,
  rowsOf,
  timeBucket,
} from '../../../../columnar/index.ts';
import { AggregateSink } from '../../../../connectors/tsfile/scan/aggregate-sink.ts';
import { Heap } from '../../../../connectors/tsfile/scan/heap.ts';
import { copyIn, Element, elementOf, newHeapVector, viewOf } from '../../../../connectors/tsfile/scan/heap-vectors.ts';
import { Operand } from '../../../../connectors/tsfile/scan/operand.ts';
import { VALUES } from './random-lake.ts';

/** Positive integers of every order of magnitude up to 2^61. */
const sized = fc.integer({ min: 0, max: 61 }).chain((bits) => fc.bigInt({ min: 1n, max: 2n ** BigInt(bits) }));

describe.each(['simd', 'scalar'])('the %s build', (build) => {
  const heap = new Heap(build);

  /** Aggregates rows of a time and a value with the kernels, and checks the groups against those of `Aggregator`. */
  function check(type, rows, groupsOf, repeats = 1) {
    const columns = [
      { name: 'time', type: 'timestamp', category: 'time' },
      { name: 'value', type, category: 'field' },
    ];
    const [time, value] = columns.map(reference);
    const fns = type === 'boolean' ? ['count', 'min', 'max'] : ['count', 'sum', 'min', 'max'];
    const request = { groups: groupsOf(time, value), aggregates: fns.map((fn) => ({ fn, args: [value] })) };
    const batch = batchOf(['timestamp', type], rows);
    const { length } = batch;
    const vectors = batch.vectors.map((vector, i) =>
      copyIn(heap, vector, length, newHeapVector(heap, elementOf(columns[i].type), length)),
    );
    const sink = new AggregateSink(heap, columns, { kind: 'groups', ...request });
    const plain = Aggregator.ofRows(request, columns);
    for (let n = 0; n < repeats; n++) {
      sink.add({ heap, length, column: (column) => vectors[column] });
      plain.add(batch);
    }
    const found = rowsOf(resultTypes(request), sink.take(true)[0]);
    expect(found).toEqual(rowsOf(resultTypes(request), plain.finish()));
    heap.release(0);
    return found;
  }

  test('puts every row in its own bucket, however far apart the times are', () => {
    const sizes = fc.array(fc.tuple(sized, fc.boolean()), { minLength: 1, maxLength: 60, size: 'max' });
    const property = fc.property(sizes, sized, (drawn, width) => {
      const signed = drawn.map(([size, negative]) => (negative ? -size : size));
      const edges = signed.flatMap((time) => [0n, -1n].map((step) => (time / width) * width + step));
      const rows = [...BigInt64Array.from(new Set([...signed, ...edges])).sort()].map((time) => [time, 1]);
      check('int32', rows, (time) => [timeBucket(time, width)]);
    });
    fc.assert(property, { seed: 1, numRuns: 100 });
  });

  test.each(['boolean', 'int32', 'int64', 'float32', 'float64'])('groups and reduces extreme %s values', (type) => {
    const pools = fc.subarray([...VALUES[type], null], { minLength: 1 });
    const lists = pools.chain((pool) =>
      fc.array(fc.constantFrom(...pool), { minLength: 1, maxLength: 70, size: 'max' }),
    );
    const property = fc.property(lists, fc.boolean(), (values, byValue) => {
      const rows = values.map((value, row) => [BigInt(row), value]);
      check(type, rows, (time, value) => [timeBucket(time, 37n), ...(byValue ? [value] : [])]);
    });
    fc.assert(property, { seed: 1, numRuns: 60 });
  });

  test.each(['+', '-', '*', '/', 'floor', 'ceil', 'abs'])(
    'computes %s on doubles as columnar does, errors included',
    (operator) => {
      const doubles = [...VALUES.float64, 1e308, -1e308, 1e-308, 3e-200, null];
      const columns = ['a', 'b'].map((name) => ({ name, type: 'float64', category: 'field' }));
      const operand = fc.oneof(
        fc.constantFrom(...columns.map(reference)),
        fc.constantFrom(...doubles).map((value) => ({ kind: 'constant', type: 'float64', value })),
      );
      const cells = fc.subarray(doubles, { minLength: 1, maxLength: 4 }).map((pool) => fc.constantFrom(...pool));
      const lists = cells.chain((cell) => fc.array(fc.tuple(cell, cell), { minLength: 1, maxLength: 11 }));
      const property = fc.property(lists, operand, operand, (rows, left, right) => {
        const call = { kind: 'call', operator, type: 'float64', args: operator.length === 1 ? [left, right] : [left] };
        const batch = batchOf(['float64', 'float64'], rows);
        const { length } = batch;
        const vectors = batch.vectors.map((vector) =>
          copyIn(heap, vector, length, newHeapVector(heap, Element.double, length)),
        );
        const outcome = (evaluate) => {
          try {
            return rowsOf(['float64'], { length, vectors: [evaluate()] });
          } catch (error) {
            return error.message;
          }
        };
        const inHeap = { heap, length, column: (column) => vectors[column] };
        const found = outcome(() => viewOf(heap, new Operand(call, columns).of(inHeap), length));
        expect(found).toEqual(outcome(() => compileExpression(call, columns)(batch)));
        heap.release(0);
      });
      fc.assert(property, { seed: 1, numRuns: 200 });
    },
  );

  test('keeps a sum of integers exact beyond what a double holds', () => {
    const [length, repeats, value] = [16_383, 300, 2 ** 31 - 1];
    const rows = Array.from({ length }, (_, row) => [BigInt(row), value]);
    expect(check('int32', rows, () => [], repeats)[0][1]).toBe(BigInt(length * repeats) * BigInt(value));
  });
});
