/** The merger and the external sort, against a model that applies one row at a time. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { batchOf, rowsOf, sliceBatch } from '../../../columnar/index.ts';
import { mergeRowsBy, mergeRuns } from '../../../columnar/merge-rows.ts';
import { RowSorter } from '../../../columnar/row-sorter.ts';

const FIELDS = ['boolean', 'int32', 'float64', 'text'];
const TYPES = ['int32', 'timestamp', ...FIELDS];
const TIMES = [-(2n ** 63n), -(2n ** 32n), -1n, 0n, 1n, 2n ** 31n, 2n ** 32n - 1n, 2n ** 32n, 2n ** 63n - 1n];
const RULES = ['merge', 'replace', 'keep'];

const values = [fc.boolean(), fc.integer(), fc.double(), fc.string()].map((value) => fc.option(value, { freq: 3 }));
/** Writes to one device or to several, each with its own subset of the fields. */
const writes = fc.constantFrom(0, 2).chain((lastDevice) =>
  fc.array(
    fc.record({
      columns: fc.subarray([2, 3, 4, 5]),
      rows: fc.array(fc.tuple(fc.nat(lastDevice), fc.constantFrom(...TIMES), ...values)),
      batchRows: fc.integer({ min: 1, max: 6 }),
    }),
  ),
);

const byKey = (a, b) => a[0] - b[0] || Number(a[1] - b[1]);

function model(all, rule) {
  const result = [];
  for (const { columns, rows } of all) {
    for (const row of rows) {
      let target = rule === 'keep' ? undefined : result.find((other) => byKey(other, row) === 0);
      if (target === undefined) {
        target = [row[0], row[1], ...FIELDS.map(() => null)];
        result.push(target);
      }
      for (const column of columns) if (row[column] !== null || rule !== 'merge') target[column] = row[column];
    }
  }
  return result.sort(byKey);
}

/** A batch in which a column that has one value throughout is a constant vector, as tags and missing fields are. */
function compactBatch(rows) {
  const { length, vectors } = batchOf(TYPES, rows);
  const isConstant = (column) => length > 0 && rows.every((row) => Object.is(row[column], rows[0][column]));
  return {
    length,
    vectors: vectors.map((vector, i) => (isConstant(i) ? { kind: 'constant', value: rows[0][i] } : vector)),
  };
}

async function collect(batches) {
  const rows = [];
  for await (const batch of batches) rows.push(...rowsOf(TYPES, batch));
  return rows;
}

test.each(RULES)('sorted runs are merged by the rule %s', async (rule) => {
  const property = fc.asyncProperty(writes, async (unsorted) => {
    const all = unsorted.map((write) => ({
      ...write,
      rows: write.rows.toSorted(byKey).filter((row, i, rows) => i === 0 || byKey(rows[i - 1], row) !== 0),
    }));
    async function* batchesOf({ columns, rows, batchRows }) {
      const { length, vectors } = compactBatch(rows);
      const whole = { length, vectors: [0, 1, ...columns].map((column) => vectors[column]) };
      for (let from = 0; from < length; from += batchRows) {
        yield sliceBatch(whole, from, Math.min(length, from + batchRows));
      }
    }
    const runs = all.map((write) => ({ batches: batchesOf(write), columns: write.columns }));
    expect(await collect(mergeRuns(TYPES, runs, rule))).toEqual(model(all, rule));
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});

test.each(RULES)('the external sort applies the rule %s, whether or not it spills', async (rule) => {
  const property = fc.asyncProperty(writes, fc.constantFrom(4000, 1 << 20), async (all, runBytes) => {
    const sorter = new RowSorter(['int32'], FIELDS, runBytes, rule);
    for (const { columns, rows } of all) {
      const { length, vectors } = compactBatch(rows);
      const fields = FIELDS.map((_, i) => (columns.includes(2 + i) ? vectors[2 + i] : undefined));
      await sorter.add(length, vectors[1], [vectors[0]], fields);
    }
    const sorted = await collect(sorter.sorted());
    await sorter.close();
    expect(sorted).toEqual(sorted.toSorted(byKey));
    const withTags = sorted.map(([device, ...rest]) => [...sorter.tagsOf(device), ...rest]);
    expect(withTags.sort(byKey)).toEqual(model(all, rule));
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});

test.each(RULES)('a batch is merged on a key of the caller by the rule %s', (rule) => {
  const property = fc.property(writes, (all) => {
    const rows = all.flatMap((write) => write.rows);
    const merged = mergeRowsBy(TYPES, compactBatch(rows), (a, b) => byKey(rows[a], rows[b]), rule);
    expect(rowsOf(TYPES, merged)).toEqual(model([{ columns: [2, 3, 4, 5], rows }], rule));
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});
