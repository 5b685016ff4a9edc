import { join } from 'node:path';
import { afterEach, describe, test } from 'vitest';
import { batchOf, defaultMemoryLimit, setMemoryLimit } from '../../../../columnar/index.ts';
import { READ_AHEAD } from '../../../../connectors/tsfile/scan/loader.ts';
import { modelRows, randomOf, writeRandomLake } from './random-lake.ts';
import { randomAggregate, randomComputedRequests, randomScan } from './random-requests.ts';
import { checkAggregate, checkScan } from './reference.ts';
import { useConnector } from './support.ts';

const SEEDS = Array.from({ length: Number(process.env.TSGATE_TEST_SEEDS ?? 10) }, (_, seed) => seed);
/** Base times: near 0, near the carries between the two 32-bit words of a time, and too large for a double to hold. */
const BASES = [0n, 2n ** 32n, 2n ** 31n, 2n ** 60n];

/** With a small read-ahead, these small files count as having large chunks and long chains of overlapping chunks. */
const READ_AHEADS = [READ_AHEAD.local, 100, READ_AHEAD.local, 600, 3000];

const { root, open } = useConnector();

afterEach(() => {
  READ_AHEAD.local = READ_AHEADS[0];
});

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
    READ_AHEAD.local = READ_AHEADS[seed % READ_AHEADS.length];
    // Without room in the memory budget the files get no flat index, and each task reads their metadata.
    if (seed % 4 === 2) setMemoryLimit(32 << 10);
    const table = await open(folder, options).finally(() => setMemoryLimit(defaultMemoryLimit()));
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
