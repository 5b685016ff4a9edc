import { describe, expect, test } from 'vitest';
import { tableDevice, treeDevice } from '../../../../connectors/tsfile/format/index.ts';
import { userStorage } from '../../../../connectors/tsfile/reader/open.ts';
import { readDeletions } from '../../../../connectors/tsfile/table/iotdb-data/index.ts';
import { bytes, folderWith } from './bytes.ts';
import { all, and, deviceIn, deviceIs, SHARED, segmentIs, segmentNotNull, tableEntry, treeEntry } from './mods.ts';

const DATA = 'sequence/plant/1/0/1700000000000-1-0-0.tsfile';

async function deletionsIn(files) {
  const { storage, location } = userStorage(folderWith({ [DATA]: 'TsFile\x03', ...files }));
  const listed = new Map((await storage.find(location)).files.map((file) => [file.location, file]));
  return readDeletions(
    storage,
    [...listed.values()].find((file) => file.location.endsWith(DATA)),
    listed,
  );
}

const binary = (...entries) => deletionsIn({ [`${DATA}.mods2`]: bytes(...entries) });
const text = (content) => deletionsIn({ [`${DATA}.mods`]: content });
const spans = (ranges) => ranges.map(({ start, end }) => `${start}..${end}`).join(' ');
const pump = (...tags) => tableDevice('pumps', tags);

test('a file without deletion files has none', async () => {
  expect(await deletionsIn({ [`${DATA}.resource`]: 'never read' })).toBeUndefined();
});

describe('.mods2', () => {
  const devices = { ab: pump('a', 'b'), a: pump('a'), nullB: pump(null, 'b'), empty: pump('', 'b'), none: pump() };

  test.each([
    ['all', all, 'ab a nullB empty none'],
    ['a whole device', deviceIs('pumps', 'a', 'b'), 'ab'],
    ['a whole device with a trailing NULL', deviceIs('pumps', 'a', null), 'a'],
    ['a tag', segmentIs(2, 'b'), 'ab nullB empty'],
    ['an empty tag', segmentIs(1, ''), 'empty'],
    ['a NULL tag', segmentIs(1, null), 'nullB none'],
    ['a tag that was left off', segmentIs(2, null), 'a none'],
    ['the table as a segment', segmentIs(0, 'pumps'), 'ab a nullB empty none'],
    ['a tag that is not NULL', segmentNotNull(1), 'ab a empty'],
    ['a list of devices', deviceIn(['pumps', 'a'], ['pumps', null, 'b'], ['valves', 'a', 'b']), 'a nullB'],
    ['an empty list', deviceIn(), ''],
    ['a conjunction', and(segmentIs(1, 'a'), and(all, segmentNotNull(2))), 'ab'],
  ])('a predicate on %s', async (_, predicate, expected) => {
    const deletions = await binary(tableEntry(1, 2, 'pumps', predicate));
    const hit = Object.keys(devices).filter((name) => deletions.rows(devices[name]).length > 0);
    expect(hit.join(' ')).toBe(expected);
    expect(deletions.rows(tableDevice('valves', ['a', 'b']))).toEqual([]);
  });

  test("a column loses its own ranges and the rows', sorted and joined", async () => {
    const deletions = await binary(
      tableEntry(21, 2n ** 63n - 1n, 'pumps', all, ['rpm', 'temp']),
      tableEntry(10, 20, 'pumps', all),
      tableEntry(-(2n ** 63n), 8, 'pumps', all, ['rpm']),
      tableEntry(9, 0, 'pumps', all),
    );
    expect(spans(deletions.rows(pump('a')))).toBe('10..20');
    expect(spans(deletions.column(pump('a'), 'other'))).toBe('10..20');
    expect(spans(deletions.column(pump('a'), 'rpm'))).toBe('-9223372036854775808..8 10..9223372036854775807');
  });

  test.each([
    ['root.a.b.s', 'root.a.b', 's', true],
    ['root.a.b.s', 'root.a.b', 's2', false],
    ['root.a.*.s', 'root.a.b.c', 's', false],
    ['root.a.**', 'root.a.b.c', 's', true],
    ['root.a.b.**.s', 'root.a.b', 's', false],
    ['root.a.d*.s*', 'root.a.d1', 's', true],
    ['root.a.`x.y`.`1`', 'root.a.`x.y`', '`1`', true],
    ['root.a.`x.y`.s', 'root.a.x.y', 's', false],
    ['root.a.`b`.s', 'root.a.b', 's', true],
  ])('the pattern %s on %s, %s: %s', async (pattern, device, name, deleted) => {
    const deletions = await binary(treeEntry(1, 2, pattern));
    expect(spans(deletions.column(treeDevice(device), name))).toBe(deleted ? '1..2' : '');
  });

  test.each([
    ['an unknown kind', bytes(7, Buffer.alloc(30)), '0A000', /deletion of the unknown kind 7/],
    ['an unknown predicate', tableEntry(1, 2, 'pumps', bytes(6)), '0A000', /predicate of the unknown kind 6/],
    ['a torn entry', treeEntry(1, 2, 'root.a.b').subarray(0, -1), 'XX001', /ends 1 byte too soon/],
    ['zeros after a crash', Buffer.alloc(40), 'XX001', /names no table/],
    ['endless nesting', tableEntry(1, 2, 'pumps', bytes('\x03\x02'.repeat(50_000), 0)), 'XX001', /nested too deeply/],
  ])('%s is an error that names the file', async (_, entry, code, message) => {
    const error = await binary(treeEntry(1, 2, 'root.**'), entry).catch((thrown) => thrown);
    expect(error).toMatchObject({
      code,
      message: expect.stringMatching(message),
      file: expect.stringMatching(/mods2$/),
    });
  });
});

