import { join } from 'node:path';
import { expect, test } from 'vitest';
import { inspectPath } from '../../../../connectors/tsfile/inspect.ts';
import { batchOf } from '../../../../connectors/tsfile/library.ts';
import { folderWith, i64, written } from './bytes.ts';
import { fixtureBytes } from './cases.ts';
import { treeEntry } from './mods.ts';

const fields = [{ name: 'rpm', type: 'INT64', encoding: 'PLAIN' }];
const rows = [1111, 2222, 3333].map((value, i) => [1_700_000_000_000 + i * 1000, value]);
const pumps = (tag = 'north') =>
  written(
    (writer) =>
      writer
        .table({ name: 'pumps', tags: ['site'], fields })
        .device([tag])
        .end(batchOf(fields, rows)),
    {
      compression: 'UNCOMPRESSED',
    },
  );

test('a sound file is described', async () => {
  const file = await pumps();
  expect(await inspectPath(folderWith({ 'a.tsfile': file }))).toEqual({
    damaged: false,
    text: `a.tsfile
  version 4, ${file.length} bytes, sealed
  table pumps: 1 device, 3 rows
    devices: pumps("north")
    time: 1700000000000 to 1700000002000 (in ms: 2023-11-14T22:13:20.000Z to 2023-11-14T22:13:22.000Z)
    site  STRING  tag
    rpm   INT64   3 values  PLAIN/UNCOMPRESSED
  no damage found in 2 pages
`,
  });
});

test('a changed value that still decodes is caught by the statistics', async () => {
  const file = await pumps();
  file.set(i64(2223), file.indexOf(i64(2222)));
  const { text, damaged } = await inspectPath(folderWith({ 'a.tsfile': file }));
  expect(damaged).toBe(true);
  expect(text).toMatch(/ERROR: pumps\("north"\), rpm: page 1 .* sum value is 6667, but its statistics say 6666/);
});

test('a folder lists what a query would read, and goes on past bad files', async () => {
  const file = await pumps();
  const { text, damaged } = await inspectPath(
    folderWith({
      'a.tsfile': 'not one',
      'b/part-00000': file,
      'c.tsfile': fixtureBytes('tree').subarray(0, 2000),
      'notes.txt': 'something else',
      _SUCCESS: file,
    }),
  );
  expect(damaged).toBe(true);
  expect(text.match(/^\S.*/gm)).toEqual([
    'a.tsfile',
    'b/part-00000',
    'c.tsfile',
    expect.stringMatching(/^3 files, .* 1 with errors$/),
  ]);
  expect(text).toContain('ERROR: it is not a TsFile');
  expect(text).toContain('not sealed, the last 1,993 bytes left out');
});

test('deletion files are named and checked, also beside a single file', async () => {
  const name = '1700000000000-1-0-0.tsfile';
  const inspect = async (mods) =>
    inspectPath(join(folderWith({ [name]: await pumps(), [`${name}.mods2`]: mods }), name));
  expect((await inspect(treeEntry(1, 2, 'root.**'))).text).toContain(`deletions, not counted above: ${name}.mods2`);
  expect(await inspect('\x01')).toMatchObject({
    damaged: true,
    text: expect.stringContaining('.mods2: it is damaged'),
  });
});

test('times in another encoding point to the flag', async () => {
  const { text } = await inspectPath(folderWith({ 'a.tsfile': fixtureBytes('tree') }), { timeEncoding: 'PLAIN' });
  expect(text).toContain('--time-encoding');
});

test("a file's names cannot steer the terminal", async () => {
  const { text } = await inspectPath(folderWith({ '\x1b[2J.tsfile': await pumps('\x9b2J') }));
  expect(text).not.toMatch(/[^\n\P{Cc}]/u);
  expect(text).toContain('\\x1b[2J.tsfile');
});

test('a missing path and a folder without TsFiles are errors', async () => {
  const folder = folderWith({ 'notes.txt': 'something else' });
  await expect(inspectPath(join(folder, 'gone'))).rejects.toThrow(/does not exist/);
  await expect(inspectPath(folder)).rejects.toThrow(/there are no TsFiles/);
});
