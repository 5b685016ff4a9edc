/** The gateway and its peers, each in a process of its own. */
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import pg from 'pg';
import { startCatalog } from '#dist/catalog/index.js';
import { cpuOfTree, memoryOfChildren, peakOf } from './processes.mjs';
import { timed } from './report.mjs';

const CLI = fileURLToPath(new URL('../../../dist/server/cli/main.js', import.meta.url));
const LOGIN = { user: 'tsgate', password: 'benchmark', database: 'tsgate' };
const PEER_PACKAGES = { duckdb: 'duckdb==2.0.1', clickhouse: 'chdb==4.5.1' };

/** A server that speaks PostgreSQL's protocol, with one connection open. Values come as text. */
async function reach(address, end) {
  const clients = [];
  const connect = async (options) => {
    const client = new pg.Client({ ...LOGIN, ...address, options, types: { getTypeParser: () => (text) => text } });
    clients.push(client.on('error', () => {}));
    await client.connect();
    return client;
  };
  const client = await connect();
  return {
    client,
    connect,
    query: (text) => timed(() => client.query({ text, rowMode: 'array' })),
    async stop() {
      for (const { connection } of clients) connection.stream.destroy();
      await end();
    },
  };
}

export async function startGateway(folder, flags = []) {
  const child = spawn(
    process.execPath,
    [CLI, 'serve', '--port', '0', '--log-level', 'error', ...flags, ...(folder ? [folder] : [])],
    {
      env: { ...process.env, TSGATE_PASSWORD: LOGIN.password },
      stdio: ['ignore', 'pipe', 'inherit'],
    },
  );
  const kill = () => child.kill();
  process.once('exit', kill);
  const ended = once(child, 'exit').then(() => process.off('exit', kill));
  for await (const line of createInterface({ input: child.stdout })) {
    const port = /listening on .*:(\d+)$/.exec(line)?.[1];
    if (port === undefined) continue;
    const gateway = await reach({ host: '127.0.0.1', port: Number(port) }, () => kill() && ended);
    // PostgreSQL's processes share most of their memory, which has no recorded peak, so it is sampled at each call.
    let postgres = 0;
    const peak = () => {
      postgres = Math.max(postgres, memoryOfChildren(child.pid));
      return peakOf(child.pid) + postgres;
    };
    return { ...gateway, pid: child.pid, peak, cpu: () => cpuOfTree(child.pid) };
  }
  throw new Error('the gateway did not start');
}

/** The same PostgreSQL that the gateway embeds, reached by its own socket. */
export async function startPostgres(dataDir) {
  const log = { debug() {}, info() {}, warn: console.error, error: console.error };
  const catalog = await startCatalog({
    dataDir,
    ownerPassword: LOGIN.password,
    maxConnections: 20,
    connectors: [],
    log,
  });
  const socket = catalog.postgresSocket;
  return reach({ host: dirname(socket), port: Number(/\d+$/.exec(socket)) }, () => catalog.stop());
}

/**
 * Starts DuckDB or ClickHouse in a Python process, and installs it on first use. `folder` is where ClickHouse
 * keeps its tables. `query` gives the time that a statement took, and writes its rows to the file `answer` if one is named.
 */
export async function startPeer(name, folder = '') {
  const wanted = PEER_PACKAGES[name];
  const library = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'tsgate', wanted.replace('==', '-'));
  if (!existsSync(library)) {
    execFileSync('python3', ['-m', 'pip', 'install', '--quiet', '--target', library, wanted], { stdio: [0, 2, 2] });
  }
  const child = spawn('python3', [fileURLToPath(new URL('peer.py', import.meta.url)), name, folder], {
    env: { ...process.env, PYTHONPATH: library, TZ: 'UTC' },
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const ended = once(child, 'exit');
  const replies = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return {
    async query(sql, answer) {
      child.stdin.write(`${JSON.stringify({ sql, answer })}\n`);
      const { done, value } = await replies.next();
      const reply = done ? { error: 'its process ended' } : JSON.parse(value);
      if (reply.error) throw new Error(`${name} failed on ${sql}: ${reply.error}`);
      return reply;
    },
    peak: () => peakOf(child.pid),
    stop: () => child.stdin.end() && ended,
  };
}

/** Runs some work on a server, and stops it. */
export async function using(starting, work) {
  const server = await starting;
  try {
    return await work(server);
  } finally {
    await server.stop();
  }
}
