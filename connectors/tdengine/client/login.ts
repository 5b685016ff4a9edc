import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { Deadline } from '../../remote/deadline.ts';
import type { ConnectionSource } from '../../remote/lease.ts';
import type { ConnectionPool } from '../../remote/pool.ts';
import { type Endpoint, endpointKey } from '../address.ts';
import { Socket } from './socket.ts';

export type SocketPool = ConnectionPool<Socket>;

/** Opens a WebSocket that is not logged in yet. Closing the pool also closes this socket. */
export async function openSocket(pool: SocketPool, endpoint: Endpoint, path: string): Promise<Socket> {
  return pool.add(await Socket.open(endpoint, path));
}

/** Describes the logged-in connections to one taosAdapter, for the shared pool and retry. */
export function socketSource(pool: SocketPool, endpoint: Endpoint): ConnectionSource<Socket> {
  return {
    pool,
    key: endpointKey(endpoint),
    connect: (deadline) => logIn(pool, endpoint, deadline),
    // A connection counts as lost only if its socket has closed. When taosd is down, taosAdapter reports a connection
    // failure over a healthy socket, and retrying on a new socket would not help.
    isConnectionLost: (error, socket) =>
      !socket.isOpen && error instanceof SqlError && error.code === SqlState.connectionFailure,
  };
}

async function logIn(pool: SocketPool, endpoint: Endpoint, deadline: Deadline): Promise<Socket> {
  const { user, password, bearerToken, database } = endpoint;
  const opening = openSocket(pool, endpoint, '/ws');
  try {
    const socket = await deadline.wait(opening);
    const login = { action: 'conn', args: { user, password, bearer_token: bearerToken, db: database, app: 'tsgate' } };
    const who = user === '' || bearerToken !== undefined ? 'with a token' : `as user "${user}"`;
    await deadline.wait(socket.request(login, `log in to TDengine ${who}`));
    return socket;
  } catch (error) {
    opening.then((socket) => socket.close()).catch(() => {});
    throw error;
  }
}
