import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmod, chown, mkdir, readFile, readlink, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from '../../connectors/contract/index.ts';
import { ADMIN_ROLE, DATABASE, EVALUATOR_DATABASE, EVALUATOR_ROLE } from '../names.ts';
import { type Account, chownRecursively, initdbAccount, reachableByOthers, serverAccount } from './account.ts';
import { ENDPOINT_PORT, POSTGRES_PORT, type RuntimeFolder } from './runtime-folder.ts';
import { LOG_LINE_PREFIX, safeLogLine } from './server-log.ts';

export interface ClusterSettings {
  readonly bin: string;
  readonly data: string;
  readonly runtime: RuntimeFolder;
  /** False for a temporary catalog, which is removed when the gateway ends and so need not survive a crash. */
  readonly durable: boolean;
  readonly maxConnections: number;
  readonly log: Logger;
}

export interface Postmaster {
  /** Resolves with the reason for the exit when the PostgreSQL process has ended. */
  readonly exited: Promise<string>;
  stop(): Promise<void>;
}

/** The placeholder that postgres_fdw sends to the endpoint when a user mapping has no user or no password. */
export const NO_LOGIN = 'tsgate: none';

/**
 * The contents of `pg_hba.conf`. Every client reaches PostgreSQL through the gateway's socket and uid, so every line
 * must demand a password.
 */
const HBA = `local ${DATABASE},postgres all scram-sha-256
local ${EVALUATOR_DATABASE} ${ADMIN_ROLE},${EVALUATOR_ROLE} scram-sha-256
`;

/**
 * Starts a PostgreSQL program in the data folder. If the program's account may not enter a parent of that folder, the
 * program is given the path `/proc/self/cwd`, which bypasses the parents.
 */
async function launch(
  { bin, runtime }: ClusterSettings,
  program: string,
  args: readonly string[],
  data: string,
  account: Account | undefined,
): Promise<ChildProcess> {
  const reachable = account === undefined || (await reachableByOthers(await realpath(dirname(data))));
  const child = spawn(join(bin, program), ['-D', reachable ? data : '/proc/self/cwd', ...args], {
    ...account,
    cwd: data,
    detached: true,
    stdio: ['ignore', 'ignore', 'pipe'],
    // The environment is not inherited, because it holds secrets and because libpq obeys `PG*` variables.
    env: {
      PATH: '/usr/bin:/bin',
      LC_ALL: 'C',
      TZ: 'UTC',
      PGHOST: runtime.sockets,
      PGPORT: String(ENDPOINT_PORT),
      PGUSER: NO_LOGIN,
      PGPASSWORD: NO_LOGIN,
    },
  });
  runtime.watch(child.pid);
  child.once('exit', () => runtime.watch(undefined));
  return child;
}

/**
 * Waits for a program to end, and resolves with whether it succeeded and with the last lines of its log. `read` sees each
 * line, and returns what to keep of it.
 */
function follow(
  child: ChildProcess,
  read: (line: string) => string | undefined,
): Promise<{ ok: boolean; reason: string }> {
  const tail: string[] = [];
  if (child.stderr !== null) {
    createInterface({ input: child.stderr }).on('line', (line) => {
      const kept = read(line);
      if (kept !== undefined && tail.push(kept) > 6) tail.shift();
    });
  }
  // After a crash the program's child processes may keep the pipe open, so the rest of the log is awaited only briefly.
  const closed = once(child, 'close').catch(() => {});
  return once(child, 'exit').then(
    async ([code, signal]) => {
      if (code !== 0) await Promise.race([closed, sleep(200)]);
      return { ok: code === 0, reason: [`it ended with ${signal ?? `status ${code}`}`, ...tail].join('\n') };
    },
    (error: Error) => ({ ok: false, reason: error.message }),
  );
}

/** Runs `initdb` in a temporary folder and then renames that folder, so a crash never leaves half a cluster. */
export async function createCluster(settings: ClusterSettings, adminPassword: string): Promise<void> {
  const draft = `${settings.data}.new`;
  const passwordFile = join(settings.runtime.path, 'initdb-password');
  await rm(draft, { recursive: true, force: true });
  await mkdir(draft, { mode: 0o700 });
  await writeFile(passwordFile, adminPassword, { mode: 0o600 });
  if (initdbAccount !== undefined) {
    await chown(draft, initdbAccount.uid, initdbAccount.gid);
    await chown(passwordFile, initdbAccount.uid, initdbAccount.gid);
  }
  const args = [
    ...['--username', ADMIN_ROLE, '--pwfile', passwordFile, '--auth', 'scram-sha-256', '--no-instructions'],
    ...['--encoding', 'UTF8', '--locale', 'C', '--locale-provider', 'builtin', '--builtin-locale', 'C.UTF-8'],
    ...(settings.durable ? [] : ['--no-sync']),
  ];
  const { ok, reason } = await follow(await launch(settings, 'initdb', args, draft, initdbAccount), (line) => line);
  await rm(passwordFile);
  if (!ok) throw new Error(`could not create the catalog: ${reason}`);
  await rename(draft, settings.data);
}

