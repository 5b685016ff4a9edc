import { expect, test } from 'vitest';
import {
  comparePlacements,
  placementOf,
  withoutWorkFiles,
} from '../../../../connectors/tsfile/table/iotdb-data/index.ts';

test('a path gives the database, region and partition', () => {
  expect(placementOf('s3://lake/data/unsequence/root.plant/7/-3/1700000000000-12-1-0.tsfile')).toMatchObject({
    directory: 's3://lake/data',
    database: 'root.plant',
    sequence: false,
    region: 7,
    partition: -3,
  });
  expect(placementOf('/data/sequence/plant/notes.tsfile')).toBeUndefined();
});

test('unsequence beats sequence, and then the higher version wins whatever the clock said', () => {
  const ascending = [
    'sequence/p/1/0/900-9-0-0',
    'sequence/p/1/0/100-10-0-0',
    'sequence/p/1/0/100-10-1-0',
    'unsequence/p/1/0/50-1-0-0',
  ];
  const place = (name) => placementOf(`/${name}.tsfile`);
  expect(ascending.toReversed().sort((a, b) => comparePlacements(place(a), place(b)))).toEqual(ascending);
});

const kept = (root: string, names: string[]) =>
  withoutWorkFiles(
    root,
    names.map((location) => ({ location })),
  ).map(({ location }) => location);

test("a server's copies and unfinished files are not data", () => {
  const data = '/iotdb/data/datanode/data';
  const live = `${data}/sequence/p/1/0/100-1-0-0.tsfile`;
  const others = [
    ...['.resource', '.mods2', '.compaction.mods2', '.inner-compaction.log', '.1700000000000_3'].map(
      (end) => live + end,
    ),
    `${data}/sequence/p/1/0/100-1-1-0.inner`,
    `${data}/sequence/p/1/0/100-1-0-1.cross`,
    `${data}/snapshot/p-1/7/sequence/p/1/0/100-1-0-0.tsfile`,
    '/iotdb/data/datanode/system/pipe/tsfile/copy.tsfile',
    '/iotdb/ext/load/pending/waiting.tsfile',
  ];
  expect(kept('/iotdb', [live, ...others])).toEqual([live]);
});

test('elsewhere, such names mean nothing', () => {
  const names = ['/lake/system/a.tsfile', '/lake/load/b.tsfile'];
  expect(kept('/lake', names)).toEqual(names);
  const snapshot = ['/data/snapshot/7/sequence/p/1/0/100-1-0-0.tsfile'];
  expect(kept('/data/snapshot/7', snapshot)).toEqual(snapshot);
});
