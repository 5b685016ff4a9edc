import { afterAll, afterEach, beforeEach, expect, test, vi } from 'vitest';
import { AllowList } from '../../../connectors/storage/allow-list.ts';
import { s3Settings } from '../../../connectors/storage/s3/settings.ts';
import { namesAt, put, serve, storageFor } from './support.ts';

// Tests, against a mock, the responses that a healthy S3 server never gives. s3.external.test.ts tests the rest against
// moto.

let answer: (...args) => unknown;
const server = await serve((...args) => answer(...args));
/**
 * This server plays every host that must not be contacted: the metadata service, and the targets of redirects and
 * environment variables.
 */
const bystander = await serve((_, response) => response.writeHead(404).end());
afterAll(() => Promise.all([server.close(), bystander.close()]));

beforeEach(() => {
  server.requests.length = 0;
  for (const name of Object.keys(process.env)) if (name.startsWith('AWS_')) vi.stubEnv(name, undefined);
  vi.stubEnv('AWS_EC2_METADATA_SERVICE_ENDPOINT', bystander.url);
  vi.stubEnv('AWS_CONTAINER_CREDENTIALS_FULL_URI', bystander.url);
  vi.stubEnv('AWS_ENDPOINT_URL', bystander.url);
  vi.stubEnv('AWS_DEFAULTS_MODE', 'auto');
});
afterEach(() => {
  vi.unstubAllEnvs();
  expect(bystander.requests).toEqual([]);
});

const root = 's3://bucket/lake';
const storage = (credentials) => storageFor(root, [root, server.url], { endpoint: server.url }, credentials);
const file = { location: `${root}/a`, size: 100_000, modified: 0, version: 'v1' };
const read = async () => String(Buffer.from(await (await storage().open(file)).read(10, 4)));
const range = { etag: '"v1"', 'content-range': 'bytes 10-13/100000' };
const failure = (code) => `<Error><Code>${code}</Code><Message>${code}</Message></Error>`;

function page(names, next, count = names.length) {
  const items = names.map((name) => `<Contents><Key>lake/${name}</Key><Size>1</Size><ETag>"e"</ETag></Contents>`);
  const token = next ? `<NextContinuationToken>${next}</NextContinuationToken>` : '';
  const head = `<KeyCount>${count}</KeyCount><IsTruncated>${next !== undefined}</IsTruncated>${token}`;
  return `<ListBucketResult>${head}${items.join('')}</ListBucketResult>`;
}

test('signs with the mapping, else with the environment, else not at all', async () => {
  answer = (_, response) => response.end(page(['a']));
  await storage().find(root);
  vi.stubEnv('AWS_ACCESS_KEY_ID', 'OWN');
  vi.stubEnv('AWS_SECRET_ACCESS_KEY', 'own-secret');
  vi.stubEnv('AWS_SESSION_TOKEN', 'own-token');
  await storage().find(root);
  await storage({ user: 'MAPPED', password: 'mapped-secret' }).find(root);
  const sent = server.requests.map(({ headers }) => [
    /Credential=(\w+)/.exec(headers.authorization)?.[1],
    headers['x-amz-security-token'],
  ]);
  expect(sent).toEqual([
    [undefined, undefined],
    ['OWN', 'own-token'],
    ['MAPPED', undefined],
  ]);
});

test('follows pages, empty ones too, and leaves out folder markers', async () => {
  const pages = { null: page(['', 'a'], 'p2'), p2: page([], 'p3'), p3: page(['sub/', 'sub//b']) };
  answer = ({ url }, response) => response.end(pages[new URL(url, server.url).searchParams.get('continuation-token')]);
  expect(await namesAt(storage(), root)).toEqual(['a', 'sub//b']);
});

test.each([
  ['is cut between two entries', page(['a', 'b']).replace(/<Contents><Key>lake\/b.*/, '')],
  ['has fewer entries than it counts', page(['a'], undefined, 2)],
  ['goes on but does not say where', page(['a'], '')],
  ['is a web page', '<html><body>Please log in</body></html>'],
  ['is empty', ''],
])('asks again for a listing that %s', async (_, body) => {
  answer = (_, response, count) => response.end(count === 1 ? body : page(['a', 'b']));
  expect(await namesAt(storage(), root)).toEqual(['a', 'b']);
});

