/** Scans mutants of the fixtures. The scan parses chunk headers itself, so it must refuse whatever the library refuses there. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { SqlError } from '../../../../columnar/index.ts';
import { openTsFile } from '../../../../connectors/tsfile/library.ts';
import { fixtureBytes } from '../format/cases.ts';
import { FUZZ_TIMEOUT, fuzz } from '../format/fuzzing.ts';
import { collect, useConnector } from './support.ts';

vi.setConfig({ testTimeout: FUZZ_TIMEOUT });

const { root, open } = useConnector();
let written = 0;

test('a mutant gives a proper error, or as many rows as the library finds', async () => {
  const sound = fixtureBytes('tree');
  // Only the chunks are changed, and the file keeps its length, so that its index still leads to them.
  const chunksEnd = Math.floor(0.8 * sound.length);
  const scan = async (mutant) => {
    const bytes = Buffer.from(sound);
    mutant.copy(bytes, 7, 0, chunksEnd);
    const name = `${written++}.tsfile`;
    writeFileSync(join(root, name), bytes);
    const table = await open(name);
    const batches = await collect(
      table.scan({ columns: table.schema.columns.map((column) => column.name), filters: [] }),
    );
    let rows = 0;
    try {
      for await (const { times } of (await openTsFile(bytes)).batches()) rows += times.length;
    } catch (cause) {
      throw new Error('the scan read a file that the library refuses', { cause });
    }
    expect(batches.reduce((sum, { length }) => sum + length, 0)).toBe(rows);
  };
  await scan(sound.subarray(7));
  expect(await fuzz(sound.subarray(7, 7 + chunksEnd), 40, scan, (error) => error instanceof SqlError)).toBeGreaterThan(
    0.2,
  );
});
