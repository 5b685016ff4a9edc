/** With direct output the gateway, not PostgreSQL, encodes a large result. Each driver must read the same values. */
import { afterAll, expect, test } from 'vitest';
import { removeFolders, scansOf, startTestGateway, temporaryFolder } from '../support/gateway.ts';
import { addressOf, runJava, runPython } from './tools.ts';

const ROWS = 5000;

const folder = temporaryFolder();
const gateway = await startTestGateway({ allow: [folder] });
afterAll(() => gateway.stop().then(removeFolders));

test('the drivers read a large table of every type as they read its heap copy', async () => {
  const client = await gateway.connect();
  await client.query(String.raw`
    CREATE TABLE heap AS SELECT
      timestamptz '1900-01-01 00:00Z' + i * interval '265 hours 1.001 seconds' AS time,
      (ARRAY['it''s', '北门泵😀', E'a\\b\n', '', NULL])[i % 5 + 1] AS tag, i, 9223372036854775807 - i AS l,
      (ARRAY[i / 7.0, 'NaN', '-Infinity', 1e-38, NULL])[i % 5 + 1]::real AS f,
      CASE WHEN i % 9 = 0 THEN '-0' ELSE exp(i % 1400 - 700::float8) END AS d,
      nullif(i % 3, 0) = 1 AS b, date '1000-01-01' + i * 500 AS day, int4send(i) AS bytes
    FROM generate_series(1, ${ROWS}) i;
    CREATE FOREIGN TABLE big (LIKE heap) SERVER tsfile OPTIONS (path '${folder}/big');
    INSERT INTO big TABLE heap`);

  const { env, jdbcUrl } = addressOf(gateway);
  const digestsOf = async (table: string) => {
    const outputs = await Promise.all([runPython('bulk.py', env, table), runJava('Bulk.java', [jdbcUrl, table], env)]);
    return Object.assign({}, ...outputs.map((output) => JSON.parse(output)));
  };
  const expected = await digestsOf('heap');
  expect(Object.values(expected).map(([rows]) => rows)).toEqual(Array(8).fill(ROWS));
  const scans = await scansOf(client, async () => expect(await digestsOf('big')).toEqual(expected));
  // Only the reads that ask for legacy output formats or another client encoding go through PostgreSQL.
  expect(scans.filter(({ route }) => route === 'direct').length).toBeGreaterThanOrEqual(6);
});
