import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { lines, readWithJava, readWithPython } from './other-readers.ts';
import { defaultFields, everyField, sampleRows, valuesOfType, writeTable, writeTree } from './samples.ts';

const folder = mkdtempSync(join(tmpdir(), 'tsgate-writer-'));
afterAll(() => rmSync(folder, { recursive: true }));

const typesOf = (tags: number, fields) => ['INT64', ...Array(tags).fill('STRING'), ...fields.map((f) => f.type)];
const byName = (fields) => fields.toSorted((a, b) => (a.name < b.name ? -1 : 1));
// Blobs here contain no zero bytes, because the official Python package truncates a blob at a zero byte.
const pythonValues = { ...valuesOfType, BLOB: fc.uint8Array({ min: 1, maxLength: 70 }) };

async function expectJavaReads(path: string, types: string[], rows) {
  const read = await Promise.all([readWithJava('dump', path, types), readWithJava('query', path, types)]);
  for (const found of read) expect(found).toEqual(lines(types, rows));
}

test('Java reads a table of every type in every encoding', async () => {
  const path = join(folder, 'encodings.tsfile');
  const devices = [
    [['a', 'b'], sampleRows(everyField, 10_100, 1)],
    [['a', null], sampleRows(everyField, 1, 2)],
    [[null, 'b'], sampleRows(everyField, 130, 3)],
    [[null, null], sampleRows(everyField, 9, 4)],
    [['', 'null'], [[5n, ...everyField.map(() => null)]]],
  ];
  const rows = await writeTable(path, { name: 't', tags: ['x', 'y'], fields: everyField }, devices);
  await expectJavaReads(path, typesOf(2, everyField), rows);
});

test('Java finds tree series by name, aligned or not, through the bloom filter', async () => {
  const path = join(folder, 'tree.tsfile');
  const fields = byName(everyField);
  const paths = [
    'root.a.b.c.d',
    'root.a.b',
    'root.北门.泵.`x.y`',
    'root.a.b.c',
    'device_1',
    'root.工厂.一号泵房的第二台水泵',
  ];
  const rows = await writeTree(
    path,
    fields,
    paths.map((device, i) => [device, sampleRows(fields, 300, i)]),
  );
  await expectJavaReads(path, typesOf(1, fields), rows);
});

test('Java walks an index of several levels of devices and of series', async () => {
  const many = join(folder, 'devices.tsfile');
  const one = [{ name: 'v', type: 'INT32' }];
  const devices = Array.from({ length: 700 }, (_, i) => [[`${['😀', '\uFFEE', 'd'][i % 3]}${i}`], [[1n, i]]]);
  const rows = await writeTable(many, { name: 't', tags: ['d'], fields: one }, devices);
  await expectJavaReads(many, typesOf(1, one), rows);

  const wide = join(folder, 'series.tsfile');
  const fields = byName(Array.from({ length: 600 }, (_, i) => ({ name: `s${i}`, type: 'INT32' })));
  const row = [1n, ...fields.keys()];
  const wideRows = await writeTree(wide, fields, [
    ['root.a.b', [row]],
    ['root.a.c', [row]],
  ]);
  await expectJavaReads(wide, typesOf(1, fields), wideRows);
});

test.each(['LZ4', 'UNCOMPRESSED', 'SNAPPY', 'GZIP', 'ZSTD'])('Java and Python read %s', async (compression) => {
  const path = join(folder, `${compression}.tsfile`);
  const devices = [
    [['a', 'b'], sampleRows(defaultFields, compression === 'LZ4' ? 10_100 : 400, 1, pythonValues)],
    [['a', null], sampleRows(defaultFields, 1, 2, pythonValues)],
    [[null, 'b'], [[5n, ...defaultFields.map(() => null)]]],
  ];
  const rows = await writeTable(path, { name: 't', tags: ['x', 'y'], fields: defaultFields }, devices, {
    compression,
  });
  const types = typesOf(2, defaultFields);
  const read = await Promise.all([readWithJava('query', path, types), readWithPython(path, types)]);
  for (const found of read) expect(found).toEqual(lines(types, rows));
});

test('Python reads the tree model', async () => {
  const path = join(folder, 'python-tree.tsfile');
  const devices = ['root.a.b.c', 'root.a.b.d'].map((d, i) => [d, sampleRows(defaultFields, 400, i, pythonValues)]);
  await writeTree(path, defaultFields, devices);
  const types = typesOf(0, defaultFields);
  for (const [device, rows] of devices) {
    expect(await readWithPython(path, types, [device, ...defaultFields.map((f) => f.name)])).toEqual(
      lines(types, rows),
    );
  }
});
