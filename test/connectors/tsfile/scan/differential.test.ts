import { join } from 'node:path';
import { describe, test } from 'vitest';
import { batchOf } from '../../../../columnar/index.ts';
import { modelRows, randomOf, writeRandomLake } from './random-lake.ts';
import { randomAggregate, randomComputedRequests, randomScan } from './random-requests.ts';
import { checkAggregate, checkScan } from './reference.ts';
import { useConnector } from './support.ts';

const SEEDS = Array.from({ length: Number(process.env.TSGATE_TEST_SEEDS ?? 10) }, (_, seed) => seed);
/** Base times: near 0, near the carries between the two 32-bit words of a time, and too large for a double to hold. */
const BASES = [0n, 2n ** 32n, 2n ** 31n, 2n ** 60n];

const { root, open } = useConnector();

describe.each([
  ['table', 'table', {}],
  ['narrow', 'tree', {}],
  ['unfolded', 'tree', { delta_object_name: 'root.site.unit' }],
  ['wide', 'tree', { form: 'wide' }],
])('random requests over overlapping files, as a %s table', (name, model, form) => {
  test.each(SEEDS)('seed %i', async (seed) => {
    const random = randomOf(seed * 31 + name.length);
    const folder = `${name}-${seed}`;
    const base = BASES[seed % BASES.length];
    const written = await writeRandomLake(join(root, folder), random, model, base);
    const options = { ...form, overlap: seed % 3 === 2 ? 'keep' : 'merge' };
    const table = await open(folder, options);
    const { columns } = table.schema;
    const all = batchOf(
      columns.map(({ type }) => type),
      modelRows(written, table.schema, options),
    );
    await checkScan(table, all, { columns: columns.map((column) => column.name), filters: [] });
    for (let n = 0; n < 30; n++) {
      await checkScan(table, all, randomScan(random, columns, base));
      await checkAggregate(table, all, randomAggregate(random, columns, base));
    }
    for (let n = 0; n < 8; n++) {
      const { scan, aggregate } = randomComputedRequests(random, columns, base);
      await checkScan(table, all, scan);
      await checkAggregate(table, all, aggregate);
    }
  });
});
