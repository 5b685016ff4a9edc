/**
 * The server that clients connect to. It handles each connection from the first packet until its resources are freed.
 */
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type ListenOptions, type Server, type Socket } from 'node:net';
import { LRUCache } from 'lru-cache';
import { OWNER_ROLE } from '../../catalog/index.ts';
import { errorForLog, messageOf, SqlState } from '../../columnar/index.ts';
import { Backend } from './backend.ts';
import { ClientRelay, type Shared } from './client-relay.ts';
import { authenticate, type Login, roleOf } from './login/authenticate.ts';
import type { Certificate } from './login/certificate.ts';
import { type Caller, readRequest } from './login/opening.ts';
import { Throttle } from './login/throttle.ts';
import { DURATION_BOUNDS, type FrontCounters, type FrontSettings } from './settings.ts';
import { BackendMessage, backend, Connection, type Frame, frontend, ProtocolError } from './wire/index.ts';

/** After a client disconnects, PostgreSQL gets this long to finish the client's last messages. */
const LINGER_MS = 500;
const REMEMBERED_QUERIES = 1000;
/** The owner role can always have this many sessions, even when other roles have taken every connection. */
const RESERVED_FOR_OWNER = 3;

export class Front {
  readonly counters: FrontCounters = {
    ...{ connections: 0, logins: 0, failedLogins: 0, refusedConnections: 0 },
    ...{ statements: 0, failedStatements: 0, slowStatements: 0, statementSeconds: 0, optimizerFaults: 0 },
    ...{ optimizerOverruns: 0, statementsByDuration: DURATION_BOUNDS.map(() => 0) },
  };
  /** The certificate for new connections. Replacing it leaves open connections as they are. */
  certificate: Certificate | undefined;
  readonly #settings: FrontSettings;
  readonly #shared: Shared;
  readonly #throttle = new Throttle();
  readonly #servers: Server[] = [];
  readonly #open = new Map<Caller, Promise<void>>();
  readonly #byCancelKey = new Map<string, ClientRelay>();
  #ownerSessions = 0;

  constructor(settings: FrontSettings) {
    this.#settings = settings;
    this.certificate = settings.certificate;
    this.#shared = { settings, counters: this.counters, smallResults: new LRUCache({ max: REMEMBERED_QUERIES }) };
  }

  /**
   * Listens on a TCP port or, if `options.path` is given, on the private socket that the gateway itself logs in
   * through.
   */
  async listen(options: ListenOptions): Promise<AddressInfo> {
    const own = options.path !== undefined;
    const server = createServer({ noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 }, (socket) =>
      this.#accept(socket, {
        address: socket.remoteAddress ?? 'local',
        own,
        certificate: own ? undefined : this.certificate,
      }),
    );
    // Extra sockets are accepted so that cancel requests get through, and so that excess clients get a proper error.
    server.maxConnections = 2 * this.#settings.maxConnections + 100;
    await once(server.listen({ ...options, backlog: 1024 }), 'listening');
    server.on('error', (error) => this.#settings.log.error('could not accept a connection', { error: error.message }));
    this.#servers.push(server);
    return server.address() as AddressInfo;
  }

  /** Serves a connection from the web console, which has already terminated the TLS of the browser at `address`. */
  admit(socket: Socket, address: string): void {
    this.#accept(socket, { address, own: false, certificate: undefined });
  }

  async close(): Promise<void> {
    for (const server of this.#servers) server.close();
    const shutdownError = {
      code: SqlState.adminShutdown,
      message: 'terminating connection because the gateway is stopping',
    };
    for (const { connection } of this.#open.keys()) {
      connection.write(backend.report('FATAL', shutdownError));
      connection.socket.end(() => connection.socket.destroy());
      setTimeout(() => connection.socket.destroy(), LINGER_MS).unref();
    }
    await Promise.all(this.#open.values());
  }

  #accept(socket: Socket, peer: Omit<Caller, 'connection'>): void {
    const { log, loginTimeoutMs } = this.#settings;
    const caller: Caller = { ...peer, connection: new Connection(socket) };
    const refuse = (error: unknown): void => {
      const known = error instanceof ProtocolError;
      if (known)
        log.warn('connection refused', { address: caller.address, sqlstate: error.code, reason: error.message });
      else log.error('internal error', { error: errorForLog(error) });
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
    const { sessions, maxConnections, postgresSocket } = this.#settings;
    const request = await readRequest(caller);
    if (request === undefined) return;
    if (request.kind === 'cancel') return this.#cancel(request.key);
    const role = roleOf(request, caller);
    const isOwner = role === OWNER_ROLE && !caller.own;
    const isReserved = caller.own || (isOwner && this.#ownerSessions < RESERVED_FOR_OWNER);
    if (this.counters.connections >= maxConnections && !isReserved) {
      throw new ProtocolError(`too many clients: --max-connections is ${maxConnections}`, SqlState.tooManyConnections);
    }
    this.counters.connections++;
    this.#ownerSessions += Number(isOwner);
    const session = sessions.add(role);
    const postgres = new Connection(connect(postgresSocket));
    caller.connection.socket.once('close', () => setTimeout(() => postgres.socket.destroy(), LINGER_MS).unref());
    try {
      const login: Login = { caller, startup: request, role, token: session.token, postgres };
      const loginReplies = await authenticate(login, this.#settings, this.counters, this.#throttle);
      if (loginReplies === undefined) return;
      loggedIn();
      this.counters.logins++;
      this.#settings.log.debug('login', { client: session.id, role, address: caller.address });
      session.backendPid = loginReplies.find(({ type }) => type === BackendMessage.backendKeyData)?.body.readInt32BE();
      const state = new Backend(postgres);
      await this.#converse(
        login,
        loginReplies,
        state,
        new ClientRelay(caller.connection, state, session, this.#shared),
      );
    } finally {
      this.#ownerSessions -= Number(isOwner);
      postgres.socket.destroy();
      await session.close();
      sessions.remove(session);
      this.counters.connections--;
    }
  }

  async #converse(
    { caller, postgres }: Login,
    loginReplies: Frame[],
    state: Backend,
    relay: ClientRelay,
  ): Promise<void> {
    const key = loginReplies.find(({ type }) => type === BackendMessage.backendKeyData)?.body.toString('hex') ?? '';
    for (const frame of loginReplies) {
      state.observe(frame.type, frame.body);
      caller.connection.write(frame.bytes);
    }
    this.#byCancelKey.set(key, relay);
    const relayed = state.relay(relay.clientSide);
    const ran = relay.run();
    try {
      await Promise.race([relayed, ran]);
      // PostgreSQL answers the messages that it received before the client left, and then closes the connection.
      if (!caller.connection.socket.readable) postgres.socket.end();
      await relayed;
    } finally {
      this.#byCancelKey.delete(key);
      postgres.socket.destroy();
      ran.catch(() => {});
      relayed.catch(() => {});
    }
  }

  /**
   * Forwards a cancel request to PostgreSQL. The sender treats the closing of its connection as the acknowledgement, so
   * this waits until PostgreSQL has closed the forwarded connection.
   */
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
