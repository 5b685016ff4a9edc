import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import * as library from '../../../../connectors/tsfile/library.ts';
import { bytes, collect, folderWith, rowsIn, written } from './bytes.ts';
import { fixtureBytes, fixturePath } from './cases.ts';

const { batchOf, openTsFile, valueAt, writeTsFile } = library;

test('the exports are the promised ones', () => {
  expect(Object.keys(library).sort().join(' ')).toBe(
    'SqlError TsFileError TsFileWriter batchOf openTsFile valueAt writeTsFile',
  );
});

describe('opening', () => {
  test('a file describes itself', async () => {
    const file = await openTsFile(fixturePath('table'));
    expect(file).toMatchObject({ version: '4', sealed: true, tables: [{ name: 'samples' }] });
    expect(file.tables[0].columns[1]).toEqual({ name: 'unit', type: 'STRING', category: 'tag' });
    expect(file.devices.map(({ tags }) => tags)).toEqual([[null, '温度'], ['north'], ['north', 'a']]);
    const series = await file.series(file.devices[0]);
    const time = 1_700_000_005_004n;
    expect(series).toContainEqual({ name: 'boolean_plain', type: 'BOOLEAN', count: 1, start: time, end: time });
    expect(series).toContainEqual({ name: 'boolean_rle', type: 'BOOLEAN', count: 0, start: null, end: null });
    await file.close();
  });

  test('a missing file, a folder and an unknown table are errors', async () => {
    const folder = folderWith();
    await expect(openTsFile(join(folder, 'gone'))).rejects.toMatchObject({ code: '58P01' });
    await expect(openTsFile(folder)).rejects.toMatchObject({ code: '42809' });
    const unknown = rowsIn(fixturePath('table'), { table: 'sample' });
    await expect(unknown).rejects.toMatchObject({ code: '42P01', hint: 'Its tables are: samples.' });
  });
});

describe('a selection', () => {
  test('of the tree model has no row where its measurements are NULL', async () => {
    const all = await rowsIn(fixtureBytes('tree'));
    const [from, to] = [all[3].time, all[140].time];
    const expected = all
      .filter(({ time, values }) => time >= from && time <= to && (values.text_plain ?? values.int32_rle) !== null)
      .map(({ device, time, values }) => [device.key, time, values.text_plain, values.int32_rle]);
    const rows = await rowsIn(fixtureBytes('tree'), {
      measurements: ['text_plain', 'int32_rle'],
      from,
      to: Number(to),
    });
    expect(rows.map(({ device, time, values }) => [device.key, time, values.text_plain, values.int32_rle])).toEqual(
      expected,
    );
    expect(expected.length).toBeGreaterThan(100);
  });

  test('of a table keeps such rows, and their tags', async () => {
    const rows = await rowsIn(fixtureBytes('table'), {
      measurements: ['boolean_rle'],
      devices: ({ tags }) => !tags[1],
    });
    expect(rows.map(({ values }) => values)).toEqual(Array(3).fill({ site: 'north', unit: null, boolean_rle: null }));
  });

  test('of a short time in a long chunk reads a small part of it', async () => {
    const fields = [{ name: 'v', type: 'DOUBLE', encoding: 'PLAIN' }];
    const rows = Array.from({ length: 400_000 }, (_, i) => [i, Math.sin(i)]);
    const content = await written((writer) =>
      writer.device('root.a.b', fields, { aligned: true }).end(batchOf(fields, rows)),
    );
    let read = 0;
    const source = {
      size: content.length,
      async read(offset, length) {
        read += length;
        return content.subarray(offset, offset + length);
      },
    };
    const batches = await collect((await openTsFile(source)).batches({ from: 279_999, to: 280_000 }));
    expect(batches.map(({ times, vectors }) => [times[0], valueAt(vectors[0], 'DOUBLE', 0)])).toEqual([
      [279_999n, Math.sin(279_999)],
      [280_000n, Math.sin(280_000)],
    ]);
    expect(read).toBeLessThan(content.length / 10);
  });
});

test.each([true, false])('where chunks overlap, the later value wins (aligned: %s)', async (aligned) => {
  const fields = [
    { name: 'n', type: 'INT32' },
    { name: 't', type: 'TEXT' },
  ];
  const row = fc.tuple(fc.integer({ min: 0, max: 25 }), fc.option(fc.integer()), fc.option(fc.string()));
  const flush = fc.uniqueArray(
    row.filter(([, n, t]) => (n ?? t) !== null),
    { selector: ([time]) => time, minLength: 1 },
  );
  const property = fc.asyncProperty(fc.array(flush, { minLength: 1, maxLength: 4 }), async (flushes) => {
    const model = new Map();
    const groups = [];
    for (const rows of flushes) {
      rows.sort(([a], [b]) => a - b);
      for (const [time, n, t] of rows)
        model.set(time, [n ?? model.get(time)?.[0] ?? null, t ?? model.get(time)?.[1] ?? null]);
      const file = await written((writer) => writer.device('root.a.b', fields, { aligned }).end(batchOf(fields, rows)));
      // The offset at which the chunk groups end is in the footer, after the single index node and the empty list of
      // table schemas.
      const footer = file.length - 10 - file.readInt32BE(file.length - 10);
      groups.push(file.subarray(7, Number(file.readBigInt64BE(footer + 37))));
    }
    const rows = await rowsIn(bytes('TsFile', 4, ...groups, 2));
    expect(rows.map(({ time, values }) => [Number(time), [values.n ?? null, values.t ?? null]])).toEqual(
      [...model].sort(([a], [b]) => a - b),
    );
  });
  await fc.assert(property, { seed: 1, numRuns: 60 });
});

describe('batchOf', () => {
  test('takes numbers and bigints for times, and gives back what was written', async () => {
    const path = join(folderWith(), 'new', 'a.tsfile');
    const fields = ['BOOLEAN', 'INT64', 'FLOAT', 'DATE', 'STRING', 'BLOB'].map((type) => ({
      name: type.toLowerCase(),
      type,
    }));
    const rows = [
      [1, true, 5, 0.5, 19_000, 'é', Uint8Array.of(0, 255)],
      [2n ** 62n, null, -(2n ** 63n), Number.NaN, null, '', null],
    ];
    await writeTsFile(path, (writer) =>
      writer.table({ name: 't', tags: [], fields }).device([]).end(batchOf(fields, rows)),
    );
    expect((await rowsIn(path)).map(({ time, values }) => [time, ...fields.map(({ name }) => values[name])])).toEqual([
      [1n, true, 5n, 0.5, 19_000, 'é', Uint8Array.of(0, 255)],
      rows[1],
    ]);
  });

  test.each([
    ['INT32', 2 ** 31],
    ['INT32', 1.5],
    ['INT64', 2n ** 63n],
    ['INT64', 2 ** 60],
    ['FLOAT', 1e39],
    ['DOUBLE', '1.5'],
    ['BOOLEAN', 'false'],
    ['DATE', new Date(0)],
    ['TEXT', undefined],
  ])('refuses for %s the value %s', (type, value) => {
    expect(() => batchOf([{ name: 'v', type }], [[1, value]])).toThrow(`column "v" is ${type}, but row 0 has`);
  });

  test('refuses a row of another length', () => {
    expect(() => batchOf([{ name: 'v', type: 'INT32' }], [[1]])).toThrow('row 0 has 1 values');
  });
});
