/**
 * Relays the authentication exchange between a client and PostgreSQL. PostgreSQL decides whether the login succeeds.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { LOCAL_ROLE, OWNER_ROLE, RESERVED_ROLES } from '../../../catalog/index.ts';
import { TOKEN_SETTING } from '../../session/index.ts';
import { MAX_LOGIN_MESSAGE_BYTES, MAX_REPLY_BYTES } from '../limits.ts';
import type { FrontCounters, FrontSettings } from '../settings.ts';
import {
  AuthenticationCode,
  BackendMessage,
  backend,
  type Connection,
  type Frame,
  FrontendMessage,
  frontend,
  ProtocolError,
  ReportField,
} from '../wire/index.ts';
import { ChannelBinding } from './channel-binding.ts';
import type { Caller } from './opening.ts';
import type { Throttle } from './throttle.ts';

type Startup = Extract<frontend.Opening, { kind: 'startup' }>;

/** The codes of the Authentication messages that the client must answer: SASL and SASLContinue. */
const QUESTIONS: readonly number[] = [AuthenticationCode.sasl, AuthenticationCode.saslContinue];

/**
 * Returns the role that a start-up message names, cut to 63 bytes as PostgreSQL does. Throws if the login is not
 * allowed.
 */
export function roleOf({ parameters }: Startup, { own }: Caller): string {
  const role = parameters.get('user')?.subarray(0, 63).toString() ?? '';
  if (own && role === LOCAL_ROLE) return OWNER_ROLE;
  if (RESERVED_ROLES.includes(role)) throw new ProtocolError(`role "${role}" is not permitted to log in`, '28000');
  if (!/^(|f|fa|fal|fals|false|of|off|n|no|0)$/i.test(parameters.get('replication')?.toString() ?? '')) {
    throw new ProtocolError('replication connections are not supported', '0A000');
  }
  return role;
}

export interface Login {
  readonly caller: Caller;
  readonly startup: Startup;
  readonly role: string;
  readonly token: string;
  readonly postgres: Connection;
}

/**
 * Returns PostgreSQL's messages from AuthenticationOk to ReadyForQuery, for the caller to send to the client. Returns
 * undefined if the login failed.
 */
export async function authenticate(
  { caller, startup, role, token, postgres }: Login,
  { scramSecret, withOwnPassword, log }: FrontSettings,
  counters: FrontCounters,
  throttle: Throttle,
): Promise<Frame[] | undefined> {
  const { connection, address } = caller;
  const parameters = new Map([...startup.parameters].filter(([name]) => name.toLowerCase() !== TOKEN_SETTING));
  const begin = async (): Promise<Frame | undefined> => {
    postgres.write(frontend.startupMessage(startup.version, parameters.set(TOKEN_SETTING, Buffer.from(token))));
    return postgres.read(MAX_REPLY_BYTES);
  };
  // A job logs in by briefly replacing its role's password with a one-time password. That must not happen while
  // PostgreSQL reads the verifier for this client's login. PostgreSQL reads it before its first reply, so jobs are held
  // back only until that reply, and a slow client never delays them.
  const first = await (caller.own ? begin() : withOwnPassword(role, begin));
  const endPoint = caller.certificate?.endPoint;
  const binding = endPoint && new ChannelBinding(endPoint, () => scramSecret(role));
  const loginReplies: Frame[] = [];
  for (let frame = first; ; frame = await postgres.read(MAX_REPLY_BYTES)) {
    if (frame === undefined) throw new ProtocolError('the catalog is not available', '57P03');
    if (frame.type === BackendMessage.errorResponse) {
      const fields = backend.readReport(frame.body);
      const [sqlstate, reason] = [ReportField.code, ReportField.message].map((code) => fields.get(code)?.toString());
      counters.failedLogins++;
      log.warn('login failed', { role, address, sqlstate, reason });
      if (sqlstate === '28P01') await sleep(throttle.delay(address, role, false));
      connection.write(frame.bytes);
      return undefined;
    }
    const code = frame.type === BackendMessage.authentication ? frame.body.readInt32BE(0) : undefined;
    if (code === AuthenticationCode.ok || loginReplies.length > 0) {
      loginReplies.push(frame);
      if (frame.type === BackendMessage.readyForQuery) return loginReplies;
      continue;
    }
    const asks = code !== undefined && QUESTIONS.includes(code);
    // AuthenticationSASLFinal already reveals that the password was right, so the throttling delay must come before it.
    const delay = code !== undefined && !asks ? throttle.delay(address, role, true) : 0;
    if (delay > 0) await sleep(delay);
    connection.write(binding && code !== undefined ? binding.toClient(frame.body) : frame.bytes);
    if (!asks) continue;
    const answer = await connection.read(MAX_LOGIN_MESSAGE_BYTES);
    if (answer === undefined || answer.type === FrontendMessage.terminate) return undefined;
    if (answer.type !== FrontendMessage.saslResponse)
      throw new ProtocolError(`expected SASL response, got message type ${answer.bytes[0]}`);
    postgres.write(binding ? await binding.toPostgres(answer.body) : answer.bytes);
  }
}
