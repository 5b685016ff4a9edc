import { expect, test, vi } from 'vitest';
import { decompress } from '../../../../connectors/tsfile/format/compression/index.ts';
import { Cursor } from '../../../../connectors/tsfile/format/cursor.ts';
import { FormatError } from '../../../../connectors/tsfile/format/errors.ts';
import * as format from '../../../../connectors/tsfile/format/index.ts';
import { sourceOf } from '../../../../connectors/tsfile/reader/open.ts';
import { indexDeletions } from '../../../../connectors/tsfile/table/iotdb-data/deletions.ts';
import { parseMods } from '../../../../connectors/tsfile/table/iotdb-data/mods.ts';
import { parseMods2 } from '../../../../connectors/tsfile/table/iotdb-data/mods2.ts';
import { parseResource } from '../../../../connectors/tsfile/table/iotdb-data/resource.ts';
import { bytes } from './bytes.ts';
import { FIXTURES, fixtureBytes } from './cases.ts';
import { FUZZ_TIMEOUT, fuzz, readFully } from './fuzzing.ts';
import { and, deviceIn, deviceIs, SHARED, segmentIs, segmentNotNull, tableEntry, treeEntry } from './mods.ts';

vi.setConfig({ testTimeout: FUZZ_TIMEOUT });

test.each(FIXTURES)('mutants of the file $name', async ({ name }) => {
  expect(await fuzz(fixtureBytes(name), 60, readFully)).toBeGreaterThan(0.2);
});

/** Returns the largest chunk of each series, for the fixture's device that has the most rows. */
async function chunksOf(name: string) {
  const source = sourceOf(fixtureBytes(name));
  const file = await format.readIndex(source, name);
  const [{ time, series }] = await format.readSeries(source, file, [file.devices.length - 1]);
  const refs = [...(time ? [time] : []), ...series].map(({ chunks }) => chunks[0]);
  return format.readChunks(source, file, refs);
}

// Most mutations of a file already fail in decompression, so decompressed pages are mutated too, to reach the decoders.
test.each(['table', 'tree'])('mutants of each page of %s, stored and plain', async (name) => {
  for (const chunk of await chunksOf(name)) {
    const [page] = chunk.pages;
    const stored = chunk.bytes.subarray(page.offset, page.offset + page.storedSize);
    const plain = Buffer.from(decompress(chunk.compression, stored, page.plainSize).bytes.subarray(0, page.plainSize));
    const decoder = { times: format.decodeTimes, values: format.decodeValues, points: format.decodePoints }[
      chunk.ref.role
    ];
    const decode = (compression, body, plainSize) =>
      decoder(
        { ...chunk, compression, bytes: body, pages: [{ ...page, offset: 0, storedSize: body.length, plainSize }] },
        0,
      );
    expect(page.statistics.count).toBeGreaterThan(100);
    expect(await fuzz(plain, 150, (mutant) => decode('UNCOMPRESSED', mutant, mutant.length))).toBeGreaterThan(0.2);
    expect(await fuzz(stored, 30, (mutant) => decode(chunk.compression, mutant, page.plainSize))).toBeGreaterThan(0.1);
  }
});

function apply(entries) {
  const deletions = indexDeletions(entries, []);
  deletions.column(format.tableDevice('pumps', ['a', 'b']), 'rpm');
  deletions.column(format.treeDevice('root.a.`b.c`'), 's');
}

const predicate = and(segmentIs(1, 'a'), segmentNotNull(2), deviceIs('pumps', 'a'), deviceIn(['pumps', null, 'b']));

test.each([
  [
    '.mods2',
    bytes(
      tableEntry(1, 2, 'pumps', predicate, ['rpm']),
      treeEntry(1, 2, 'root.*.`b.c`.**'),
      treeEntry(3, 4, 'root.a.b'),
    ),
    (mutant) => apply(parseMods2(new Cursor(mutant))),
  ],
  [
    '.mods',
    bytes('DELETION,root.*.`b.c`.s*,100,1,2\nDELETION,root.a.`b,c`.s,100,-1,2\naborted\n'),
    (mutant) => apply(parseMods(mutant)),
  ],
  ['.resource', SHARED.resource, (mutant) => parseResource(new Cursor(mutant))],
])('mutants of a %s file', async (_, sound, read) => {
  expect(await fuzz(sound, 3000, read, (error) => error instanceof FormatError)).toBeGreaterThan(0.2);
});
