/**
 * Connects the console to the front. Each connection gets a Unix socket of its own, which tells the front the browser's
 * address. The front's log and its delay after wrong passwords then treat the browser like any other client.
 */
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import type { Front } from '../protocol/index.ts';

/** Opens a socket that accepts one connection. `host` and `port` name its `path` in the way that node-postgres expects. */
export type Dial = () => Promise<{ host: string; port: number; path: string }>;

/**
 * A Unix socket's name ends in a port number, as in `.s.PGSQL.20000`. The console's numbers start here, so that they do
 * not clash with the gateway's other sockets in the same folder.
 */
const FIRST_NUMBER = 20_000;
const NUMBERS = 40_000;
let dialed = 0;

export function dialerFor(front: Front, folder: string, address: string): Dial {
  return async () => {
    const port = FIRST_NUMBER + (dialed++ % NUMBERS);
    const path = join(folder, `.s.PGSQL.${port}`);
    const server = createServer((socket) => {
      server.close();
      front.admit(socket, address);
    });
    await once(server.listen(path).unref(), 'listening');
    return { host: folder, port, path };
  };
}
