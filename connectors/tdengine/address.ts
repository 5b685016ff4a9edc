import { SqlError, SqlState } from '../../columnar/index.ts';
import { required } from '../common/options.ts';
import type { Server, SourceAddress } from '../contract/index.ts';
import { duration } from '../remote/duration.ts';

/**
 * The address of a taosAdapter (TDengine's WebSocket service) and the login to use there. Connections and cached
 * metadata are never shared between endpoints.
 */
export interface Endpoint {
  /** The WebSocket URL, without a trailing slash. The URL contains no credentials, so it may appear in messages. */
  readonly url: string;
  /** The PEM certificates to trust instead of Node's built-in authorities. */
  readonly ca: string | undefined;
  readonly user: string;
  readonly password: string;
  /** The token of TDengine Cloud, whose proxy reads it from the WebSocket's URL. */
  readonly token?: string | undefined;
  /** A token from CREATE TOKEN, which TDengine 3.4 accepts in place of a user and password. */
  readonly bearerToken?: string | undefined;
  /** The default database, for table names that are not qualified with one. */
  readonly database?: string | undefined;
}

const DEFAULT_PORT = 6041;
const SCHEMES: Readonly<Record<string, string>> = { 'ws:': 'ws:', 'wss:': 'wss:', 'http:': 'ws:', 'https:': 'wss:' };
const URL_HINT = 'Give the address of taosAdapter, such as ws://127.0.0.1:6041 or wss://host:6041.';

/** Builds the error for a bad `url` option. The message omits the value, because a URL may contain a password. */
function invalidUrl(hint: string): SqlError {
  return new SqlError(SqlState.fdwInvalidAttributeValue, 'invalid value for option "url"', { hint });
}

function adapterUrl(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url === undefined || SCHEMES[url.protocol] === undefined) throw invalidUrl(URL_HINT);
  if (url.username !== '' || url.password !== '' || url.search !== '' || url.hash !== '') {
    throw invalidUrl(
      'It takes no login and no parameters. Give the user and password, or the token, in a user mapping.',
    );
  }
  return `${SCHEMES[url.protocol]}//${url.host}${url.pathname.replace(/(\/ws)?\/*$/, '')}`;
}

export function endpointOf({ options, credentials }: Server): Endpoint {
  const { user = '', password = '', token, bearer_token: bearerToken } = credentials;
  const url = adapterUrl(required(options, 'url', URL_HINT));
  if (!(user && password) && !token && !bearerToken) {
    throw new SqlError(SqlState.invalidAuthorizationSpecification, `no user and password for TDengine at ${url}`, {
      hint: "Give them with CREATE USER MAPPING FOR CURRENT_USER SERVER ... OPTIONS (user '...', password '...'), or give a token or bearer_token there.",
    });
  }
  return { url, ca: options.ssl_ca, user, password, token: token || undefined, bearerToken: bearerToken || undefined };
}

/** Masks the login's secrets in a text from the server. */
export function withoutSecrets(text: string, { password, token = '', bearerToken = '' }: Endpoint): string {
  // A secret of fewer than eight characters is not masked. It may also occur in ordinary words of the message, and a
  // reader could work it out from the letters that were masked there.
  const secrets = [password, token, encodeURIComponent(token), bearerToken].filter(({ length }) => length >= 8);
  return secrets.reduce((masked, secret) => masked.replaceAll(secret, '***'), text);
}

export function endpointKey({ url, ca, user, password, token, bearerToken, database }: Endpoint): string {
  return JSON.stringify([url, ca, user, password, token, bearerToken, database]);
}

/** Returns the server option `query_timeout` in milliseconds, or 0 for no limit. */
export function queryTimeout(server: Server): number {
  return duration(server.options, 'query_timeout', 's') ?? 0;
}

/** Parses a source of the form `tdengine://user:password@host:6041/database?ssl=true&query_timeout=30s`. */
export function parseSource(source: string): SourceAddress | undefined {
  if (!/^tdengine:\/\//i.test(source)) return undefined;
  const invalid = new SqlError(SqlState.invalidParameterValue, 'invalid tdengine:// source', {
    hint: 'Write tdengine://user:password@host:6041/database, with special characters percent-encoded. The parameters are ssl=true, query_timeout, token and bearer_token.',
  });
  try {
    const url = new URL(source);
    const { ssl = 'false', query_timeout, token, bearer_token, ...unknown } = Object.fromEntries(url.searchParams);
    if (url.hostname === '' || url.hash !== '' || !/^(true|false)$/.test(ssl)) throw invalid;
    if (Object.keys(unknown).length > 0 || /[/@]/.test(url.pathname.slice(1, -1))) throw invalid;
    const address = `${ssl === 'true' ? 'wss' : 'ws'}://${url.hostname}:${url.port || DEFAULT_PORT}`;
    const [user, password] = [url.username, url.password].map((part) => decodeURIComponent(part) || undefined);
    const credentials = { user, password, ...(token && { token }), ...(bearer_token && { bearer_token }) };
    return {
      server: { options: { url: address, ...(query_timeout && { query_timeout }) }, credentials },
      remoteSchema: decodeURIComponent(url.pathname.replace(/^\/|\/$/g, '')),
      options: {},
    };
  } catch {
    throw invalid;
  }
}
