/** Runs the examples of docs/tdengine.md in order, on the test server and in databases of the tests' own. */
import { afterAll, expect, test } from 'vitest';
import { examplesOf, runExamples } from '../../system/manual/examples.ts';
import { dropDatabase, server, td } from './live.ts';

const PAGE = 'docs/tdengine.md';
const replace = {
  '127.0.0.1:6041': new URL(server.options.url).host,
  root: server.credentials.user,
  taosdata: server.credentials.password,
  'test.': 'tsgate_test.',
  "'test'": "'tsgate_test'",
  '/test': '/tsgate_test',
  'DATABASE test': 'DATABASE tsgate_test',
  billing: 'tsgate_billing',
  topic_meters: 'tsgate_topic_meters',
};

async function dropAll() {
  for (const database of ['tsgate_test', 'tsgate_billing']) await dropDatabase(database);
}

afterAll(async () => {
  await dropAll();
  await td.close();
});

test("the manual's examples give what it says", async () => {
  await dropAll();
  const { code } = examplesOf(PAGE).find(({ language }) => language === 'taos');
  const setUp = Object.entries(replace).reduce((text, [from, to]) => text.replaceAll(from, () => to), code);
  await td.execute(...setUp.trim().split('\n'));
  const results = await runExamples(PAGE, { needs: ['tdengine'], replace });

  expect(results[0].output).toMatch(/count\s+-+\s+0\b/);
  const [weekly, joined, except, growth, spark, archived] = results
    .filter((result) => result.rows?.length > 0)
    .map(({ rows }) => rows.map(Object.values));
  expect(new Set(weekly.map(([location]) => location))).toEqual(new Set(['Street 0', 'Street 2']));
  expect(joined.map(String)).toEqual(['Bakery,230', 'Laundry,230']);
  expect(except).toEqual([['d2']]);
  expect(growth.slice(6, 10).map((row) => row.slice(1))).toEqual([
    [219, null, null],
    [224, 210, '6.7%'],
    [229, 215, '6.5%'],
    [213, 220, '-3.2%'],
  ]);
  expect(spark.map(String)).toEqual(['d0,21', 'd1,21', 'd2,21']);
  expect(archived).toEqual([['63', '0']]);
});
