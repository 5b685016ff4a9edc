import { join } from 'node:path';
import { batchOf } from '#dist/columnar/index.js';
import { writeTsFile } from '#dist/connectors/tsfile/library.js';

/** Writes a table of `device` and `v`, with a row a second for each device. */
export async function writeCounts(folder: string, { table = 'counts', file = 'a.tsfile', devices = ['d0'], rows = 3 }) {
  const batch = batchOf(
    ['timestamp', 'float64'],
    Array.from({ length: rows }, (_, i) => [BigInt(1000 * i), i + 0.5]),
  );
  await writeTsFile(join(folder, file), async (writer) => {
    const target = writer.table({ name: table, tags: ['device'], fields: [{ name: 'v', type: 'DOUBLE' }] });
    for (const device of devices) await target.device([device]).end(batch);
  });
  return join(folder, file);
}

/** Two million rows: more than any buffer between the source and a client holds. */
export const writeLarge = (folder: string) =>
  writeCounts(folder, { table: 'large', devices: Array.from({ length: 40 }, (_, i) => `d${i}`), rows: 50_000 });
