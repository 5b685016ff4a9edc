/** Tests the files of other writers that were once misread, refused, or called damaged. */
import { expect, test } from 'vitest';
import { inspectPath } from '../../../../connectors/tsfile/inspect.ts';
import { runCli } from '../../../support/gateway.ts';
import { sharedPath } from '../../../support/shared.ts';
import { useSession } from './session.ts';

const FILES = sharedPath('faults/files');
const session = useSession(async () => ({ allow: [FILES] }));
const { lines, map, failure } = session;
const pathOf = (name: string) => `${FILES}/${name}.tsfile`;

test.each([
  [
    'sprintz-cpp',
    'SELECT v FROM % ORDER BY time',
    Array.from({ length: 20 }, (_, i) => String(20 + ((7 * i) % 13) / 10)),
  ],
  [
    'table-named-root',
    'SELECT site, line, temp FROM % ORDER BY 1, 2',
    ['north 1 20.5', 'north 2 21.5', 'south 1 30.5'],
  ],
  ['binary-property', 'SELECT v FROM % ORDER BY time', ['1.5', '2.5']],
  ['late-time', 'SELECT time, v FROM % ORDER BY time', ['1 10', '2 20', '3 30', '4 40', '5 50']],
  ['trailing-null-pages', 'SELECT count(*), count(c_double + time) FROM %', ['25000 9000']],
  ['trailing-null-pages', 'SELECT count(*) FROM % WHERE c_double IS NULL', ['16000']],
  ['one-name-two-types', 'SELECT value FROM % ORDER BY 1', ['7', '7.5']],
  ['one-name-two-types', 'SELECT sum(value), min(value), max(value) FROM %', ['14.5 7 7.5']],
  ['apache-v3', 'SELECT * FROM %', ['10000 d1 5 5']],
  ['float-ts2diff-cpp-2.2.1', 'SELECT v FROM % ORDER BY time', ['20', '20.25', '20.5', '20.75', '21']],
])('%s: %s', async (name, query, expected) => {
  expect(await lines(query.replace('%', await map({ path: pathOf(name) })))).toEqual(expected);
  expect(await inspectPath(pathOf(name))).toMatchObject({ damaged: false });
});

test('a SOURCE shows a table whose name begins with root', async () => {
  const { stdout } = await runCli(['query', 'SELECT max(site) FROM "root.db1"', pathOf('table-named-root')]);
  expect(stdout).toContain('south');
});

test('files that overwrite each other give a warning, and file_column keeps them apart', async () => {
  const path = `${FILES}/rooms`;
  const total = async (options) => lines(`SELECT count(*), sum(temp) FROM ${await map({ path, ...options })}`);
  expect(await session.warnings(() => total({}))).toContainEqual(
    expect.stringMatching(/cellar.*kitchen|kitchen.*cellar/),
  );
  expect(session.client.notices[0].hint).toMatch(/file_column.*overlap 'keep'/);
  expect(await session.warnings(() => total({ overlap: 'merge' }))).toEqual([]);
  expect(await session.warnings(async () => expect(await total({ file_column: 'room' })).toEqual(['4 62']))).toEqual(
    [],
  );
});

test('times in microseconds give a warning that names the unit', async () => {
  const first = async (options) =>
    lines(`SELECT min(time) FROM ${await map({ path: pathOf('microseconds'), time_type: undefined, ...options })}`);
  expect(await session.warnings(() => first({}))).toEqual([expect.stringContaining('seem to be in microseconds')]);
  expect(session.client.notices[0].hint).toContain(`precision 'us'`);
  expect(await first({ precision: 'us' })).toEqual(['2024-01-01 00:00:00+00']);
  expect(await session.warnings(() => first({ time_type: 'bigint' }))).toEqual([]);
});

test("a column list can use the file's name for the time column", async () => {
  const path = pathOf('named-time-column');
  const table = await map({ path }, 'ts timestamptz, cnt bigint');
  expect(await lines(`SELECT count(*), max(ts) FROM ${table} WHERE ts > '2023-11-14 22:13:29Z'`)).toEqual([
    '10 2023-11-14 22:13:39+00',
  ]);
  expect(await session.describe(await map({ path }))).toMatch(/^time bigint, dev/);
});

test('pages that do not line up are refused with their likely writer, whichever of them a query needs', async () => {
  const path = pathOf('uneven-pages-cpp-2.2.1');
  const table = await map({ path });
  for (const condition of ['true', 'time BETWEEN 1700010000000 AND 1700010050000']) {
    const { code, text } = await failure(`SELECT time, temp FROM ${table} WHERE ${condition}`);
    expect([code, text]).toEqual(['0A000', expect.stringMatching(/Python up to 2\.2.*2\.3 or later/s)]);
  }
  expect(await lines(`SELECT sum(cnt) FROM ${table}`)).toEqual(['1215770']);
  expect(await inspectPath(path)).toEqual({ damaged: true, text: expect.stringContaining('2.3 or later') });
});