describe('.mods', () => {
  const device = treeDevice('root.a.`x,1`');

  test('a deletion spares the chunks that were written after it', async () => {
    const deletions = await text('DELETION,root.a.`x,1`.s,500,-5,5\r\nDELETION,root.**,9223372036854775807,9,9\r\n');
    expect(spans(deletions.column(device, 's', 499))).toBe('-5..5 9..9');
    expect(spans(deletions.column(device, 's', 500))).toBe('9..9');
  });

  test('"aborted" withdraws the line before it', async () => {
    const deletions = await text('DELETION,root.**,9,1,1\nDELETION,root.**,9,5,5\naborted\n');
    expect(spans(deletions.column(device, 's'))).toBe('1..1');
  });

  test('both kinds of file apply together', async () => {
    const files = { [`${DATA}.mods`]: 'DELETION,root.**,9,1,1\n', [`${DATA}.mods2`]: treeEntry(3, 4, 'root.**') };
    expect(spans((await deletionsIn(files)).column(device, 's'))).toBe('1..1 3..4');
  });

  test.each(['DELETION,root.a.b,1,x,2\n', 'UPDATE,root.a.b,1,1,2\n', 'DELETION,root.a.b,10\n', 'aborted\n'])(
    '%j is an error',
    (line) => expect(text(line)).rejects.toThrow(/line 1 is not a deletion/),
  );

  test('deletions by chunk version, from format 000002, are refused', async () => {
    const files = { [DATA]: 'TsFile000002', [`${DATA}.mods`]: 'DELETION,root.a.b,3,1,2\n' };
    await expect(deletionsIn(files)).rejects.toMatchObject({ code: '0A000' });
  });
});

describe('a shared deletion file', () => {
  const resource = { [`${DATA}.resource`]: SHARED.resource };

  test.each(['sequence/plant/1/0', 'disk2/unsequence/plant/1/0'])(
    'in %s applies from its offset on',
    async (folder) => {
      const deletions = await deletionsIn({
        ...resource,
        [`${folder}/0-1.mods2`]: SHARED.mods,
        'sequence/plant/1/1/0-1.mods2': 'of another partition',
      });
      expect(spans(deletions.column(pump(null, 'b'), 'rpm'))).toBe('10..20');
      expect(deletions.column(pump(null, 'b'), 'temp')).toEqual([]);
      expect(deletions.column(pump('a', 'b'), 'rpm')).toEqual([]);
    },
  );

  test('that is missing or cut short is an error', async () => {
    const other = deletionsIn({ ...resource, 'sequence/plant/1/0/0-2.mods2': SHARED.mods });
    await expect(other).rejects.toThrow(/could not find deletion file "0-1.mods2"/);
    const short = deletionsIn({ ...resource, 'sequence/plant/1/0/0-1.mods2': SHARED.mods.subarray(0, 9) });
    await expect(short).rejects.toMatchObject({ code: 'XX001' });
  });
});
