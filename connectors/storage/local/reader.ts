import { closeSync, constants, fstatSync, openSync, readSync, type Stats } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { checkRange, fileChanged, fileGone } from '../errors.ts';
import type { FileEntry, RangeReader, ReadCounter, TargetRange } from '../storage.ts';
import { isMissing, systemError } from './system-error.ts';

/** The most bytes requested in one read, since a single system call transfers less than 2 GiB. */
const maxReadBytes = 1 << 30;
/**
 * A file up to this size that was modified recently is read synchronously. It is probably in the operating system's
 * page cache, so a blocking read costs less than a trip through Node's thread pool.
 */
const smallBytes = 64 << 10;
const recentMs = 10_000;

export function entryOf(location: string, stats: Stats): FileEntry {
  return { location, size: stats.size, modified: stats.mtimeMs, version: `${contentOf(stats)}${stats.ctimeMs}` };
}

/**
 * Returns the inode number, size and modification time, which must stay the same while a file is being read. A
 * `FileEntry`'s version also includes the inode's change time (ctime). That is left out here, because adding or
 * removing a hard link changes it, and must not fail a running read.
 */
function contentOf(stats: Stats): string {
  return `${stats.ino}-${stats.size}-${stats.mtimeMs}-`;
}

export async function openLocalFile(
  realPath: string,
  file: FileEntry,
  signal: AbortSignal | undefined,
  mayGrow: boolean,
  blocking: boolean,
): Promise<RangeReader> {
  const { location, size } = file;
  let handle: FileHandle | undefined;
  let fd: number;
  try {
    // The file may have been replaced since the allow-list check. These flags keep `open` from following a symbolic
    // link or blocking on a named pipe.
    const flags = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;
    const isCached = size <= smallBytes && Date.now() - file.modified < recentMs;
    handle = blocking || isCached ? undefined : await open(realPath, flags);
    fd = handle?.fd ?? openSync(realPath, flags);
  } catch (error) {
    throw isMissing(error) ? fileGone(location) : systemError(error, 'open file', location);
  }

  let isOpen = true;
  const close = async (): Promise<void> => {
    if (!isOpen) return;
    isOpen = false;
    await (handle === undefined ? closeSync(fd) : handle.close());
  };
  const checkVersion = (): void => {
    const now = fstatSync(handle?.fd ?? fd);
    const same = mayGrow
      ? file.version.startsWith(`${now.ino}-`) && now.size >= size
      : file.version.startsWith(contentOf(now));
    if (!same) throw fileChanged(location);
  };
  try {
    checkVersion();
  } catch (error) {
    await close();
    throw systemError(error, 'open file', location);
  }

  const readInto = async (target: Uint8Array, ranges: readonly TargetRange[], counter?: ReadCounter): Promise<void> => {
    signal?.throwIfAborted();
    for (const { offset, length } of ranges) checkRange(location, size, offset, length);
    try {
      for (const { offset, length, at } of ranges) {
        if (counter !== undefined) {
          counter.bytes += length;
          counter.requests++;
        }
        for (let done = 0; done < length; ) {
          const part = Math.min(length - done, maxReadBytes);
          const bytesRead =
            handle === undefined
              ? readSync(fd, target, at + done, part, offset + done)
              : (await handle.read(target, at + done, part, offset + done)).bytesRead;
          if (bytesRead === 0) throw fileChanged(location);
          done += bytesRead;
        }
      }
      checkVersion();
    } catch (error) {
      throw systemError(error, 'read file', location);
    }
  };

  return {
    size,
    readInto,
    async read(offset, length, counter) {
      checkRange(location, size, offset, length);
      // The buffer is allocated outside Node's shared pool, so that it is aligned and can be transferred to another
      // thread.
      const bytes = new Uint8Array(Buffer.allocUnsafeSlow(length).buffer, 0, length);
      await readInto(bytes, [{ offset, length, at: 0 }], counter);
      return bytes;
    },
    close,
  };
}
