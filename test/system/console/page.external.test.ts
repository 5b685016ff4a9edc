/** The console's page in headless Chromium, over TLS. TSGATE_TEST_SCREENSHOT names a file for a picture of the demo. */
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { chromium } from 'playwright-core';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { certify } from '../../support/certificate.ts';
import { PASSWORD, startTestGateway } from '../../support/gateway.ts';

const QUIET = ['--disable-gpu', '--disable-quic', '--disable-background-networking', '--disable-component-update'];
const problems = [];
let gateway;
let browser;
let page;

const textOf = (selector) => page.locator(selector).innerText();
const shows = (selector, expected) => expect.poll(() => textOf(selector), { timeout: 30_000 }).toMatch(expected);

async function type(sql) {
  await page.locator('.cm-content').press('Control+a');
  await page.keyboard.insertText(sql);
  await page.keyboard.press('Control+Enter');
}

beforeAll(async () => {
  gateway = await startTestGateway({ ...certify('-newkey', 'rsa:2048'), console: 0 });
  const executablePath = execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim();
  browser = await chromium.launch({ executablePath, args: QUIET });
  page = await browser.newPage({ ignoreHTTPSErrors: true, viewport: { width: 1280, height: 860 } });
  const link = /console at (\S+)\n/.exec(gateway.output.stdout)[1];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => /Content.Security.Policy/.test(message.text()) && problems.push(message.text()));
  page.on('request', (request) => request.url().includes(link) || problems.push(request.url()));
  await page.goto(link);
  await page.fill('#password', PASSWORD);
  await page.keyboard.press('Enter');
});
afterEach(() => expect(problems.splice(0)).toEqual([]));
afterAll(() => Promise.all([browser?.close(), gateway?.stop()]));

test('a click draws a table from pushed buckets, and zooming asks for narrower ones', async () => {
  await page.getByRole('button', { name: 'meters' }).click();
  await shows('#scan-list', /min\(voltage\).*max\(voltage\)/s);
  expect(await textOf('.cm-content')).toContain("time_bucket('5 minutes'");
  expect(await page.locator('.u-title').allInnerTexts()).toEqual(['current', 'voltage', 'phase']);
  expect(await textOf('#status')).toMatch(/^5,184 rows/);
  if (process.env.TSGATE_TEST_SCREENSHOT) await page.screenshot({ path: process.env.TSGATE_TEST_SCREENSHOT });

  const plot = await page.locator('.u-over').first().boundingBox();
  await page.mouse.move(plot.x + 200, plot.y + 20);
  await page.mouse.down();
  await page.mouse.move(plot.x + 330, plot.y + 20, { steps: 3 });
  await page.mouse.up();
  await shows('.cm-content', /time_bucket\('1 minute'/);

  await page.click('#devices-summary');
  await page.getByLabel('north / meter_1').uncheck();
  await shows('.u-legend >> nth=0', /^(?!.*meter_1).*meter_2/s);
  await page.click('#zoom-all');
  await shows('#status', /^4,320 rows/);
});

test('names and values stay text, in the page and in the SQL that it writes', async () => {
  const name = '<img src=x onerror=alert(1)>';
  await type(`CREATE TABLE "${name}" AS SELECT now() + n * interval '1 hour' AS "a""t", d AS "<b>", n AS "<i>"
    FROM generate_series(1, 3) n, unnest(ARRAY['<u>it''s\\', NULL, 'x']) d`);
  await page.getByRole('button', { name }).click();
  await shows('#status', /^9 rows/);
  await page.click('#devices-summary');
  await page.getByLabel('x', { exact: true }).uncheck();
  await shows('#status', /^6 rows/);
  expect(await textOf('.u-legend')).toContain("<u>it's\\");
  await page.click('#show-grid');
  expect(await textOf('#result thead')).toContain('min_<i>');
  expect(await page.locator('#workspace :is(img[src=x], b, i, u)').count()).toBe(0);
});

test('a download holds no formula', async () => {
  await type(`SELECT '=1+1' AS "@a", -5 AS n, E' -"x"\\n' AS t, NULL AS nothing`);
  await shows('#status', /^1 row,/);
  const [download] = await Promise.all([page.waitForEvent('download'), page.click('#download')]);
  expect(readFileSync(await download.path(), 'utf8')).toBe(
    `\uFEFF"'@a","n","t","nothing"\r\n"'=1+1",-5,"' -""x""\n",\r\n`,
  );
});

test('an error shows its SQLSTATE, and a statement can be canceled', async () => {
  await type('SELECT 1/0');
  await shows('#reports', /ERROR 22012: division by zero/);
  await type('SELECT pg_sleep(600)');
  await page.click('#cancel');
  await shows('#status', /Canceled/);
  await type('SELECT 42 AS answer');
  await shows('#result', /answer\s+42/);
});
