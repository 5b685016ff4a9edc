/** Tests for the IoTDB bugs that appear only with many result blocks, groups or files. */
import { beforeAll, describe, expect, test } from 'vitest';

const ROWS = `SELECT n * 60000::bigint + d AS time, 's' || d % 2 AS site, 'd' || d AS device,
  CASE WHEN n % 11 > 0 AND n NOT BETWEEN 12000 AND 23000 THEN (n * 7919 + d) % 100003 END AS v,
  CASE WHEN n % 5 > 0 THEN -(1 + (n * 31 + d) % 977) / 4::float8 END AS f, 'x' || n % 13 AS s
  FROM generate_series(0, 29999) n, generate_series(0, 3) d`;

/** Stores some rows in time-ordered files and some in files that overlap those, and leaves the rest unflushed. */
const LOADS = [
  'time / 60000 % 50 > 0 AND time < 15e8',
  'time / 60000 % 50 = 0 AND time < 9e8',
  'time >= 15e8 OR time / 60000 % 50 = 0 AND time >= 9e8',
];

const QUERIES = {
  'a float key under a filter': 'SELECT * FROM @ WHERE f < -3 ORDER BY f, time LIMIT 10',
  'a float key': 'SELECT * FROM @ ORDER BY f, time LIMIT 10',
  'a late limitClause': 'SELECT * FROM @ WHERE f < -3 ORDER BY device DESC, time DESC LIMIT 5 OFFSET 31000',
  'over 1,000 buckets for one tag of two':
    'SELECT time / 1200000, device, count(*), max(v), sum(v) FROM @ GROUP BY 1, 2',
  'over 1,000 buckets alone': 'SELECT time / 1200000, sum(v), min(f) FROM @ WHERE v > 9 GROUP BY 1',
  'over 1,000 values of a field for a tag': 'SELECT site, v, count(*) FROM @ WHERE v < 4000 GROUP BY 1, 2',
  'sums of over 1,000 groups under a filter':
    'SELECT time / 3600000, site, count(*), sum(f), first(f, time), last(v, time) FROM @ WHERE f < -100 GROUP BY 1, 2',
  'first and last of those':
    'SELECT time / 3600000, site, min(v), first(s, time), last(v, time) FROM @ WHERE f < -100 GROUP BY 1, 2',
  'devices whose later rows fail the filter':
    'SELECT DISTINCT ON (device) * FROM @ WHERE v IS NOT NULL AND time < 1300000000 ORDER BY device, time DESC',
  'such devices, listed': 'SELECT DISTINCT site, device FROM @ WHERE v IS NOT NULL AND time < 1300000000',
};

export function large(world) {
  describe('on 120,000 rows', () => {
    beforeAll(async () => {
      const { admin, sql } = world;
      await admin.table(
        'CREATE TABLE lab.large (site STRING TAG, device STRING TAG, v INT32 FIELD, f DOUBLE FIELD, s STRING FIELD)',
      );
      await sql.map('large', { database: 'lab', table: 'large', time_type: 'bigint' });
      await sql.run(`CREATE TABLE heap_large AS ${ROWS}`);
      for (const condition of LOADS) {
        await admin.tree('FLUSH');
        await sql.run(`INSERT INTO large SELECT * FROM heap_large WHERE ${condition}`);
      }
    });

    test('many sums still come from the server', async () => {
      const { received } = await world.sql.traced('SELECT time / 1200000, sum(v) FROM large GROUP BY 1');
      expect(received).toBeLessThanOrEqual(4 * 1500);
    });

    test.each(Object.entries(QUERIES))('%s', async (_, query) => {
      const linesOf = async (table) => (await world.sql.rows(query.replace('@', table))).map(String).sort();
      expect(await linesOf('large')).toEqual(await linesOf('heap_large'));
    });
  });
}
