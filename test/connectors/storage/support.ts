import { once } from 'node:events';
import { readdir, readFile } from 'node:fs/promises';
import { createServer, request } from 'node:http';
import { join, relative } from 'node:path';
import { buffer } from 'node:stream/consumers';
import pLimit from 'p-limit';
import { openStorage } from '../../../connectors/storage/index.ts';

export function storageFor(path, allow, options = {}, credentials = {}) {
  return openStorage(path, { allow, server: { options, credentials } });
}

export async function put(storage, location, content) {
  const writer = await storage.create(location);
  await writer.write(Buffer.from(content));
  await writer.commit();
}

export async function get(storage, location) {
  const [file] = (await storage.find(location)).files;
  const reader = await storage.open(file);
  try {
    return Buffer.from(await reader.read(0, file.size));
  } finally {
    await reader.close();
  }
}

/** Returns the files that a path or glob matches, as names relative to `root`. */
export async function namesAt(storage, root, path = '') {
  const { files } = await storage.find(`${root}/${path}`);
  return files.map((file) => file.location.slice(root.length + 1));
}

/** An HTTP server on a free loopback port, which records the requests that it gets. */
export async function serve(handle) {
  const requests = [];
  const server = createServer((incoming, response) => {
    requests.push({ method: incoming.method, url: incoming.url, headers: incoming.headers });
    handle(incoming, response, requests.length);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = async () => {
    server.closeAllConnections();
    await new Promise((resolve) => server.close(resolve));
  };
  return { url: `http://127.0.0.1:${server.address().port}`, requests, close };
}

/**
 * Starts a proxy that injects faults in front of a real server. `upstreamOf` picks the origin for a request, and
 * redirects are rewritten to the proxy. `proxy.fault` can return `refuse`, `stall`, `drop` (lose the response after the
 * server has acted) or `cut` (truncate the response).
 */
export async function startProxy(upstreamOf) {
  const proxy = await serve(async (incoming, response) => {
    const fault = proxy.fault?.(incoming);
    if (fault === 'stall') return;
    if (fault === 'refuse') return incoming.resume().on('end', () => response.writeHead(503).end());
    const { method, headers, url: path } = incoming;
    const outgoing = incoming.pipe(request(upstreamOf(incoming), { method, headers, path, agent: false }));
    try {
      const [answer] = await once(outgoing, 'response');
      const body = await buffer(answer);
      if (fault === 'drop') return response.destroy();
      const { location, connection: _, ...rest } = answer.headers;
      if (location) rest.location = location.replace(/^http:\/\/[^/]+/, proxy.url);
      response.writeHead(answer.statusCode, rest);
      if (fault === 'cut') response.write(body.subarray(0, body.length >> 1), () => response.destroy());
      else response.end(body);
    } catch {
      response.destroy();
    }
  });
  return proxy;
}

/** Copies a local folder recursively to a storage URL. */
export async function copyFolder(storage, folder, url) {
  const entries = await readdir(folder, { recursive: true, withFileTypes: true });
  const files = entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name));
  const limit = pLimit(8);
  const copy = async (file) => put(storage, `${url}/${relative(folder, file)}`, await readFile(file));
  await Promise.all(files.map((file) => limit(copy, file)));
}
