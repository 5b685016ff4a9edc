import { once } from 'node:events';
import { createServer } from 'node:net';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { from as copyFrom, to as copyTo } from 'pg-copy-streams';
import type { TestGateway } from '../../support/gateway.ts';

export const DENIED = { code: '42501' };

/** Makes a role that has been granted nothing, and logs in as it. */
export async function newRole(gateway: TestGateway, owner, name: string) {
  await owner.query(`CREATE ROLE ${name} LOGIN PASSWORD 'of ${name}'`);
  return gateway.connect({ user: name, password: `of ${name}` });
}

export const copyOut = (client, sql: string) => text(client.query(copyTo(sql)));
export const copyIn = (client, sql: string, rows: string) =>
  pipeline(Readable.from([rows]), client.query(copyFrom(sql)));

/** The SQLSTATE with which each statement ends, or `ok`. */
export async function outcomes(client, statements: string[]) {
  const found = {};
  for (const sql of statements) {
    found[sql] = await client.query(sql).then(
      () => 'ok',
      (error) => error.code ?? error.message,
    );
  }
  return found;
}

/** The result that `outcomes` returns if every statement ends with the same code. */
export const all = (statements: string[], code: string) => Object.fromEntries(statements.map((sql) => [sql, code]));

/** A listener on a free loopback port, or on a socket's path, that counts its callers and hangs up on them. */
export async function startListener(path?: string) {
  const listener = { calls: 0, port: 0, close: () => once(server.close(), 'close') };
  const server = createServer((socket) => {
    listener.calls++;
    socket.destroy();
  });
  await once(server.listen(path === undefined ? { host: '127.0.0.1', port: 0 } : { path }), 'listening');
  listener.port = server.address().port;
  return listener;
}
