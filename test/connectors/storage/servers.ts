import { execFile, spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { mkdtemp, readdir, rm } from 'node:fs/promises';
import { createServer } from 'node:net';
import { homedir, tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import pLimit from 'p-limit';
import { sharedPath } from '../../support/shared.ts';
import { startProxy } from './support.ts';

const run = promisify(execFile);

async function isFree(port) {
  const server = createServer();
  try {
    await once(server.listen(port, '127.0.0.1'), 'listening');
    return await new Promise((resolve) => server.close(() => resolve(true)));
  } catch {
    return false;
  }
}

/** Sends one PUT request per item. `requestOf` returns the URL and body for an item. */
function putAll(items, requestOf) {
  return pLimit(4).map(items, async (item) => {
    const [url, body] = requestOf(item);
    const response = await fetch(url, { method: 'PUT', body });
    const text = await response.text();
    if (!response.ok) throw new Error(text);
  });
}

/**
 * Starts a one-node HDFS behind a proxy. `root` is a URL to work under. A gateway reaches it through `options` and
 * `allow`, or through `env`.
 */
export async function startHdfs() {
  // The HDFS launcher uses five ports at fixed offsets from this one. All are below the kernel's range of ephemeral
  // ports.
  let port: number;
  do port = randomInt(20_000, 30_000);
  while ((await Promise.all([0, 864, 866, 867, 870].map((offset) => isFree(port + offset)))).includes(false));

  const folder = await mkdtemp(join(tmpdir(), 'tsgate-hdfs-'));
  const launcher = (...args) => run('bash', [sharedPath('hdfs/run'), ...args]);
  await launcher('start', folder, String(port));
  const toDataNode = (incoming) => incoming.url.includes('namenoderpcaddress=');
  const proxy = await startProxy((incoming) => `http://127.0.0.1:${port + (toDataNode(incoming) ? 864 : 870)}`);
  const root = `hdfs://127.0.0.1:${port}/lake`;
  const webUrl = `http://127.0.0.1:${port + 870}`;
  const user = userInfo().username;
  return {
    root,
    proxy,
    webUrl,
    options: { webhdfs_urls: proxy.url },
    credentials: {},
    allow: [root, proxy.url],
    env: { TSGATE_WEBHDFS_URLS: proxy.url, HADOOP_USER_NAME: user },
    /** Runs a `hadoop fs` command and returns its output. */
    shell: async (...args) => (await launcher('fs', folder, ...args)).stdout,
    /** Copies a local folder without subfolders to HDFS, using Hadoop's tools and not the gateway's code. */
    async upload(local, url) {
      await launcher('fs', folder, '-mkdir', '-p', root);
      await launcher('fs', folder, '-Ddfs.blocksize=128m', '-put', '-d', '-t', '8', local, url);
    },
    /** Makes each URL's name taken, by creating an empty folder there. */
    occupy: (urls) =>
      putAll(urls, (url) => [`${webUrl}/webhdfs/v1${new URL(url).pathname}?op=MKDIRS&user.name=${user}`]),
    async restart() {
      await launcher('stop', folder);
      await launcher('start', folder, String(port));
    },
    async stop() {
      await proxy.close();
      await launcher('stop', folder);
      await rm(folder, { recursive: true });
    },
  };
}

/** Starts moto, an S3 emulator, behind a proxy, with one bucket named `bucket`. */
export async function startS3() {
  const cache = process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache');
  const script = `
import logging, sys
from moto.server import ThreadedMotoServer
logging.getLogger("werkzeug").setLevel(logging.ERROR)
server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
server.start()
print(server.get_host_and_port()[1], flush=True)
sys.stdin.read()`;
  const env = { ...process.env, AWS_EC2_METADATA_DISABLED: 'true' };
  const child = spawn(join(cache, 'tsgate/moto/bin/python'), ['-c', script], {
    env,
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const exited = once(child, 'exit');
  const failed = exited.then(() => Promise.reject(new Error('moto has ended; see .ci/setup/storage.sh')));
  const [port] = await Promise.race([once(createInterface(child.stdout), 'line'), failed]);
  const webUrl = `http://127.0.0.1:${port}`;
  await (await fetch(`${webUrl}/bucket`, { method: 'PUT' })).text();
  const proxy = await startProxy(() => webUrl);
  const root = 's3://bucket/lake';
  return {
    root,
    proxy,
    webUrl,
    options: { endpoint: proxy.url },
    credentials: { user: 'AKIDEXAMPLE', password: 'not-a-real-secret' },
    allow: [root, proxy.url],
    env: { AWS_ENDPOINT_URL_S3: proxy.url, AWS_ACCESS_KEY_ID: 'AKIDOFTHEENV', AWS_SECRET_ACCESS_KEY: 'nor-is-this' },
    upload: async (local, url) =>
      putAll(await readdir(local), (name) => [
        `${url.replace('s3:/', webUrl)}/${name}`,
        readFileSync(join(local, name)),
      ]),
    occupy: (urls) => putAll(urls, (url) => [url.replace('s3:/', webUrl)]),
    async stop() {
      await proxy.close();
      child.kill();
      await exited;
    },
  };
}
