/** Tests that the official readers open files with deletions and declared types, and see our rows after compaction. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { compactFolder } from '../../../../connectors/tsfile/store/index.ts';
import { rowsOf } from '../../../support/gateway.ts';
import { putFiles, tableFile } from '../mapping/session.ts';
import { printedLines, readWithJava, readWithPython } from './other-readers.ts';
import { startWritingGateway, type WritingGateway } from './support.ts';

let w: WritingGateway;
beforeAll(async () => {
  w = await startWritingGateway();
});
afterAll(() => w.gateway.stop());

const pathsOf = (table: string) => w.filesOf(table).map((name) => join(w.folder, table, name));
const READERS = [(path) => readWithJava('query', path, []), (path) => readWithPython(path, [])];

test('after compaction the official readers see our rows, a month in each file', async () => {
  await w.create(
    'log',
    'ts timestamptz, sensor integer, unit uuid, level smallint, exact numeric(8,2), doc jsonb, PRIMARY KEY (sensor, unit, ts)',
  );
  for (const sql of [
    `INSERT INTO log SELECT timestamptz '2024-01-01Z' + n * interval '7 hours', n % 3, md5('u')::uuid, n, n / 3.0, to_jsonb(n) FROM generate_series(0, 300) n`,
    `DELETE FROM log WHERE ts < '2024-02-03Z'`,
    'UPDATE log SET exact = NULL, level = -level WHERE level % 5 = 0',
    'DELETE FROM log WHERE sensor = 1',
  ]) {
    await w.client.query(sql);
  }
  await compactFolder(join(w.folder, 'log'));
  await expect.poll(() => w.filesOf('log')).toHaveLength(2);
  const ours = await rowsOf(
    w.client,
    'SELECT (extract(epoch FROM ts) * 1e6)::bigint, sensor, unit, level, exact, doc FROM log',
  );
  for (const read of READERS)
    expect((await Promise.all(pathsOf('log').map(read))).flat().sort()).toEqual(printedLines([], ours));
});

test('the official readers open a file that carries a deletion, whose property release 0.1.0 refuses', async () => {
  await putFiles(join(w.folder, 'theirs'), { 'a.tsfile': tableFile('t', ['site'], ['v INT32'], [[1, 'x', 1]]) });
  await w.create('theirs', '', { time_type: 'bigint' });
  await w.client.query('UPDATE theirs SET v = 2');
  const path = pathsOf('theirs')[1];
  for (const read of READERS) expect(await read(path)).toEqual(['["1","x","2"]']);
  expect(readFileSync(path, 'latin1')).toContain('need a newer tsgate. \xff');
});

test('the official readers open a file whose rows have all gone', async () => {
  await w.create('emptied');
  await w.client.query(`INSERT INTO emptied VALUES (1, 'd', 1)`);
  await w.client.query('TRUNCATE emptied');
  await compactFolder(join(w.folder, 'emptied'));
  await expect.poll(() => w.filesOf('emptied')).toHaveLength(1);
  for (const read of READERS) expect(await read(pathsOf('emptied')[0])).toEqual([]);
});
