/** Where clients connect: each connection's life, from its first packet to the freeing of all that it held. */
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type ListenOptions, type Server, type Socket } from 'node:net';
import { LRUCache } from 'lru-cache';
import { messageOf, SqlState } from '../../columnar/index.ts';
import { Backend } from './backend.ts';
import { ClientRelay, type Shared } from './client-relay.ts';
import { authenticate, type Login, roleOf } from './login/authenticate.ts';
import { type Caller, readRequest } from './login/opening.ts';
import { Throttle } from './login/throttle.ts';
import type { FrontCounters, FrontSettings } from './settings.ts';
import { BackendMessage, backend, Connection, type Frame, frontend, ProtocolError } from './wire/index.ts';

/** How long the last messages of a client that has gone may still take. */
const LINGER_MS = 500;
const REMEMBERED_QUERIES = 1000;

export class Front {
  readonly counters: FrontCounters = {
    ...{ connections: 0, logins: 0, failedLogins: 0, refusedConnections: 0 },
    ...{ statements: 0, failedStatements: 0, slowStatements: 0, statementSeconds: 0, optimizerFaults: 0 },
  };
  readonly #settings: FrontSettings;
  readonly #shared: Shared;
  readonly #throttle = new Throttle();
  readonly #servers: Server[] = [];
  readonly #open = new Map<Caller, Promise<void>>();
  readonly #byCancelKey = new Map<string, ClientRelay>();

  constructor(settings: FrontSettings) {
    this.#settings = settings;
    this.#shared = { settings, counters: this.counters, smallResults: new LRUCache({ max: REMEMBERED_QUERIES }) };
  }

  /** A `path` makes the private socket. */
  async listen(options: ListenOptions): Promise<AddressInfo> {
    const own = options.path !== undefined;
    const server = createServer({ noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 }, (socket) =>
      this.#accept(socket, own),
    );
    // Those beyond the limit on clients are here to cancel, or to be told that they are too many.
    server.maxConnections = 2 * this.#settings.maxConnections + 100;
    await once(server.listen({ ...options, backlog: 1024 }), 'listening');
    server.on('error', (error) => this.#settings.log.error('could not accept a connection', { error: error.message }));
    this.#servers.push(server);
    return server.address() as AddressInfo;
  }

  async close(): Promise<void> {
    for (const server of this.#servers) server.close();
    const farewell = {
      code: SqlState.adminShutdown,
      message: 'terminating connection because the gateway is stopping',
    };
    for (const { connection } of this.#open.keys()) {
      connection.write(backend.report('FATAL', farewell));
      connection.socket.end(() => connection.socket.destroy());
      setTimeout(() => connection.socket.destroy(), LINGER_MS).unref();
    }
    await Promise.all(this.#open.values());
  }

  #accept(socket: Socket, own: boolean): void {
    const { log, loginTimeoutMs } = this.#settings;
    const caller: Caller = { connection: new Connection(socket), address: socket.remoteAddress ?? 'local', own };
    const refuse = (error: unknown): void => {
      const known = error instanceof ProtocolError;
      if (known)
        log.warn('connection refused', { address: caller.address, sqlstate: error.code, reason: error.message });
      else log.error('internal error', { error: error instanceof Error ? error.stack : String(error) });
      this.counters.refusedConnections++;
      const code = known ? error.code : SqlState.internalError;
      caller.connection.write(backend.report('FATAL', { code, message: messageOf(error) }));
      caller.connection.end();
    };
    const deadline = setTimeout(() => {
      refuse(new ProtocolError(`login took longer than ${loginTimeoutMs / 1000} seconds`, SqlState.queryCanceled));
      setTimeout(() => socket.destroy(), LINGER_MS).unref();
    }, loginTimeoutMs);
    const served = this.#serve(caller, () => clearTimeout(deadline))
      .catch(refuse)
      .finally(() => {
        clearTimeout(deadline);
        caller.connection.end();
        this.#open.delete(caller);
      });
    this.#open.set(caller, served);
  }

  async #serve(caller: Caller, loggedIn: () => void): Promise<void> {
    const { sessions, certificate, maxConnections, postgresSocket } = this.#settings;
    const request = await readRequest(caller, caller.own ? undefined : certificate);
    if (request === undefined) return;
    if (request.kind === 'cancel') return this.#cancel(request.key);
    const role = roleOf(request, caller);
    if (this.counters.connections >= maxConnections && !caller.own) {
      throw new ProtocolError(`too many clients: --max-connections is ${maxConnections}`, SqlState.tooManyConnections);
    }
    this.counters.connections++;
    const session = sessions.add(role);
    const postgres = new Connection(connect(postgresSocket));
    caller.connection.socket.once('close', () => setTimeout(() => postgres.socket.destroy(), LINGER_MS).unref());
    try {
      const login: Login = { caller, startup: request, role, token: session.token, postgres };
      const welcome = await authenticate(login, this.#settings, this.counters, this.#throttle);
      if (welcome === undefined) return;
      loggedIn();
      this.counters.logins++;
      this.#settings.log.debug('login', { client: session.id, role, address: caller.address });
      const state = new Backend(postgres);
      await this.#converse(login, welcome, state, new ClientRelay(caller.connection, state, session, this.#shared));
    } finally {
      postgres.socket.destroy();
      await session.close();
      sessions.remove(session);
      this.counters.connections--;
    }
  }

  async #converse({ caller, postgres }: Login, welcome: Frame[], state: Backend, relay: ClientRelay): Promise<void> {
    const key = welcome.find(({ type }) => type === BackendMessage.backendKeyData)?.body.toString('hex') ?? '';
    for (const frame of welcome) {
      state.observe(frame.type, frame.body);
      caller.connection.write(frame.bytes);
    }
    this.#byCancelKey.set(key, relay);
    const relayed = state.relay(relay.clientSide);
    const ran = relay.run();
    try {
      await Promise.race([relayed, ran]);
      // PostgreSQL answers what came before Terminate, or before the client went, and then closes.
      if (!caller.connection.socket.readable) postgres.socket.end();
      await relayed;
    } finally {
      this.#byCancelKey.delete(key);
      postgres.socket.destroy();
      ran.catch(() => {});
      relayed.catch(() => {});
    }
  }

  /** The caller waits for our closing, to know that the request has arrived. */
  async #cancel(key: Buffer): Promise<void> {
    const relay = this.#byCancelKey.get(key.toString('hex'));
    if (relay === undefined) return;
    relay.cancel();
    const postgres = new Connection(connect(this.#settings.postgresSocket));
    postgres.write(frontend.cancelRequest(key));
    while (await postgres.more());
    postgres.socket.destroy();
  }
}
