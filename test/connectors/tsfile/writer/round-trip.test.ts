/** Tests that the library reads back exactly what it wrote. */
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { COMPRESSIONS } from '../../../../connectors/tsfile/format/writer/compressors.ts';
import { batchOf, openTsFile, TsFileWriter } from '../../../../connectors/tsfile/library.ts';
import { runCli, temporaryFolder } from '../../../support/gateway.ts';
import { lines } from './other-readers.ts';
import { everyField, sampleRows, valuesOfType, writeTable, writeTree } from './samples.ts';

const SEED = Number(process.env.TSGATE_TEST_SEED ?? 1);
const folder = temporaryFolder();

async function readRows(source, fields) {
  const file = await openTsFile(source);
  const rows = [];
  for await (const { time, values } of file.rows())
    rows.push([time, ...fields.map(({ name }) => values[name] ?? null)]);
  await file.close();
  return rows;
}

async function inMemory(compression, fill) {
  const parts = [];
  const writer = new TsFileWriter({ write: async (bytes) => void parts.push(bytes) }, { compression });
  await fill(writer);
  await writer.close();
  const bytes = Buffer.concat(parts);
  return { size: bytes.length, read: async (offset, length) => bytes.subarray(offset, offset + length) };
}

test.each(everyField)('any $type values in $encoding', async (field) => {
  const runs = fc.array(fc.tuple(fc.option(valuesOfType[field.type]), fc.constantFrom(1, 1, 1, 7, 8, 9, 130)), {
    maxLength: 40,
    size: 'max',
  });
  const property = fc.asyncProperty(
    runs.map((all) => all.flatMap(([value, count]) => Array(count).fill(value))),
    fc.uniqueArray(
      valuesOfType.TIMESTAMP.map((time) => time >> 12n),
      { minLength: 1 },
    ),
    fc.constantFrom('table', 'aligned', 'points'),
    fc.constantFrom(...COMPRESSIONS),
    fc.integer({ min: 1, max: 300 }),
    async (values, epochs, layout, compression, batchRows) => {
      const times = values.map((_, i) => (epochs[i % epochs.length] << 12n) + BigInt(Math.floor(i / epochs.length)));
      const rows = times.sort((a, b) => (a < b ? -1 : 1)).map((time, i) => [time, values[i]]);
      const source = await inMemory(compression, async (writer) => {
        const device =
          layout === 'table'
            ? writer.table({ name: 't', tags: [], fields: [field] }).device([])
            : writer.device('root.d', [field], { aligned: layout === 'aligned' });
        for (let from = 0; from < rows.length; from += batchRows) {
          await device.write(batchOf([field], rows.slice(from, from + batchRows)));
        }
      });
      const kept = rows.filter(([, value]) => layout === 'table' || value !== null);
      const types = ['INT64', field.type];
      expect(lines(types, await readRows(source, [field]))).toEqual(lines(types, kept));
    },
  );
  await fc.assert(property, { seed: SEED, numRuns: 15 });
});

test('the statistics and the index agree with the pages', async () => {
  const rows = sampleRows(everyField, 10_100, SEED);
  await writeTable(join(folder, 'table.tsfile'), { name: 't', tags: ['d'], fields: everyField }, [[['a'], rows]]);
  await writeTree(join(folder, 'tree.tsfile'), everyField, [['root.a', rows]]);
  const { code, stdout, stderr } = await runCli(['inspect', folder]);
  expect(code, stdout + stderr).toBe(0);
});

test('the writer refuses times that do not ascend, and then seals no file', async () => {
  const fill = async (writer) => {
    const fields = [{ name: 'v', type: 'INT32' }];
    const device = writer.device('root.d', fields);
    const write = () => device.write(batchOf(fields, [[1n, 1]]));
    await write();
    await expect(write()).rejects.toMatchObject({ code: '22023' });
  };
  await expect(inMemory('LZ4', fill)).rejects.toMatchObject({ code: '55000' });
});
