import { userInfo } from 'node:os';
import type { Server } from '../../contract/index.ts';
import type { AllowList } from '../allow-list.ts';
import { parseOrigin, requireAllowedOrigin } from '../options.ts';

/** The NameNode's default HTTP port (`dfs.namenode.http-address`) since Hadoop 3. */
const webPort = 9870;

export interface HdfsSettings {
  /** The HTTP origins of the cluster's NameNodes. One NameNode is active, and any others are on standby. */
  readonly nameNodes: readonly string[];
  readonly user: string;
}

/**
 * Works out the NameNode addresses and user name for a cluster. `authority` is the host part of the `hdfs://` URL: the
 * NameNode's RPC address, or a name service.
 */
export function hdfsSettings(authority: string, server: Server, allow: AllowList, env = process.env): HdfsSettings {
  const origins = (list: string, setting: string) => list.split(',').map((item) => parseOrigin(item, setting, 'http'));
  const own = origins(env.TSGATE_WEBHDFS_URLS || `${authority.replace(/:\d+$/, '')}:${webPort}`, 'TSGATE_WEBHDFS_URLS');
  const option = server.options.webhdfs_urls;
  const given = option === undefined ? undefined : origins(option, 'option "webhdfs_urls"');
  return {
    nameNodes: given?.map((origin) => requireAllowedOrigin(origin, 'webhdfs_urls', own, allow)) ?? own,
    user: server.credentials.user || env.HADOOP_USER_NAME || loginName(),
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
