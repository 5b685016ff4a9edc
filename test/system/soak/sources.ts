/** The sources of the soak test. Each source holds two tables, `fixed` and `log`, and may support being restarted. */
import { execFile } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { administer } from '../../connectors/iotdb/admin.ts';
import { freePorts } from '../../connectors/iotdb/server.ts';
import { startHdfs, startS3 } from '../../connectors/storage/servers.ts';
import { temporaryFolder } from '../../support/gateway.ts';
import { sharedPath } from '../../support/shared.ts';

export interface Source {
  /** The SQL that creates the source's foreign server, which is named after the source. */
  server: string;
  optionsOf(table: string): string;
  allow?: string[];
  env?: object;
  /** True if a commit that fails has stored all of its rows or none. */
  atomic: boolean;
  restart?(): Promise<unknown>;
  stop?(): Promise<unknown>;
}

function folderSource(name: string, root: string, more: Partial<Source> = {}): Source {
  return {
    ...more,
    server: `CREATE SERVER ${name} FOREIGN DATA WRAPPER tsfile`,
    optionsOf: (table) => `path '${root}/${table}', table '${table}'`,
    allow: [root],
    atomic: true,
  };
}

export const SOURCES: Record<string, () => Promise<Source>> = {
  disk: async () => folderSource('disk', temporaryFolder()),

  async hdfs() {
    const { root, webUrl, restart, stop } = await startHdfs();
    return folderSource('hdfs', root, { env: { TSGATE_WEBHDFS_URLS: webUrl }, restart, stop });
  },

  /** moto, the S3 server, would lose its data in a restart, so its proxy drops responses for a while instead. */
  async s3() {
    const { root, env, proxy, stop } = await startS3();
    const restart = async () => {
      proxy.fault = () => 'drop';
      await sleep(4000);
      proxy.fault = undefined;
    };
    return folderSource('s3', root, { env, restart, stop });
  },

  async iotdb() {
    const [port, folder] = [await freePorts(), temporaryFolder()];
    const launcher = (...args) => promisify(execFile)('bash', [sharedPath('iotdb/run'), ...args]);
    const start = () => launcher('start', folder, String(port));
    const stop = () => launcher('stop', folder);
    await start();
    const admin = administer(port);
    const tables = ['fixed', 'log'].map((name) => `CREATE TABLE soak.${name} (device STRING TAG, value INT64 FIELD)`);
    try {
      await admin.table('CREATE DATABASE soak', ...tables);
    } catch (error) {
      await stop();
      throw error;
    } finally {
      admin.close();
    }
    return {
      server: `CREATE SERVER iotdb FOREIGN DATA WRAPPER iotdb OPTIONS (urls '127.0.0.1:${port}');
        CREATE USER MAPPING FOR PUBLIC SERVER iotdb OPTIONS (user 'root', password 'root')`,
      optionsOf: (table) => `database 'soak', "table" '${table}'`,
      atomic: false,
      restart: () => stop().then(start),
      stop,
    };
  },
};
