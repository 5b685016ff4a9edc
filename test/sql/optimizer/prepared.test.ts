/** Rewrites that last longer than one execution: statements that a driver prepares, and views. */
import { expect, test } from 'vitest';
import { rowsOf } from '../../support/gateway.ts';
import { grouped, same, useTablePair } from './setting.ts';

const setting = useTablePair();

/** Runs a named statement on both sides, expects equal outcomes, and returns the outcome with the source's requests. */
async function execute(pair, name: string, text: string, values = []) {
  await pair.scans();
  const [got, want] = await Promise.all(
    [pair.source, pair.heap].map((client) =>
      client.query({ name, text, values, rowMode: 'array' }).then(
        ({ rows }) => rows,
        ({ code }) => code,
      ),
    ),
  );
  expect(got).toEqual(want);
  return { got, requests: (await pair.scans()).map(({ request }) => request.split(' ')[0]) };
}

test('a named statement is rewritten again when a type changes, and stays pushed', async () => {
  const pair = await setting.open();
  const sql =
    'SELECT device, sum(rate)::text FROM meters JOIN owners USING (device) WHERE voltage > $1 GROUP BY 1 ORDER BY 1';
  const before = await execute(pair, 'rates', sql, [220]);
  await same(pair, 'ALTER TABLE owners ALTER rate TYPE numeric USING rate / 1000.0');
  const after = await execute(pair, 'rates', sql, [220]);
  expect(after.got).not.toEqual(before.got);
  expect([before.requests, after.requests]).toEqual([['AGGREGATE'], ['AGGREGATE']]);
});

test("a named statement whose result type changes gives PostgreSQL's error", async () => {
  const pair = await setting.open();
  const sql = 'SELECT DISTINCT ON (device) * FROM meters ORDER BY device, time DESC';
  await execute(pair, 'latest', sql);
  await same(pair, 'ALTER TABLE meters RENAME note TO remark');
  expect((await execute(pair, 'latest', sql)).got).toBe('0A000');
  await same(pair, 'DEALLOCATE latest');
  expect((await execute(pair, 'latest', sql)).got).toBe('26000');
  expect(await rowsOf(pair.source, "SELECT name FROM pg_prepared_statements WHERE name LIKE '%optimized%'")).toEqual(
    [],
  );
});

test("a view is pushed for a role that may read only the view, and leaves nothing of its author's behind", async () => {
  const pair = await setting.open();
  const [[schema]] = await rowsOf(pair.source, 'SELECT current_schema');
  await pair.source.query(`CREATE ROLE author; GRANT author TO CURRENT_USER; GRANT ALL ON SCHEMA ${schema} TO author;
    GRANT SELECT ON hourly TO author; SET ROLE author`);
  await grouped(pair, 'TABLE hourly');
  await pair.source.query('CREATE VIEW mine AS SELECT * FROM hourly WHERE hour < now()');
  await pair.source.query('RESET ROLE; DROP OWNED BY author; DROP ROLE author');
  expect((await rowsOf(pair.source, "SELECT pg_get_viewdef('hourly')"))[0][0]).not.toContain('tsgate');
  expect((await rowsOf(pair.source, "SELECT pg_get_stored_viewdef('hourly')"))[0][0]).toContain('tsgate');
});
