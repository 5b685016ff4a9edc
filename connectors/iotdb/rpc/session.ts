import { type Precision, SqlError, SqlState } from '../../../columnar/index.ts';
import { Connection, type Endpoint, malformed, type TlsSettings } from './connection.ts';
import { checkStatus } from './status.ts';

export interface ServerSettings {
  readonly endpoints: readonly Endpoint[];
  readonly tls: TlsSettings | undefined;
  readonly user: string;
  readonly password: string;
  /** The longest wait for one reply; 0 for no limit. */
  readonly timeoutMs: number;
}

export type Dialect = 'table' | 'tree';

export interface SessionSettings extends ServerSettings {
  readonly dialect: Dialect;
  readonly database?: string | undefined;
}

/** The two ids belong to the connection, and end with it. */
export interface Session {
  readonly connection: Connection;
  readonly sessionId: bigint;
  readonly statementId: bigint;
  readonly precision: Precision;
  readonly openedAt: number;
}

const PROTOCOL_V3 = 2;
const LOGIN_TIMEOUT_MS = 10_000;

export async function openSession(
  endpoint: Endpoint,
  settings: SessionSettings,
  signal: AbortSignal,
): Promise<Session> {
  const connection = await Connection.open(endpoint, settings.tls);
  const limit = Math.min(LOGIN_TIMEOUT_MS, settings.timeoutMs || LOGIN_TIMEOUT_MS);
  const timer = setTimeout(() => {
    const detail = `${connection.name}: no answer within ${limit} ms.`;
    connection.close(new SqlError(SqlState.connectionFailure, 'the login timed out', { detail }));
  }, limit);
  const cancel = () => connection.close(signal.reason);
  signal.addEventListener('abort', cancel);
  try {
    signal.throwIfAborted();
    return await logIn(connection, settings);
  } catch (error) {
    connection.close(error);
    throw error;
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', cancel);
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
  const precision = reply.configuration?.get('timestamp_precision');
  if (sessionId === undefined || !(precision === 'ms' || precision === 'us' || precision === 'ns')) {
    throw malformed(`The login reply of ${connection.name} gives no session or no timestamp precision.`);
  }
  const statementId = await connection.call('requestStatementId', sessionId);
  return { connection, sessionId, statementId, precision, openedAt: Date.now() };
}
