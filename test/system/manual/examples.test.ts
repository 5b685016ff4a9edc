import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { rowsOf, startTestGateway } from '../../support/gateway.ts';
import { exampleFolder, examplesOf, PAGES, runExamples } from './examples.ts';

const runnable = (page: string) =>
  examplesOf(page).some(({ needs, language }) => !needs && /^(sql|sh|js)$/.test(language));

test.each(PAGES.filter(runnable))('the examples of %s run', { timeout: 120_000 }, async (page) => {
  const results = await runExamples(page);
  expect(results.length).toBeGreaterThan(0);
  // An example query that returns no rows is out of date: its names or dates no longer match the data.
  const fruitless = results.filter(({ code, rows }) => /^(SELECT|WITH|TABLE)\b/i.test(code) && rows?.length === 0);
  expect(fruitless.map(({ code }) => code)).toEqual([]);
});

test('the init file of docs/operations.md lets its role read', async () => {
  const cwd = exampleFolder();
  writeFileSync(join(cwd, 'init.sql'), examplesOf('docs/operations.md').find(({ needs }) => needs === 'init').code);
  const env = { LAKE: 'test/fixtures/tsfile/table', DASHBOARD_PASSWORD: "it's secret" };
  const gateway = await startTestGateway({ cwd, env, init: 'init.sql' });
  onTestFinished(() => gateway.stop());
  const client = await gateway.connect({ user: 'dashboards', password: env.DASHBOARD_PASSWORD });
  expect(await rowsOf(client, 'SELECT count(*) FROM readings')).toEqual([['164']]);
});

test('a block says what it needs, and its language', () => {
  expect(examplesOf('README.md')[0]).toMatchObject({
    needs: 'clone',
    language: 'sh',
    code: expect.stringMatching(/^npm/),
  });
  // A block without a language, or with another name for one, would not be run.
  const unrun = PAGES.flatMap(examplesOf).filter(({ language }) => /^(|bash|shell|javascript|pgsql)$/.test(language));
  expect(unrun.map(({ where }) => where)).toEqual([]);
});
