/** Logins at S3 and HDFS, and stores that lack conditional writes, against mock servers on loopback. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { temporaryFolder } from '../../support/gateway.ts';
import { get, put, serve, storageFor } from './support.ts';

async function mock(handler) {
  const server = await serve(handler);
  onTestFinished(server.close);
  return server;
}

describe('S3', () => {
  const root = 's3://bucket/lake';
  const home = temporaryFolder();
  const LISTING = '<ListBucketResult><KeyCount>0</KeyCount><IsTruncated>false</IsTruncated></ListBucketResult>';
  const storageAt = ({ url }, options, credentials) =>
    storageFor(root, [root, url], { endpoint: url, ...options }, credentials);

  beforeEach(() => {
    for (const name of Object.keys(process.env)) if (name.startsWith('AWS_')) vi.stubEnv(name, undefined);
    vi.stubEnv('AWS_EC2_METADATA_DISABLED', 'true');
    vi.stubEnv('AWS_CONFIG_FILE', join(home, 'config'));
    vi.stubEnv('AWS_SHARED_CREDENTIALS_FILE', join(home, 'credentials'));
    writeFileSync(join(home, 'credentials'), '[lake]\naws_access_key_id = PROFILED\naws_secret_access_key = secret\n');
  });
  afterEach(() => vi.unstubAllEnvs());

  async function headersOf(options, credentials) {
    const server = await mock((_, response) => response.end(LISTING));
    await storageAt(server, options, credentials).find(`${root}/*`);
    return server.requests[0].headers;
  }

  test('a session token and the payer are sent and signed', async () => {
    const headers = await headersOf(
      { requester_pays: 'true' },
      { user: 'KEY', password: 'secret', session_token: 'tok' },
    );
    expect(headers).toMatchObject({ 'x-amz-security-token': 'tok', 'x-amz-request-payer': 'requester' });
    expect(headers.authorization).toMatch(/SignedHeaders=\S*x-amz-request-payer;x-amz-security-token/);
  });

  test('a profile gives its keys, and a missing one is an error', async () => {
    expect((await headersOf({ profile: 'lake' })).authorization).toContain('Credential=PROFILED/');
    await expect(headersOf({ profile: 'other' })).rejects.toMatchObject({ code: '28000', message: /profile "other"/ });
  });

  test("a container's role gives its keys", async () => {
    const role = { AccessKeyId: 'POD', SecretAccessKey: 'secret', Token: 'tok', Expiration: '2999-01-01T00:00:00Z' };
    const agent = await mock((_, response) => response.end(JSON.stringify(role)));
    vi.stubEnv('AWS_CONTAINER_CREDENTIALS_FULL_URI', agent.url);
    expect((await headersOf({ instance_credentials: 'true' })).authorization).toContain('Credential=POD/');
  });

  test.each(['heeds', 'rejects', 'ignores'])('a store that %s If-None-Match takes writes', async (kind) => {
    const keys = new Set();
    const server = await mock((request, response) => {
      const key = request.url.split('?')[0];
      const conditional = 'if-none-match' in request.headers;
      const answer = (status, code) => response.writeHead(status).end(code && `<Error><Code>${code}</Code></Error>`);
      request.resume().on('end', () => {
        if (request.method === 'HEAD') return answer(keys.has(key) ? 200 : 404);
        if (conditional && kind === 'rejects') return answer(501, 'NotImplemented');
        if (conditional && kind === 'heeds' && keys.has(key)) return answer(412, 'PreconditionFailed');
        keys[request.method === 'PUT' ? 'add' : 'delete'](key);
        answer(200);
      });
    });
    const storage = storageAt(server);
    await put(storage, `${root}/a`, 'rows');
    const outcome = await storage.requireExclusiveCreate(root).catch(({ code, detail }) => `${code} ${detail}`);
    expect(outcome).toEqual(kind === 'heeds' ? undefined : expect.stringContaining(`0A000 The store ${kind}`));
    await storageAt(server, { single_compactor: 'true' }).requireExclusiveCreate(root);
    await expect(put(storage, `${root}/a`, 'other')).rejects.toMatchObject({ code: '58P02' });
    expect([...keys]).toEqual(['/bucket/lake/a']);
  });
});

describe('HDFS', () => {
  const root = 'hdfs://cluster/lake';
  const status = { pathSuffix: '', type: 'FILE', length: 4, modificationTime: 1, fileId: 7 };
  const metadata = JSON.stringify({ FileStatus: status, FileStatuses: { FileStatus: [status] } });
  const storageAt = ({ url }, path, credentials) =>
    storageFor(root, [root, url], { webhdfs_urls: url + path }, credentials);
  const login = { user: 'ann', password: 'of:ann' };

  /** Starts a server that redirects reads to `dataUrl`, or to itself as Knox does. */
  async function nameNode(dataUrl) {
    const server = await mock(({ url }, response) => {
      if (url.includes('op=OPEN')) return response.writeHead(307, { location: `${dataUrl ?? server.url}/data` }).end();
      response.end(url === '/data' ? 'rows' : metadata);
    });
    return server;
  }

  test.each(['/gateway/default', '/gateway/default/webhdfs/v1/'])(
    'a proxy at %s gets the login on every request',
    async (path) => {
      const knox = await nameNode();
      expect(String(await get(storageAt(knox, path, login), `${root}/a`))).toBe('rows');
      expect(knox.requests[0].url).toMatch(/^\/gateway\/default\/webhdfs\/v1\/lake\/a\?/);
      expect(new Set(knox.requests.map(({ headers }) => headers.authorization))).toEqual(
        new Set([`Basic ${btoa('ann:of:ann')}`]),
      );
    },
  );

  test('the password does not follow a redirect to another server', async () => {
    const dataNode = await mock((_, response) => response.end('rows'));
    await get(storageAt(await nameNode(dataNode.url), '', login), `${root}/a`);
    expect(dataNode.requests.map(({ headers }) => headers.authorization)).toEqual([undefined]);
  });

  test('a delegation token replaces the user, and appears in no error', async () => {
    const server = await mock(({ url }, response) =>
      response
        .writeHead(400)
        .end(JSON.stringify({ RemoteException: { exception: 'IllegalArgumentException', message: url } })),
    );
    const error = await storageAt(server, '', { delegation_token: 'SECRET_1' })
      .find(root)
      .catch((error) => error);
    expect(server.requests[0].url).toBe('/webhdfs/v1/lake?op=LISTSTATUS&delegation=SECRET_1');
    expect(error.message).toMatch(/delegation=\*\*\*$/);
  });

  test.each(['/webhdfs/v1/other', '/a/../b', '/a?op=DELETE&x='])('the path %s is refused', async (path) => {
    const server = await nameNode();
    await expect(storageAt(server, path).find(root)).rejects.toMatchObject({ code: 'HV024' });
    expect(server.requests).toEqual([]);
  });
});
