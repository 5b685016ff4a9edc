import { createPrivateKey, X509Certificate } from 'node:crypto';
import { SqlError, SqlState } from '../../columnar/index.ts';
import { choice, required } from '../common/options.ts';
import type { OptionSpecs, Options, Server, SourceAddress } from '../contract/index.ts';
import { duration } from '../remote/duration.ts';
import { CREATE_OPTION } from '../remote/new-table.ts';
import { treeOptions } from '../tree/index.ts';
import type { Endpoint } from './rpc/connection.ts';
import type { ServerSettings } from './rpc/session.ts';
import { CATEGORIES } from './table-model/create.ts';

const DEFAULT_PORT = 6667;
const BOOLEANS = ['true', 'false'] as const;
export const DIALECTS = ['table', 'tree'] as const;

export const optionSpecs: OptionSpecs = {
  server: [{ name: 'urls' }, { name: 'ssl', values: BOOLEANS }, { name: 'ssl_ca' }, { name: 'query_timeout' }],
  mapping: [{ name: 'ssl_cert' }, { name: 'ssl_key' }],
  table: [
    { name: 'database' },
    { name: 'table' },
    { name: 'query' },
    { name: 'sql_dialect', values: DIALECTS },
    CREATE_OPTION,
    ...treeOptions,
  ],
  column: [{ name: 'category', values: CATEGORIES }],
};

/** Checks a user mapping's client certificate. The error quotes neither value, since one is a private key. */
function readClientCertificate(
  { ssl_cert: cert, ssl_key: key }: Server['credentials'],
  ssl: boolean,
): { cert?: string; key?: string } {
  if (cert === undefined && key === undefined) return {};
  try {
    if (ssl && new X509Certificate(cert ?? '').checkPrivateKey(createPrivateKey(key ?? ''))) return { cert, key };
  } catch {
    // A certificate or key that cannot be parsed falls through to the error below, as does a key that does not match
    // the certificate.
  }
  throw new SqlError(SqlState.fdwInvalidAttributeValue, 'invalid value for option "ssl_cert" or "ssl_key"', {
    hint: "Give the text of a PEM certificate and of its unencrypted key, not file names, and set ssl 'true' on the server.",
  });
}

export function readServer({ options, credentials }: Server): ServerSettings {
  const { user, password } = credentials;
  const urls = required(options, 'urls', "Name the server's nodes, as in OPTIONS (urls '127.0.0.1:6667').");
  const endpoints = urls.split(',').map(readEndpoint);
  const ssl = choice(options, 'ssl', BOOLEANS) === 'true';
  const ca = options.ssl_ca;
  if (ca !== undefined && !(ssl && ca.includes('-----BEGIN CERTIFICATE-----'))) {
    throw new SqlError(SqlState.fdwInvalidAttributeValue, 'invalid value for option "ssl_ca"', {
      hint: "Give the text of a PEM certificate, not a file name, and set ssl 'true'.",
    });
  }
  const timeoutMs = duration(options, 'query_timeout', 's') ?? 0;
  if (user === undefined) {
    throw new SqlError(SqlState.invalidAuthorizationSpecification, 'no user is mapped for the IoTDB server', {
      hint: "Run CREATE USER MAPPING FOR CURRENT_USER SERVER ... OPTIONS (user '...', password '...').",
    });
  }
  const client = readClientCertificate(credentials, ssl);
  return { endpoints, tls: ssl ? { ca, ...client } : undefined, user, password: password ?? '', timeoutMs };
}

/** Parses one `host:port`. The error omits the value, because a mistaken value may be a URL with a password. */
function readEndpoint(text: string): Endpoint {
  const match = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?$/i.exec(text.trim());
  const port = Number(match?.[3] ?? DEFAULT_PORT);
  if (match !== null && port >= 1 && port <= 65535) return { host: match[1] ?? match[2], port };
  throw new SqlError(SqlState.fdwInvalidAttributeValue, 'invalid value for option "urls"', {
    hint: "List each node as host:port, with commas between them, as in '10.0.0.1:6667,[::1]:6667'.",
  });
}

const MAPPINGS = {
  table: ['database', 'create'],
  devices: ['form', 'delta_object_name'],
  query: ['database', 'sql_dialect'],
} as const;

/** Returns whether the options map a table of the table model, devices of the tree model, or a query. */
export function mappingKind(options: Options): keyof typeof MAPPINGS {
  const kinds = (['table', 'devices', 'query'] as const).filter((name) => options[name] !== undefined);
  const hint = "Write OPTIONS (database 'factory', table 'pumps'), (devices 'root.plant.**') or (query 'SELECT ...').";
  if (kinds.length !== 1) {
    const code = kinds.length === 0 ? SqlState.fdwOptionNameNotFound : SqlState.fdwInvalidOptionName;
    throw new SqlError(code, 'exactly one of the options "table", "devices" and "query" is required', { hint });
  }
  const fitting: readonly string[] = MAPPINGS[kinds[0]];
  const stray = Object.values(MAPPINGS)
    .flat()
    .find((name) => options[name] !== undefined && !fitting.includes(name));
  if (stray === undefined) return kinds[0];
  throw new SqlError(SqlState.fdwInvalidOptionName, `option "${stray}" cannot be used with option "${kinds[0]}"`, {
    hint,
  });
}

/** Parses a source of the form `iotdb://user:password@host:6667,host:6667/database?option=value`. */
export function parseSource(source: string): SourceAddress | undefined {
  if (!/^iotdb:\/\//i.test(source)) return undefined;
  const invalid = new SqlError(SqlState.invalidParameterValue, 'invalid iotdb:// source', {
    hint:
      'Write iotdb://user:password@host:6667/database, with special characters percent-encoded. ' +
      'The parameters are ssl, query_timeout, form and delta_object_name.',
  });
  const match = /^iotdb:\/\/(?:([^:/?]*)(?::([^/?]*))?@)?([^/?@]+)\/([^/?@]+)\/?(?:\?([^@]*))?$/i.exec(source);
  if (match === null) throw invalid;
  const [user, password, urls, remoteSchema] = [1, 2, 3, 4].map((group) => {
    try {
      return match[group] && decodeURIComponent(match[group]);
    } catch {
      throw invalid;
    }
  });
  const { ssl, query_timeout, form, delta_object_name, ...unknown } = Object.fromEntries(new URLSearchParams(match[5]));
  if (Object.keys(unknown).length > 0) throw invalid;
  const credentials = { user: user || 'root', password: password ?? 'root' };
  const server = { options: defined({ urls, ssl, query_timeout }), credentials };
  readServer(server);
  return { server, remoteSchema, options: defined({ form, delta_object_name }) };
}

function defined(options: Options): Options {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}
