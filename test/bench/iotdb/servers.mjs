/** An IoTDB on loopback, and its official client. */
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

const shared = process.env.TSGATE_TEST_SHARED ?? fileURLToPath(new URL('../../../../shared', import.meta.url));

function launcher(...args) {
  const env = { IOTDB_HEAP: '3g', ...process.env };
  return execFileSync('bash', [join(shared, 'iotdb/run'), ...args], { env, encoding: 'utf8' }).trim();
}

/** Starts an IoTDB server, and returns a function that stops it. */
export function startIotdb(folder, port) {
  launcher('start', folder, port);
  return () => launcher('stop', folder);
}

/**
 * Starts IoTDB's official Java client. Its `ask` method takes a command line in the format that Peer.java describes.
 */
export function startPeer(urls) {
  const source = fileURLToPath(new URL('Peer.java', import.meta.url));
  const child = spawn('java', ['-cp', `${launcher('lib')}/*`, source, urls], { stdio: ['pipe', 'pipe', 'inherit'] });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return {
    async ask(line) {
      child.stdin.write(`${line.replaceAll('\n', ' ')}\n`);
      for (let next = await lines.next(); !next.done; next = await lines.next()) {
        if (next.value.startsWith('{')) return JSON.parse(next.value);
      }
      throw new Error(`the Java client failed on: ${line}`);
    },
    stop: () => child.exitCode ?? once(child.stdin.end() && child, 'exit'),
  };
}
