import { constants, fstatSync, readSync, type Stats } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { checkRange, fileChanged, fileGone } from '../errors.ts';
import type { FileEntry, RangeReader } from '../storage.ts';
import { isMissing, systemError } from './system-error.ts';

/** The most bytes requested in one read, since a single system call transfers less than 2 GiB. */
const maxReadBytes = 1 << 30;

export function entryOf(location: string, stats: Stats): FileEntry {
  return { location, size: stats.size, modified: stats.mtimeMs, version: `${contentOf(stats)}${stats.ctimeMs}` };
}

/**
 * Returns the part of a version that an open file must keep. The whole version also has the inode's change time, which
 * reveals a rewrite that restored the modification time. That time also changes when a link is added or removed, which
 * must not fail a running read.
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
  let handle: FileHandle;
  try {
    // The file may have been replaced since the allow-list check. These flags keep `open` from following a symbolic
    // link or blocking on a named pipe.
    handle = await open(realPath, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
  } catch (error) {
    throw isMissing(error) ? fileGone(location) : systemError(error, 'open file', location);
  }

  const checkVersion = (): void => {
    const now = fstatSync(handle.fd);
    const same = mayGrow
      ? file.version.startsWith(`${now.ino}-`) && now.size >= size
      : file.version.startsWith(contentOf(now));
    if (!same) throw fileChanged(location);
  };
  try {
    checkVersion();
  } catch (error) {
    await handle.close();
    throw systemError(error, 'open file', location);
  }

  return {
    size,
    async read(offset, length, counter) {
      signal?.throwIfAborted();
      checkRange(location, size, offset, length);
      if (counter !== undefined) {
        counter.bytes += length;
        counter.requests++;
      }
      // The buffer is allocated outside Node's shared pool, so that it is aligned and can be transferred to another
      // thread.
      const bytes = new Uint8Array(Buffer.allocUnsafeSlow(length).buffer, 0, length);
      try {
        for (let done = 0; done < length; ) {
          const part = { offset: done, length: Math.min(length - done, maxReadBytes), position: offset + done };
          const bytesRead = blocking ? readSync(handle.fd, bytes, part) : (await handle.read(bytes, part)).bytesRead;
          if (bytesRead === 0) throw fileChanged(location);
          done += bytesRead;
        }
        checkVersion();
      } catch (error) {
        throw systemError(error, 'read file', location);
      }
      return bytes;
    },
    close: () => handle.close(),
  };
}
