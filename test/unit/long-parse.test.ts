import { expect, test } from 'vitest';
import { parseHere } from '../../server/sql/parse-here.ts';
import { parseOnThread } from '../../server/sql/parse-thread.ts';

const list = (length, item, separator = ', ') => Array.from({ length }, (_, i) => item(i)).join(separator);

test('a tree that is parsed on the other thread arrives whole', async () => {
  const rows = list(120, (row) => `('é${row}', ${list(row, String) || 0})`);
  const texts = [
    `INSERT INTO t VALUES ${rows}; ${list(70, (i) => `SELECT ${i}`, ';')}`,
    'SELECT FROM FROM',
    'SELECT 1',
  ];
  expect(await Promise.all(texts.map(parseOnThread))).toEqual(await Promise.all(texts.map(parseHere)));
});
