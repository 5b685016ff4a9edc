import { type Precision, SqlError, SqlState } from '../../../columnar/index.ts';
import { Deadline } from '../../remote/deadline.ts';
import type { PooledConnection } from '../../remote/pool.ts';
import type { Dialect } from '../types.ts';
import { Connection, type Endpoint, malformed, type TlsSettings } from './connection.ts';
import type { Method, ReplyOf, RequestOf } from './messages.ts';
import { checkStatus } from './status.ts';

export interface ServerSettings {
  readonly endpoints: readonly Endpoint[];
  readonly tls: TlsSettings | undefined;
  readonly user: string;
  readonly password: string;
  /** The longest wait for one reply, in milliseconds, or 0 for no limit. */
  readonly timeoutMs: number;
}

export interface SessionSettings extends ServerSettings {
  readonly dialect: Dialect;
  readonly database?: string | undefined;
}

/** What a node says about itself at login. */
export interface ServerProperties {
  readonly release: string | undefined;
  readonly precision: Precision;
  /** The largest request that the node takes. By default, 2.0.10 allows a 64th of its heap and at most 64 MB. */
  readonly maxRequestBytes: number;
}

/** A logged-in connection to IoTDB. The session and statement ids are valid only on this connection. */
export class Session implements PooledConnection {
  readonly sessionId: bigint;
  readonly statementId: bigint;
  readonly server: ServerProperties;
  readonly #connection: Connection;

  constructor(connection: Connection, sessionId: bigint, statementId: bigint, server: ServerProperties) {
    this.#connection = connection;
    this.sessionId = sessionId;
    this.statementId = statementId;
    this.server = server;
  }

  get isOpen(): boolean {
    return this.#connection.isOpen;
  }

  get isBusy(): boolean {
    return this.#connection.isBusy;
  }

  call<M extends Method>(method: M, request: RequestOf<M>): Promise<ReplyOf<M>> {
    return this.#connection.call(method, request, this.server.maxRequestBytes);
  }

  close(): void {
    this.#connection.close();
  }
}

const PROTOCOL_V3 = 2;
const LOGIN_TIMEOUT_MS = 10_000;

export async function openSession(
  endpoint: Endpoint,
  settings: SessionSettings,
  signal: AbortSignal,
): Promise<Session> {
  const connection = await Connection.open(endpoint, settings.tls);
  const ms = Math.min(LOGIN_TIMEOUT_MS, settings.timeoutMs || LOGIN_TIMEOUT_MS);
  const detail = `${connection.name}: no answer within ${ms} ms.`;
  const deadline = new Deadline(signal, {
    ms,
    per: 'statement',
    error: () => new SqlError(SqlState.connectionFailure, 'the login timed out', { detail }),
  });
  try {
    deadline.throwIfCanceled();
    return await deadline.wait(logIn(connection, settings));
  } catch (error) {
    connection.close(error);
    throw error;
  }
}

async function logIn(connection: Connection, settings: SessionSettings): Promise<Session> {
  const configuration = new Map(Object.entries({ version: 'V_1_0', sql_dialect: settings.dialect }));
  if (settings.database !== undefined) configuration.set('db', settings.database);
  const reply = await connection.call('openSession', {
    client_protocol: PROTOCOL_V3,
    zoneId: 'UTC',
    username: settings.user,
    password: settings.password,
    configuration,
  });
  checkStatus(reply.status);
  const { sessionId } = reply;
  // The login reply has the precision only from 2.0 on, whereas every release gives it to any user on request.
  const { version, timestampPrecision: precision, thriftMaxFrameSize } = await connection.call('getProperties', {});
  if (sessionId === undefined || !(precision === 'ms' || precision === 'us' || precision === 'ns')) {
    throw malformed(`At login, ${connection.name} gave no session or no timestamp precision.`);
  }
  const statementId = await connection.call('requestStatementId', sessionId);
  return new Session(connection, sessionId, statementId, {
    release: version,
    precision,
    maxRequestBytes: thriftMaxFrameSize || Infinity,
  });
}
