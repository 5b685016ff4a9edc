import { SqlError, SqlState } from '../../columnar/index.ts';
import { choice } from '../common/options.ts';
import type { OptionSpec, Options } from '../contract/index.ts';
import type { AllowList } from './allow-list.ts';

const flagValues = ['true', 'false'];

export const storageServerOptions: OptionSpec[] = [
  { name: 'endpoint' },
  { name: 'region' },
  { name: 'path_style', values: flagValues },
  { name: 'instance_credentials', values: flagValues },
  { name: 'profile' },
  { name: 'requester_pays', values: flagValues },
  { name: 'single_compactor', values: flagValues },
  { name: 'webhdfs_urls' },
];

/** The secrets that a user mapping may hold, besides `user` and `password`. */
export const storageMappingOptions: OptionSpec[] = [{ name: 'session_token' }, { name: 'delegation_token' }];

export function flag(options: Options, name: string): boolean | undefined {
  const value = choice(options, name, flagValues);
  return value === undefined ? undefined : value === 'true';
}

/**
 * Parses `[scheme://]host[:port]` into an HTTP origin. The error does not quote the value, since an invalid value may
 * contain a password.
 */
export function parseOrigin(text: string, setting: string, defaultScheme: 'http' | 'https'): string {
  const whole = text.includes('://') ? text.trim() : `${defaultScheme}://${text.trim()}`;
  const url = URL.canParse(whole) ? new URL(whole) : undefined;
  if (url !== undefined && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/`) return url.origin;
  throw new SqlError(SqlState.fdwInvalidAttributeValue, `invalid value for ${setting}`, {
    hint: 'Write an address as http://host:port or https://host:port, with no user, password or path.',
  });
}

/**
 * Throws unless the operator has named this HTTP origin. Database users set server options, and an unrestricted address
 * would let them send the gateway's requests and credentials to any host, or make an allowed URL refer to another
 * store's data.
 */
export function requireAllowedOrigin(
  origin: string,
  option: string,
  trusted: readonly string[],
  allow: AllowList,
): string {
  if (trusted.includes(origin) || allow.permitsEndpoint(origin)) return origin;
  throw new SqlError(
    SqlState.insufficientPrivilege,
    `permission denied for address "${origin}" in option "${option}"`,
    {
      hint: `Start the gateway with --allow ${origin}.`,
    },
  );
}
