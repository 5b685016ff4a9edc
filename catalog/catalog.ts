import { existsSync } from 'node:fs';
import { chown } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import pg from 'pg';
import type { Connector, Logger } from '../connectors/contract/index.ts';
import { lockFolder, newPassword, openManifest } from './data-folder.ts';
import { installCluster, installDatabase, setPassword } from './install.ts';
import { loginOn } from './logins.ts';
import { ADMIN_ROLE, DATABASE, EVALUATOR_DATABASE, EVALUATOR_ROLE, LOCAL_ROLE, OWNER_ROLE } from './names.ts';
import { newPool } from './pool.ts';
import { serverAccount } from './postgres/account.ts';
import { prepareBinaries } from './postgres/binaries.ts';
import { createCluster, startPostmaster, stopOrphanedServer } from './postgres/cluster.ts';
import { ENDPOINT_PORT, LOCAL_PORT, POSTGRES_PORT, RuntimeFolder, socketPath } from './postgres/runtime-folder.ts';
import { RoleLogins } from './role-logins.ts';

export interface CatalogSettings {
  /** The directory that holds the catalog. If it is undefined, the catalog lives in a temporary folder. */
  readonly dataDir: string | undefined;
  readonly ownerPassword: string | undefined;
  readonly maxConnections: number;
  readonly connectors: readonly Connector[];
  readonly log: Logger;
}

/** The embedded PostgreSQL server, running and with this release's roles and routines installed. */
export interface Catalog {
  /** A private folder that is removed when the gateway ends. */
  readonly scratch: string;
  readonly postgresSocket: string;
  /** The path of the socket that postgres_fdw connects to. Call `openEndpoint` once the endpoint listens there. */
  readonly endpointSocket: string;
  readonly evaluatorLogin: pg.ClientConfig;
  /** The socket on which the front accepts the gateway's own connections. `localLogin` logs in there as the owner. */
  readonly localSocket: string;
  readonly localLogin: pg.ClientConfig;
  /** Resolves with the reason for the exit when the PostgreSQL process has ended. */
  readonly exited: Promise<string>;
  /** The superuser's connections to the clients' database. They must never run a client's SQL. */
  readonly admin: pg.Pool;
  openEndpoint(): Promise<void>;
  /** Logs in as a role through `localSocket`. The session has that role's own settings, as a client's would. */
  connectAs(role: string): Promise<pg.Client>;
  /**
   * Runs work that reads a role's stored password hash. `connectAs` briefly swaps that hash for a one-time password's,
   * so the work waits until the role's own hash is back.
   */
  withOwnPassword<T>(role: string, work: () => Promise<T>): Promise<T>;
  /**
   * Gives the owner role a random password if it has none, and returns that password. Call this as the last step of
   * start-up: only a hash is stored, so a later failure would lose the password before the user saw it.
   */
  generatePassword(): Promise<string | undefined>;
  /** Returns the SCRAM verifier that `pg_authid` stores for a role. */
  scramSecret(role: string): Promise<string | undefined>;
  stop(): Promise<void>;
}

export async function startCatalog(settings: CatalogSettings): Promise<Catalog> {
  const undo: (() => Promise<void>)[] = [];
  const stop = async (): Promise<void> => {
    for (const step of undo.splice(0).reverse()) await step();
  };
  try {
    const runtime = await RuntimeFolder.create();
    undo.push(() => runtime.remove());
    const durable = settings.dataDir !== undefined;
    const folder = resolve(settings.dataDir ?? runtime.path);
    const unlock = durable ? await lockFolder(folder) : undefined;
    if (unlock !== undefined) undo.push(unlock);
    const { adminPassword } = await openManifest(folder);
    const data = join(folder, 'postgres');
    const cluster = { ...settings, bin: await prepareBinaries(runtime.path), data, runtime, durable };
    if (!existsSync(data)) await createCluster(cluster, adminPassword);
    else if (unlock !== undefined) await stopOrphanedServer(data);
    const postmaster = await startPostmaster(cluster);
    undo.push(() => postmaster.stop());

    const asAdmin = async <T>(database: string, work: (admin: pg.Client) => Promise<T>): Promise<T> => {
      const admin = new pg.Client(loginOn(runtime.sockets, ADMIN_ROLE, adminPassword, database));
      admin.on('error', () => {});
      await admin.connect();
      return work(admin).finally(() => admin.end());
    };
    const passwords = { local: newPassword(), evaluator: newPassword(), owner: settings.ownerPassword };
    const lacksPassword = await asAdmin(EVALUATOR_DATABASE, (admin) => installCluster(admin, passwords));
    await asAdmin(DATABASE, (admin) => installDatabase(admin, settings.connectors, durable));
    const admin = newPool(loginOn(runtime.sockets, ADMIN_ROLE, adminPassword, DATABASE));
    // A query may be waiting for a client's lock, so the pool is not awaited. Stopping PostgreSQL ends its connections.
    undo.push(async () => void admin.end());
    const logins = new RoleLogins(admin);
    const secrets = newPool({ ...loginOn(runtime.sockets, ADMIN_ROLE, adminPassword, EVALUATOR_DATABASE), max: 1 });
    undo.push(() => secrets.end());
    const endpointSocket = socketPath(runtime.path, ENDPOINT_PORT);
    return {
      scratch: runtime.path,
      postgresSocket: socketPath(runtime.path, POSTGRES_PORT),
      endpointSocket,
      evaluatorLogin: loginOn(runtime.sockets, EVALUATOR_ROLE, passwords.evaluator, EVALUATOR_DATABASE),
      localSocket: socketPath(runtime.path, LOCAL_PORT),
      localLogin: {
        ...loginOn(runtime.sockets, LOCAL_ROLE, passwords.local, DATABASE),
        port: LOCAL_PORT,
        options: `-c role=${OWNER_ROLE}`,
      },
      exited: postmaster.exited,
      admin,
      async connectAs(role) {
        let password = '';
        const client = new pg.Client({
          ...loginOn(runtime.sockets, role, '', DATABASE),
          ...{ port: LOCAL_PORT, password: () => password, application_name: 'tsgate job' },
          // The `pg` driver reads the environment variable PGOPTIONS if `options` is empty, so a harmless setting is
          // passed.
          options: '-c client_min_messages=error',
        }).on('error', () => {});
        try {
          await logins.withOneTimePassword(role, (oneTime) => {
            password = oneTime;
            return client.connect();
          });
        } catch (error) {
          client.connection.stream.destroy();
          throw error;
        }
        return client;
      },
      withOwnPassword: (role, work) => logins.withOwnPassword(role, work),
      async openEndpoint() {
        if (serverAccount !== undefined) await chown(endpointSocket, serverAccount.uid, serverAccount.gid);
      },
      async generatePassword() {
        if (!lacksPassword) return undefined;
        const password = newPassword();
        await asAdmin(EVALUATOR_DATABASE, (admin) => setPassword(admin, OWNER_ROLE, password));
        return password;
      },
      async scramSecret(role) {
        const read = () => secrets.query('SELECT rolpassword FROM pg_authid WHERE rolname = $1', [role]);
        return (await logins.withOwnPassword(role, read)).rows[0]?.rolpassword;
      },
      stop,
    };
  } catch (error) {
    await stop();
    throw error;
  }
}
