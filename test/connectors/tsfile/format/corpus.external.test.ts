import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Cursor } from '../../../../connectors/tsfile/format/cursor.ts';
import { inspectPath } from '../../../../connectors/tsfile/inspect.ts';
import { openTsFile } from '../../../../connectors/tsfile/library.ts';
import { parseResource } from '../../../../connectors/tsfile/table/iotdb-data/resource.ts';
import { sharedPath } from '../../../support/shared.ts';
import { casesIn } from './cases.ts';
import { expectRows, readAsText } from './expected-rows.ts';

const cases = casesIn(sharedPath('tsfile/files'));
const pathOf = (name) => sharedPath('tsfile/files', name, 'data.tsfile');

test.each(cases.filter((one) => !one.refuse))(
  '$name gives its rows',
  async ({ folder, paths, tables, model, timeEncoding }) => {
    expect(tables.length).toBeGreaterThan(0);
    for (const table of tables) {
      const found = await readAsText(paths, model === 'tree' ? null : table, { timeEncoding });
      expectRows(found, join(folder, `expected.${table}.csv`));
    }
  },
);

test.each([
  ['future-version', 'unsupported', /format version \d+ is not supported/],
  ['not-a-tsfile', 'not-tsfile', /is not a TsFile/],
])('%s is refused', async (name, kind, message) => {
  await expect(openTsFile(pathOf(name))).rejects.toMatchObject({ kind, message: expect.stringMatching(message) });
});

test.each(['zero-bytes', 'header-only'])('%s has no data yet', async (name) => {
  const file = await openTsFile(pathOf(name));
  await file.close();
  expect(file).toMatchObject({ sealed: false, devices: [] });
});

test('an unsealed table file has devices but no schema', async () => {
  const file = await openTsFile(pathOf('unsealed-table'));
  await file.close();
  expect(file).toMatchObject({ sealed: false, tables: [] });
  expect(file.devices[0].table).toEqual(expect.any(String));
});

test('the wrong time encoding is an error that names the option', async () => {
  const reading = readAsText([pathOf('time-encoding-plain')], null);
  await expect(reading).rejects.toMatchObject({ kind: 'damaged', hint: expect.stringContaining('time_encoding') });
});

test('inspect finds nothing wrong in any sound file, whatever its statistics', async () => {
  for (const { folder, timeEncoding } of cases.filter((one) => !one.refuse)) {
    expect((await inspectPath(folder, { timeEncoding })).text).not.toContain('ERROR');
  }
  expect((await inspectPath(sharedPath('tsfile/datadirs'))).text).toMatch(/ none with errors\n$/);
});

test("a real server's resources parse, and name no shared deletion file", () => {
  const root = sharedPath('tsfile/datadirs');
  const names = readdirSync(root, { recursive: true }).filter((name) => name.endsWith('.resource'));
  expect(names.length).toBeGreaterThan(100);
  for (const name of names) expect(parseResource(new Cursor(readFileSync(join(root, name))))).toBeUndefined();
});
