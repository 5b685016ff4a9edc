import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { Server } from '../../contract/index.ts';
import type { AllowList } from '../allow-list.ts';
import { flag, parseOrigin, requireAllowedOrigin } from '../options.ts';

export interface Keys {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string;
}

export interface S3Settings {
  /** The URL of an S3-compatible server, or undefined for Amazon S3. */
  readonly endpoint: string | undefined;
  readonly region: string;
  readonly pathStyle: boolean;
  readonly requesterPays: boolean;
  /**
   * True if the user has declared that only one process compacts each folder. Compaction is then allowed even on a
   * store without conditional writes, which could not stop two processes from writing the same file.
   */
  readonly singleCompactor: boolean;
  readonly keys: Keys | { readonly profile: string } | 'instance' | 'anonymous';
}

export function s3Settings(server: Server, allow: AllowList, env = process.env): S3Settings {
  const { options } = server;
  const variable = env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL;
  const own = variable ? [parseOrigin(variable, 'AWS_ENDPOINT_URL', 'https')] : [];
  const endpoint =
    options.endpoint === undefined
      ? own.at(0)
      : requireAllowedOrigin(parseOrigin(options.endpoint, 'option "endpoint"', 'https'), 'endpoint', own, allow);

  // Without an endpoint the region becomes part of the host name, so its syntax is checked strictly.
  const region = options.region ?? (env.AWS_REGION || env.AWS_DEFAULT_REGION || 'us-east-1');
  if (!(endpoint === undefined ? /^[a-z]{2,4}(-[a-z]+)+-\d+$/ : /^[a-z0-9]+(-[a-z0-9]+)*$/i).test(region)) {
    throw new SqlError(SqlState.fdwInvalidAttributeValue, `invalid value "${region}" for option "region"`, {
      hint: 'Give a region such as eu-west-1.',
    });
  }
  return {
    endpoint,
    region,
    pathStyle: flag(options, 'path_style') ?? endpoint !== undefined,
    requesterPays: flag(options, 'requester_pays') ?? false,
    singleCompactor: flag(options, 'single_compactor') ?? false,
    keys: keysOf(server, env),
  };
}

function keysOf({ options, credentials }: Server, env: NodeJS.ProcessEnv): S3Settings['keys'] {
  const { user, password, session_token: sessionToken } = credentials;
  const instance = flag(options, 'instance_credentials');
  if (user && password && /^[!-~]+$/.test(user + (sessionToken ?? '')))
    return { accessKeyId: user, secretAccessKey: password, sessionToken: sessionToken || undefined };
  if (user || sessionToken) {
    throw new SqlError(SqlState.invalidAuthorizationSpecification, 'the user mapping holds no valid pair of S3 keys', {
      hint: 'Give the access key ID as "user", the secret access key as "password", and any token as "session_token".',
    });
  }
  if (options.profile) return { profile: options.profile };
  if (instance) return 'instance';
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey, AWS_SESSION_TOKEN: token } = env;
  return accessKeyId && secretAccessKey
    ? { accessKeyId, secretAccessKey, sessionToken: token || undefined }
    : 'anonymous';
}
