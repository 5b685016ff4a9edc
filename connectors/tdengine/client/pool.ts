import { SqlError, SqlState } from '../../../columnar/index.ts';
import { type Endpoint, endpointKey } from '../address.ts';
import type { Patience } from './patience.ts';
import { Socket } from './socket.ts';

const MAX_IDLE = 8;
const IDLE_TIME = 60_000;

interface Idle {
  readonly key: string;
  readonly socket: Socket;
  readonly timer: NodeJS.Timeout;
}

/**
 * Logged-in connections, each used by one statement at a time. Those in use have no cap: a client may leave a cursor
 * open for long, and must not make others wait.
 */
export class Pool {
  #idle: Idle[] = [];
  readonly #open = new Set<Socket>();
  #closed = false;

  /** A socket that is not logged in, and that is closed with the pool. */
  async dial(endpoint: Endpoint, path: string): Promise<Socket> {
    const socket = await Socket.open(endpoint, path);
    for (const other of this.#open) if (other.closed) this.#open.delete(other);
    this.#open.add(socket);
    if (!this.#closed) return socket;
    socket.close();
    throw new SqlError(SqlState.adminShutdown, 'the gateway is shutting down');
  }

  async logIn(endpoint: Endpoint, patience: Patience): Promise<Socket> {
    const { user, password, database } = endpoint;
    const dialing = this.dial(endpoint, '/ws');
    try {
      const socket = await patience.wait(dialing);
      const login = { action: 'conn', args: { user, password, db: database, app: 'tsgate' } };
      await patience.wait(socket.request(login, `log in to TDengine as user "${user}"`));
      return socket;
    } catch (error) {
      dialing.then((socket) => socket.close()).catch(() => {});
      throw error;
    }
  }

  takeIdle(endpoint: Endpoint): Socket | undefined {
    const key = endpointKey(endpoint);
    const found = this.#idle.findLast((idle) => idle.key === key && !idle.socket.closed);
    if (found !== undefined) this.#forget(found);
    return found?.socket;
  }

  release(socket: Socket): void {
    const key = endpointKey(socket.endpoint);
    if (socket.closed || socket.busy || this.#idle.filter((idle) => idle.key === key).length >= MAX_IDLE) {
      socket.close();
      return;
    }
    const expire = (): void => {
      this.#forget(idle);
      socket.close();
    };
    const idle: Idle = { key, socket, timer: setTimeout(expire, IDLE_TIME).unref() };
    this.#idle.push(idle);
  }

  close(): void {
    this.#closed = true;
    for (const idle of this.#idle) this.#forget(idle);
    for (const socket of this.#open) socket.close();
  }

  #forget(idle: Idle): void {
    clearTimeout(idle.timer);
    this.#idle = this.#idle.filter((other) => other !== idle);
  }
}