/**
 * Stops a PostgreSQL server that a killed gateway left running on this folder. The caller holds the folder's lock, so
 * the server cannot belong to a live gateway.
 */
export async function stopOrphanedServer(data: string): Promise<void> {
  const pidFile = join(data, 'postmaster.pid');
  const pid = Number.parseInt(await readFile(pidFile, 'utf8').catch(() => ''), 10);
  if (!(pid > 0) || process.platform !== 'linux') return;
  const folder = await realpath(data);
  const isOurs = async (): Promise<boolean> =>
    (await readFile(`/proc/${pid}/comm`, 'utf8').catch(() => '')) === 'postgres\n' &&
    (await readlink(`/proc/${pid}/cwd`).catch((error) => (error.code === 'EACCES' ? folder : ''))) === folder;
  for (let tries = 0; tries < 100 && (await isOurs()); tries++) {
    if (tries === 20 && (await readlink(`/proc/${pid}/cwd`).catch(() => '')) === folder) process.kill(pid, 'SIGQUIT');
    await sleep(100);
  }
  // The recorded pid may now belong to a zombie or to another process, which PostgreSQL would mistake for a live
  // server.
  if (!(await isOurs())) await rm(pidFile, { force: true });
}

export async function startPostmaster(settings: ClusterSettings): Promise<Postmaster> {
  const { data, runtime, durable, log } = settings;
  await rm(join(data, 'pg_hba.conf'), { force: true });
  await writeFile(join(data, 'pg_hba.conf'), HBA, { flag: 'wx' });
  await chmod(join(data, 'pg_hba.conf'), 0o644);
  await chmod(data, 0o700);
  if (serverAccount !== undefined && (await stat(data)).uid !== serverAccount.uid)
    await chownRecursively(data, serverAccount);
  const parameters = {
    listen_addresses: '',
    port: POSTGRES_PORT,
    unix_socket_directories: runtime.sockets,
    max_connections: settings.maxConnections,
    // Error messages and their statements can contain passwords, so only the levels LOG, FATAL and PANIC are logged.
    log_min_messages: 'log',
    log_min_error_statement: 'panic',
    log_line_prefix: LOG_LINE_PREFIX,
    // The gateway's sessions would not match a restarted server, so after a crash the whole gateway exits.
    restart_after_crash: 'off',
    client_connection_check_interval: '500ms',
    // The prohibitive costs with which the endpoint declines a pushdown would otherwise trigger JIT compilation.
    jit: 'off',
    // Without preloading, each connection would load these libraries, libpq and OpenSSL during its first query.
    shared_preload_libraries: 'postgres_fdw,plpgsql',
    // The path omits "$user", because for the role `tsgate` that would be the gateway's internal schema `tsgate`.
    search_path: 'public',
    'tsgate.pushdown': 'on',
    ...(durable ? {} : { fsync: 'off', full_page_writes: 'off', wal_level: 'minimal', max_wal_senders: 0 }),
  };
  const args = Object.entries(parameters).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
  const child = await launch(settings, 'postgres', args, data, serverAccount);
  let markReady = (): void => {};
  const ready = new Promise<undefined>((resolve) => {
    markReady = () => resolve(undefined);
  });
  let isReady = false;
  const exited = follow(child, (written) => {
    const line = safeLogLine(written, isReady);
    if (line !== undefined) log.debug('postgres', { line });
    isReady ||= written.includes('ready to accept connections');
    if (isReady) markReady();
    return line;
  }).then(({ reason }) => reason);
  const failure = await Promise.race([ready, exited]);
  if (failure !== undefined) throw new Error(`could not start the embedded PostgreSQL: ${failure}`);
  return {
    exited,
    async stop() {
      child.kill(durable ? 'SIGINT' : 'SIGQUIT');
      const forcedStop = setTimeout(() => child.kill('SIGQUIT'), 10_000);
      await exited;
      clearTimeout(forcedStop);
    },
  };
}