test.each([
  ['a demand to slow down', (response) => response.writeHead(503).end(failure('SlowDown'))],
  ['a reset', (response) => response.destroy()],
  ['a short body', (response) => response.writeHead(206, range).end('xx')],
  ['a long body', (response) => response.writeHead(206, range).end('xxxxx')],
  ['a range ignored', (response) => response.writeHead(200, { etag: '"v1"' }).end('xxxx')],
])('reads again after %s', async (_, fault) => {
  answer = (_, response, count) => (count === 1 ? fault(response) : response.writeHead(206, range).end('good'));
  expect(await read()).toBe('good');
});

test('gives up on a response that is always cut', async () => {
  answer = (_, response) => response.writeHead(206, range).end('xx');
  await expect(read()).rejects.toMatchObject({ code: '08006', detail: '2 of 4 bytes arrived.' });
  expect(server.requests).toHaveLength(6);
});

test.each([
  ['28000', 'refused the keys', 403, {}, failure('SignatureDoesNotMatch')],
  ['42501', 'denied without keys', 403, {}, failure('AccessDenied')],
  ['58P01', 'bucket "bucket" does not exist', 404, {}, failure('NoSuchBucket')],
  ['08001', 'in region eu-west-1', 301, { 'x-amz-bucket-region': 'eu-west-1' }, failure('PermanentRedirect')],
  ['08001', 'points elsewhere', 307, { location: bystander.url }, failure('TemporaryRedirect')],
  ['40001', 'changed', 206, { ...range, etag: '"v2"' }, 'news'],
])('reports %s, %s, at once', async (code, text, status, headers, body) => {
  answer = (_, response) => response.writeHead(status, headers).end(body);
  await expect(read()).rejects.toMatchObject({ code, message: expect.stringContaining(text) });
  expect(server.requests).toHaveLength(1);
});

test('a cancel ends a read whose body has stalled', async () => {
  const cancel = new AbortController();
  const reason = new Error('cancelled');
  answer = (_, response) => response.writeHead(206, range).write('x', () => setTimeout(() => cancel.abort(reason), 20));
  await expect((await storage().open(file, cancel.signal)).read(10, 4)).rejects.toBe(reason);
});

test('fetches a small file once, however often it is read', async () => {
  answer = (_, response) => response.end('0123456789');
  const reader = await storage().open({ ...file, size: 10 });
  const meter = { bytes: 0, requests: 0 };
  const parts = await Promise.all([reader.read(6, 4, meter), reader.read(0, 2, meter)]);
  expect(meter).toEqual({ bytes: 10, requests: 1 });
  expect(parts.map((part) => String(Buffer.from(part)))).toEqual(['6789', '01']);
  expect(server.requests).toHaveLength(1);
});

test('begins a multipart upload again after a conflict, as S3 demands', async () => {
  let uploads = 0;
  answer = ({ method, url }, response) => {
    const begun = () =>
      `<InitiateMultipartUploadResult><UploadId>u${++uploads}</UploadId></InitiateMultipartUploadResult>`;
    response.req.resume().on('end', () => {
      if (method !== 'POST') response.writeHead(200, { etag: '"part"' }).end();
      else if (url.includes('uploadId=u1')) response.writeHead(409).end(failure('ConditionalRequestConflict'));
      else if (url.includes('uploadId='))
        response.end('<CompleteMultipartUploadResult></CompleteMultipartUploadResult>');
      else response.end(begun());
    });
  };
  await put(storage(), `${root}/a`, Buffer.alloc(17 << 20));
  const steps = server.requests.map(({ method, url }) => `${method} ${/uploadId=(\w+)/.exec(url)?.[1] ?? 'new'}`);
  expect(steps.join()).toBe('POST new,PUT u1,PUT u1,POST u1,DELETE u1,POST new,PUT u2,PUT u2,POST u2');
});

test('checks its options', () => {
  const settings = (options, env = {}) => s3Settings({ options, credentials: {} }, new AllowList([]), env);
  expect(settings({})).toEqual({
    requesterPays: false,
    singleCompactor: false,
    endpoint: undefined,
    region: 'us-east-1',
    pathStyle: false,
    keys: 'anonymous',
  });
  const env = { AWS_ENDPOINT_URL: 'https://store.example', AWS_REGION: 'auto' };
  expect(settings({ endpoint: 'store.example' }, env)).toMatchObject({ region: 'auto', pathStyle: true });
  const invalid = expect.objectContaining({ code: 'HV024', message: expect.not.stringContaining('secret') });
  for (const region of ['x.example/', 's3', '']) expect(() => settings({ region })).toThrow(invalid);
  for (const endpoint of ['https://store.example/other', 'https://id:secret@store.example', 'file:///', '']) {
    expect(() => settings({ endpoint }, env)).toThrow(invalid);
  }
});
