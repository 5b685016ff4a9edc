import { userInfo } from 'node:os';
import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { Server } from '../../contract/index.ts';
import type { AllowList } from '../allow-list.ts';
import { parseOrigin, requireAllowedOrigin } from '../options.ts';

/** The NameNode's default HTTP port (`dfs.namenode.http-address`) since Hadoop 3. */
const webPort = 9870;

export interface HdfsSettings {
  /**
   * The URLs below which the cluster's NameNodes, or a proxy such as Knox, serve `/webhdfs/v1`. One NameNode is active, and
   * any others are on standby.
   */
  readonly nameNodes: readonly string[];
  readonly user: string;
  /** The password for HTTP Basic authentication. */
  readonly password?: string;
  /** A delegation token in its URL-safe form, which takes the place of the user. */
  readonly delegationToken?: string;
}

/**
 * Parses `[scheme://]host[:port][/path]`. The path is limited to plain names, so that it cannot lead a request to other files
 * than those that the allow list was checked for.
 */
function parseBaseUrl(text: string, setting: string): string {
  const [, address = text, path = ''] = /^((?:[^/]*:\/\/)?[^/]*)(.*?)(?:\/webhdfs\/v1)?\/?$/.exec(text.trim()) ?? [];
  if (/^(\/(?!webhdfs)\w[\w.-]*)*$/i.test(path)) return parseOrigin(address, setting, 'http') + path;
  throw new SqlError(SqlState.fdwInvalidAttributeValue, `invalid value for ${setting}`, {
    hint: 'Write an address as http://host:port, or with the path of a proxy, as in https://knox:8443/gateway/default.',
  });
}

/**
 * Works out the NameNode addresses and user name for a cluster. `authority` is the host part of the `hdfs://` URL: the
 * NameNode's RPC address, or a name service.
 */
export function hdfsSettings(authority: string, server: Server, allow: AllowList, env = process.env): HdfsSettings {
  const urls = (list: string, setting: string): string[] => list.split(',').map((item) => parseBaseUrl(item, setting));
  const originOf = (url: string): string => new URL(url).origin;
  const own = urls(env.TSGATE_WEBHDFS_URLS || `${authority.replace(/:\d+$/, '')}:${webPort}`, 'TSGATE_WEBHDFS_URLS');
  const option = server.options.webhdfs_urls;
  const given = option === undefined ? undefined : urls(option, 'option "webhdfs_urls"');
  for (const url of given ?? []) requireAllowedOrigin(originOf(url), 'webhdfs_urls', own.map(originOf), allow);
  const { user, password, delegation_token: delegationToken } = server.credentials;
  return {
    nameNodes: given ?? own,
    user: user || env.HADOOP_USER_NAME || loginName(),
    password: password || undefined,
    delegationToken: delegationToken || undefined,
  };
}

/**
 * Returns the operating system's user name, which Hadoop's own client also defaults to. In a container the user may
 * have no name.
 */
function loginName(): string {
  try {
    return userInfo().username;
  } catch {
    return 'tsgate';
  }
}
