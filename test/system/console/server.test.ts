/** The console's HTTP side, called as its page calls it. */
import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { PASSWORD, rowsOf, startTestGateway } from '../../support/gateway.ts';

let gateway;
let owner;
let origin;
let token;

async function send(path, body, headers = {}, signal = undefined) {
  const sent = request(origin + path, { method: body ? 'POST' : 'GET', headers: { origin, ...headers }, signal });
  const [response] = await once(sent.end(typeof body === 'string' ? body : JSON.stringify(body)), 'response');
  const content = await text(response);
  const json = response.headers['content-type'] === 'application/json' ? JSON.parse(content) : {};
  return { status: response.statusCode, headers: response.headers, content, ...json };
}

const logIn = (user, password) => send('/api/login', { user, password });
const run = (sql, as = token, signal = undefined) =>
  send('/api/query', { sql }, { authorization: `Bearer ${as}` }, signal);

beforeAll(async () => {
  gateway = await startTestGateway({ logLevel: 'debug' });
  origin = /console at (\S+)\/\n/.exec(gateway.output.stdout)[1];
  owner = await gateway.connect();
  ({ token } = await logIn('tsgate', PASSWORD));
});
afterAll(() => gateway.stop());

test('the page has a strict policy, and every module of its import map is served', async () => {
  const { headers, content } = await send('/');
  expect(headers['content-security-policy']).toMatch(/^default-src 'none'; script-src 'self' 'sha256-/);
  expect(headers['content-security-policy']).not.toMatch(/unsafe|http|\*/);
  const { imports } = JSON.parse(/"importmap">(.*?)</.exec(content)[1]);
  expect(Object.keys(imports)).toEqual(expect.arrayContaining(['uplot', '@codemirror/view', '@lezer/common']));
  for (const url of Object.values(imports)) expect((await send(url)).status).toBe(200);
  for (const url of ['/package.json', '/lib/%2e%2e/%2e%2e/package.json']) expect((await send(url)).status).toBe(404);
});

test('another host name, another origin and a missing login are refused', async () => {
  const authorization = `Bearer ${token}`;
  const query = { sql: 'SELECT 1' };
  expect((await send('/', undefined, { host: 'rebound.example' })).status).toBe(403);
  expect((await send('/api/query', query, { authorization, origin: 'http://other.example' })).status).toBe(403);
  expect((await send('/api/query', query, { authorization, origin: 'null' })).status).toBe(403);
  expect((await run('SELECT 1', 'guess')).status).toBe(401);
  expect((await logIn('tsgate', '')).status).toBe(401);
});

test('a wrong password is refused by the front, which logs the address of the browser and no password', async () => {
  expect(await logIn('nobody', 'a wrong secret')).toMatchObject({ status: 401, error: { code: '28P01' } });
  expect((await send('/api/login', '{"password": "a wrong secret"')).content).not.toContain('secret');
  expect(gateway.logs()).toContainEqual(expect.objectContaining({ role: 'nobody', address: '127.0.0.1' }));
  expect(gateway.output.stderr).not.toContain('a wrong secret');
});

test('statements run with the grants of the role, until it logs out', async () => {
  await owner.query("CREATE ROLE viewer LOGIN PASSWORD 'of viewer'; GRANT SELECT (site) ON meters TO viewer");
  const { token: viewer } = await logIn('viewer', 'of viewer');
  expect((await run('SELECT count(DISTINCT site) FROM meters', viewer)).result.rows).toEqual([['3']]);
  expect((await run('SELECT device FROM meters', viewer)).error.code).toBe('42501');
  await send('/api/logout', {}, { authorization: `Bearer ${viewer}` });
  expect((await run('SELECT 1', viewer)).status).toBe(401);
});

test('a script stops at its first error, and reports its notices and its transaction', async () => {
  const failed = await run("BEGIN; DO $$ BEGIN RAISE NOTICE 'a;b'; END $$; SELECT 1/0; COMMIT");
  expect(failed).toMatchObject({ error: { code: '22012' }, notices: [{ message: 'a;b' }], inTransaction: true });
  expect(await run('ROLLBACK; -- done')).toMatchObject({ result: { tag: 'ROLLBACK' }, inTransaction: false });
});

test('a failed commit is reported, although it comes after the last row', async () => {
  await run('CREATE TABLE pairs (n integer UNIQUE DEFERRABLE INITIALLY DEFERRED)');
  expect((await run('INSERT INTO pairs VALUES (1), (1) RETURNING n')).error.code).toBe('23505');
});

test('a long result is marked as cut, and a statement that writes still completes', async () => {
  const { result } = await run('INSERT INTO pairs SELECT generate_series(1, 50005) RETURNING n');
  expect([result.rows.length, result.truncated]).toEqual([50_000, true]);
  expect(await rowsOf(owner, 'SELECT count(*)::integer FROM pairs')).toEqual([[50_005]]);
  expect((await run('SELECT generate_series(1, 50000)')).result.truncated).toBe(false);
});

test('COPY and an oversized request leave the connection usable', async () => {
  expect((await run('COPY pairs FROM STDIN')).error.code).toBe('57014');
  expect((await run('COPY (SELECT 1, 2) TO STDOUT')).result.rows).toEqual([['1\t2']]);
  const oversized = await send('/api/query', '{}', { authorization: `Bearer ${token}`, 'content-length': 2_000_000 });
  expect(oversized).toMatchObject({ status: 413, error: { code: '54000' } });
  expect((await run('SELECT 1')).result.rows).toEqual([['1']]);
});

test('dropping a request cancels its statement', async () => {
  const dropped = new AbortController();
  const sleeping = run('SELECT pg_sleep(600)', token, dropped.signal).catch(() => 'dropped');
  const sleepers = () => rowsOf(owner, "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'");
  await expect.poll(sleepers, { timeout: 30_000 }).toHaveLength(1);
  dropped.abort();
  expect(await sleeping).toBe('dropped');
  expect((await run('SELECT 2')).result.rows).toEqual([['2']]);
});
