/** The suite's data as TsFiles. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { batchOf } from '../../../columnar/index.ts';
import { ByteWriter } from '../../../connectors/tsfile/format/writer/byte-writer.ts';
import { writeTsFile } from '../../../connectors/tsfile/format/writer/index.ts';
import { FIELDS, type Row, type Step, TAGS } from './data.ts';

export type Model = 'table' | 'tree';

const TYPES = ['timestamp', 'float32', 'int32', 'float64', 'boolean', 'int64', 'text'] as const;

/**
 * Writes a TsFile with the table `meters`, or for the tree model with the devices `root.SITE.DEVICE`, of which every
 * second one is aligned. The rows must be ordered by device and time.
 */
export function writeRows(path: string, rows: readonly Row[], model: Model = 'table'): Promise<void> {
  const fields = FIELDS.map(({ name, type }) => ({ name, type }));
  return writeTsFile(path, async (writer) => {
    const table = model === 'table' && writer.table({ name: 'meters', tags: TAGS, fields });
    for (const [at, device] of [...new Set(rows.map((row) => row.device))].entries()) {
      const own = rows.filter((row) => row.device === device);
      const values = own.map((row) => [BigInt(row.time), ...FIELDS.map(({ name }) => row[name])]);
      const target = table
        ? table.device([own[0].site, device])
        : writer.device(`root.${own[0].site}.${device}`, fields, { aligned: at % 2 === 0 });
      await target.end(batchOf(TYPES, values));
    }
  });
}

/**
 * Writes one TsFile for each write in the history, named as IoTDB names its files, with a `.mods2` file for its
 * deletions.
 */
export async function writeHistory(folder: string, history: readonly Step[], model: Model): Promise<void> {
  const deletions = history.filter((step) => step.kind === 'delete');
  for (const [at, { rows }] of history.filter((step) => step.kind === 'write').entries()) {
    const path = join(folder, `${1_700_000_000_000 + at}-${at + 1}-0-0.tsfile`);
    await writeRows(path, rows, model);
    const out = new ByteWriter();
    for (const { site, device, from, to } of deletions) {
      if (!rows.some((row) => row.device === device)) continue;
      out.byte(model === 'table' ? 0 : 1);
      out.int64(BigInt(from));
      out.int64(BigInt(to));
      out.string(model === 'table' ? 'meters' : `root.${site}.${device}.*`);
      if (model === 'tree') continue;
      // These bytes encode the predicate "the second tag equals this device", and an empty list of columns, which means
      // all columns.
      out.byte(2);
      out.string(device);
      out.varint(2);
      out.varint(0);
    }
    if (out.view().length > 0) writeFileSync(`${path}.mods2`, out.view());
  }
}
