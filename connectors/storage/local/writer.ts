import { createHash } from 'node:crypto';
import {
  closeSync,
  existsSync,
  fsync,
  linkSync,
  openSync,
  readlinkSync,
  unlinkSync,
  writeFile,
  writeFileSync,
} from 'node:fs';
import { lstat, mkdir, readdir, rename, rmdir, unlink } from 'node:fs/promises';
import { hostname } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { fileExists } from '../errors.ts';
import type { AtomicWriter } from '../storage.ts';
import { abandonedAfterMs, isDueForCleanup, isTemporary, temporaryName } from '../temporary.ts';
import { errnoOf, systemError } from './system-error.ts';

/**
 * Identifies the host and its PID namespace. It is part of temporary file names, so that cleanup checks a writer's
 * process id only where that id is meaningful: containers can share a host name but not their processes.
 */
const machine = createHash('sha256')
  .update(hostname() + (existsSync('/proc/self/ns/pid') ? readlinkSync('/proc/self/ns/pid') : ''))
  .digest('hex')
  .slice(0, 12);

const ignore = (): void => {};

/**
 * Only the calls that wait for the disk go through Node's thread pool: syncs, and writes of more than `smallBytes`. The
 * other calls are synchronous, because each takes less time than a round trip to the pool, and a one-row commit would
 * make nine such trips.
 */
const syncFile = promisify(fsync);
const writeAll = promisify(writeFile);
const smallBytes = 64 << 10;

export async function createLocalFile(real: string, location: string, signal?: AbortSignal): Promise<AtomicWriter> {
  const folder = dirname(real);
  const temporary = join(folder, temporaryName(`${machine}-${process.pid}`));
  /** The folders created for this file, deepest first. An abort removes them again. */
  const made: string[] = [];
  let fd: number | undefined;
  /** The write or fsync that is in progress on the file descriptor `fd`. Closing the descriptor must wait for it. */
  let busy: Promise<void> = Promise.resolve();
  let published = false;
  let committed = false;

  const close = async (): Promise<void> => {
    await busy.catch(ignore);
    const open = fd;
    fd = undefined;
    if (open !== undefined) closeSync(open);
  };
  const abort = async (): Promise<void> => {
    if (committed) return;
    await close().catch(ignore);
    await unlink(temporary).catch(ignore);
    if (published) await unlink(real).catch(ignore);
    published = false;
    for (const path of made.splice(0)) await rmdir(path).catch(ignore);
  };
  const step = async <T>(action: string, work: () => Promise<T>): Promise<T> => {
    try {
      signal?.throwIfAborted();
      return await work();
    } catch (error) {
      await abort();
      throw systemError(error, action, location);
    }
  };

  const use = (work: (open: number) => Promise<void> | void): Promise<void> => {
    busy = busy.then(() => {
      if (fd === undefined) throw new Error('the file is closed');
      return work(fd);
    });
    return busy;
  };

  fd = await step('create file', () => openInNewFolder(temporary, made));
  if (isDueForCleanup(folder)) await removeAbandonedFiles(folder).catch(ignore);
  return {
    write: (bytes) =>
      step('write file', () =>
        use((open) => (bytes.length > smallBytes ? writeAll(open, bytes) : writeFileSync(open, bytes))),
      ),
    commit: () =>
      step('write file', async () => {
        await use(syncFile);
        await close();
        if (!(await renameUnlessTaken(temporary, real))) throw fileExists(location);
        published = true;
        for (const path of [real, ...made]) await syncFolder(dirname(path));
        committed = true;
      }),
    abort,
  };
}

async function openInNewFolder(path: string, made: string[]): Promise<number> {
  // The open is retried because another writer that aborts may remove the folder just after it was created.
  for (let tries = 0; ; tries++) {
    try {
      if (tries > 0) await makeFolders(dirname(path), made);
      return openSync(path, 'wx');
    } catch (error) {
      if (errnoOf(error) !== 'ENOENT' || tries === 5) throw error;
    }
  }
}

/**
 * Creates a folder and its missing parents. Node's recursive `mkdir` is not used because it reports a read-only or full
 * disk as a missing folder.
 */
async function makeFolders(folder: string, made: string[]): Promise<void> {
  if (!existsSync(dirname(folder))) await makeFolders(dirname(folder), made);
  try {
    await mkdir(folder);
    made.unshift(folder);
  } catch (error) {
    if (errnoOf(error) !== 'EEXIST') throw error;
  }
}

/**
 * Renames a file, or returns false if the target exists. It uses `link` and `unlink`, because `rename` would overwrite
 * the target.
 */
async function renameUnlessTaken(from: string, to: string): Promise<boolean> {
  try {
    linkSync(from, to);
  } catch (error) {
    if (errnoOf(error) === 'EEXIST') return false;
    if (!['EPERM', 'ENOTSUP', 'ENOSYS'].includes(errnoOf(error) ?? '')) throw error;
    // FAT and some network mounts have no hard links, so fall back to a check followed by a rename.
    if (existsSync(to)) return false;
    await rename(from, to);
    return true;
  }
  try {
    unlinkSync(from);
  } catch {
    // A failure to remove the temporary name is ignored, because the file already exists under its final name. A later
    // write to the folder cleans up the temporary name.
  }
  return true;
}

export async function syncFolder(path: string): Promise<void> {
  const fd = openSync(path, 'r');
  try {
    await syncFile(fd);
  } catch (error) {
    // EINVAL and EBADF are ignored, as in PostgreSQL's `fsync_fname`, because some file systems cannot sync a folder.
    if (errnoOf(error) !== 'EINVAL' && errnoOf(error) !== 'EBADF') throw error;
  } finally {
    closeSync(fd);
  }
}

/** Removes the temporary files that crashed writers left in a local folder. */
async function removeAbandonedFiles(folder: string): Promise<void> {
  for (const name of (await readdir(folder)).filter(isTemporary)) {
    const [, owner, pid] = name.split('-');
    const path = join(folder, name);
    const stats = await lstat(path).catch(ignore);
    const old = stats !== undefined && Date.now() - stats.mtimeMs > abandonedAfterMs;
    if (old || (owner === machine && !isRunning(Number(pid)))) await unlink(path).catch(ignore);
  }
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return errnoOf(error) !== 'ESRCH';
  }
}
