import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmod, chown, lstat, mkdir, mkdtemp, readdir, realpath, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { reachableByOthers, serverAccount } from './account.ts';
import { isListening } from './sockets.ts';

const PREFIX = 'tsgate-run-';
/** A Unix socket's path may have 103 bytes on macOS and 107 on Linux, and we append about 45 to the parent folder. */
const LONGEST_PARENT = 55;
const GRACE_FOR_STARTING_MS = 10 * 60_000;

export const POSTGRES_PORT = 5432;
export const ENDPOINT_PORT = 5433;
export const LOCAL_PORT = 5434;

export function socketPath(runtime: string, port: number): string {
  return join(runtime, 'sock', `.s.PGSQL.${port}`);
}

/**
 * A shell script that cleans up after the gateway. It reads process ids from a pipe, which closes when the gateway ends
 * for any reason. The script then stops the last process that it was given, and removes the runtime folder.
 */
const WATCHDOG = `
trap '' INT HUP
while read -r line; do pid=$line; done
if [ -n "$pid" ] && kill -QUIT "$pid" 2>/dev/null; then
  tries=0
  while kill -0 "$pid" 2>/dev/null && [ $((tries += 1)) -le 30 ]; do sleep 0.1; done
fi
rm -rf -- "$1"`;

/**
 * A private folder for sockets and scratch files. A watchdog process makes sure that neither the folder nor PostgreSQL
 * outlives the gateway.
 */
export class RuntimeFolder {
  readonly path: string;
  readonly #watchdog: ChildProcess;
  readonly #ended: Promise<unknown>;

  private constructor(path: string) {
    this.path = path;
    this.#watchdog = spawn('/bin/sh', ['-c', WATCHDOG, 'tsgate-watchdog', path], {
      detached: true,
      cwd: '/',
      stdio: ['pipe', 'ignore', 'ignore'],
    });
    this.#watchdog.stdin?.on('error', () => {});
    this.#ended = once(this.#watchdog, 'exit').catch(() => {});
  }

  static async create(): Promise<RuntimeFolder> {
    const parent = await chooseParent();
    await removeAbandonedFolders(parent);
    const folder = new RuntimeFolder(await mkdtemp(join(parent, PREFIX)));
    await mkdir(folder.sockets, { mode: 0o700 });
    if (serverAccount !== undefined) {
      await chown(folder.sockets, serverAccount.uid, serverAccount.gid);
      await chown(folder.path, 0, serverAccount.gid);
      await chmod(folder.path, 0o710);
    }
    return folder;
  }

  get sockets(): string {
    return join(this.path, 'sock');
  }

  watch(pid: number | undefined): void {
    this.#watchdog.stdin?.write(`${pid ?? ''}\n`);
  }

  async remove(): Promise<void> {
    this.#watchdog.stdin?.end();
    await this.#ended;
    await rm(this.path, { recursive: true, force: true });
  }
}

async function chooseParent(): Promise<string> {
  const preferred = await realpath(tmpdir()).catch(() => '/tmp');
  const usable =
    Buffer.byteLength(preferred) <= LONGEST_PARENT &&
    !preferred.includes(',') &&
    (serverAccount === undefined || (await reachableByOthers(preferred)));
  return usable ? preferred : '/tmp';
}

/** Removes the runtime folders that earlier gateways left behind because their watchdog was killed with them. */
async function removeAbandonedFolders(parent: string): Promise<void> {
  const names = await readdir(parent).catch(() => []);
  for (const path of names.filter((name) => name.startsWith(PREFIX)).map((name) => join(parent, name))) {
    const info = await lstat(path).catch(() => undefined);
    if (info === undefined || info.uid !== process.getuid?.()) continue;
    if (Date.now() - info.mtimeMs < GRACE_FOR_STARTING_MS) continue;
    const inUse = await Promise.all([ENDPOINT_PORT, POSTGRES_PORT].map((port) => isListening(socketPath(path, port))));
    if (!inUse.includes(true)) await rm(path, { recursive: true, force: true });
  }
}
