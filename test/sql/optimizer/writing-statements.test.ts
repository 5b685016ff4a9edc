import { beforeAll, expect, test } from 'vitest';
import { grouped, same, useTablePair } from './setting.ts';

const setting = useTablePair();
let pair;
beforeAll(async () => {
  pair = await setting.open();
});

const DAYS = 'SELECT device, count(DISTINCT time::date) AS n FROM meters GROUP BY 1';

test.each([
  `WITH a AS (${DAYS}) INSERT INTO owners (device, rate) SELECT * FROM a RETURNING *`,
  `UPDATE owners o SET rate = a.n FROM (${DAYS}) a WHERE a.device = o.device RETURNING o.*`,
  `DELETE FROM owners o USING (${DAYS}) a WHERE a.device = o.device RETURNING o.*`,
  `MERGE INTO owners o USING (${DAYS}) a ON a.device = o.device WHEN MATCHED THEN UPDATE SET rate = a.n RETURNING o.*`,
])('the source aggregates for %s', (sql) => grouped(pair, sql, { rolledBack: true }));

test('parameters keep the types that the whole statement gives them', async () => {
  const days = DAYS.replace('GROUP', 'WHERE time::date >= $2 GROUP');
  const sql = `UPDATE owners o SET rate = a.n + $1 FROM (${days}) a WHERE a.device = o.device RETURNING o.*`;
  await grouped(pair, sql, { rolledBack: true, parameters: [100, '2024-01-09'] });
});

test("a subquery that reads the statement's CTE is not taken to read the table of that name", async () => {
  const sql = `WITH meters AS (SELECT 'd1' AS device, now() AS time)
    UPDATE owners o SET rate = a.n FROM (${DAYS}) a WHERE a.device = o.device RETURNING o.rate`;
  expect((await same(pair, sql, { rolledBack: true })).rows).toEqual([['1'], ['1']]);
});

test('a function named with its schema is applied to groups, unless it is volatile', async () => {
  for (const kind of ['IMMUTABLE', 'VOLATILE']) {
    await pair.source.query(`CREATE FUNCTION public.label_${kind}(text) RETURNS text LANGUAGE plpgsql ${kind}
      AS 'BEGIN RETURN upper($1); END'`);
  }
  await grouped(pair, 'SELECT public.label_immutable(device), count(*) FROM meters GROUP BY 1');
  const { scans } = await same(pair, 'SELECT public.label_volatile(device), count(*) FROM meters GROUP BY 1');
  expect(scans[0].request).toMatch(/^SCAN/);
});
