import { afterEach, expect, test } from 'vitest';
import { AllowList } from '../../../connectors/storage/allow-list.ts';
import { hdfsSettings } from '../../../connectors/storage/hdfs/settings.ts';
import { get, namesAt, serve, storageFor } from './support.ts';

// Tests, against mock servers, the cluster setups that the one-node HDFS of hdfs.external.test.ts cannot reproduce.

const root = 'hdfs://cluster/lake';
const status = { pathSuffix: 'a', type: 'FILE', length: 4, modificationTime: 1, fileId: 7 };
const listing = JSON.stringify({ FileStatuses: { FileStatus: [status] } });
const thrown = (exception, message) => JSON.stringify({ RemoteException: { exception, message } });

const servers = [];
afterEach(() => Promise.all(servers.splice(0).map((server) => server.close())));

async function cluster(...handlers) {
  for (const handler of handlers) servers.push(await serve(handler));
  const urls = servers.map((server) => server.url);
  return storageFor(root, [root, ...urls], { webhdfs_urls: urls.join(', ') });
}

test('derives the WebHDFS address and finds the user', () => {
  const settings = (authority, env, user) =>
    hdfsSettings(authority, { options: {}, credentials: { user } }, new AllowList([]), env);
  const env = { HADOOP_USER_NAME: 'etl' };
  expect(settings('localhost:9000', env)).toEqual({ nameNodes: ['http://localhost:9870'], user: 'etl' });
  expect(settings('[::1]:8020', env, 'ann')).toEqual({ nameNodes: ['http://[::1]:9870'], user: 'ann' });
  expect(settings('cluster', { TSGATE_WEBHDFS_URLS: 'a.example:50070,https://b.example:9871' }).nameNodes).toEqual([
    'http://a.example:50070',
    'https://b.example:9871',
  ]);
});

test('passes over NameNodes that are down or on standby, and remembers the active one', async () => {
  const storage = await cluster(
    (_, response) => response.destroy(),
    (_, response) => response.writeHead(403).end(thrown('StandbyException', 'READ is not supported in state standby')),
    (_, response) => response.end(listing),
  );
  expect(await namesAt(storage, root)).toEqual(['a']);
  expect(await namesAt(storage, root)).toEqual(['a']);
  expect(servers.map((server) => server.requests.length)).toEqual([1, 1, 2]);
});

test.each([
  ['28000', 'demands Kerberos', 401, { 'www-authenticate': 'Negotiate' }, '<html>Authentication required</html>'],
  ['28000', 'demands Kerberos', 403, {}, thrown('AccessControlException', 'SIMPLE authentication is not enabled.')],
  ['53100', 'quota of /lake', 403, {}, thrown('DSQuotaExceededException', 'The quota of /lake is exceeded')],
  ['08001', 'does not answer as WebHDFS', 404, {}, '<html>Not found</html>'],
])('reports %s, %s, at once', async (code, text, httpStatus, headers, body) => {
  const storage = await cluster((_, response) => response.writeHead(httpStatus, headers).end(body));
  await expect(storage.find(root)).rejects.toMatchObject({ code, message: expect.stringContaining(text) });
  expect(servers[0].requests).toHaveLength(1);
});

test('asks again after a cut or empty listing', async () => {
  const bodies = [listing.slice(0, -3), '', listing];
  expect(await namesAt(await cluster((_, response) => response.end(bodies.shift())), root)).toEqual(['a']);
});

test('reads from HttpFS, which sends the bytes itself, and takes no short answer', async () => {
  const bodies = {
    LISTSTATUS: [listing],
    OPEN: ['go', 'good'],
    GETFILESTATUS: [JSON.stringify({ FileStatus: status })],
  };
  const storage = await cluster(({ url }, response) => response.end(bodies[/op=(\w+)/.exec(url)[1]].shift()));
  expect(String(await get(storage, root))).toBe('good');
});
