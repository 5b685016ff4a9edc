import type { Server } from '../contract/index.ts';

export interface FileEntry {
  /** An absolute local path or a URL, with `/` between its parts. */
  readonly location: string;
  readonly size: number;
  /** Milliseconds since 1970. */
  readonly modified: number;
  /** Changes whenever the content does: from the size and modification time, or the ETag. */
  readonly version: string;
}

/** Is added to for what is really fetched, which may be more than a read asks for, or nothing. */
export interface ReadCounter {
  bytes: number;
  requests: number;
}

export interface RangeReader {
  readonly size: number;
  /** Exactly these bytes of the version that was opened, or an error. */
  read(offset: number, length: number, counter?: ReadCounter): Promise<Uint8Array>;
  close(): Promise<void>;
}

/** A file that appears, whole and durable, at `commit`, or never. It replaces no existing file: that is 58P02. */
export interface AtomicWriter {
  write(bytes: Uint8Array): Promise<void>;
  commit(): Promise<void>;
  /** Leaves nothing behind, and never throws. After a commit it does nothing. */
  abort(): Promise<void>;
}

export interface Found {
  readonly kind: 'file' | 'folder' | 'glob' | 'missing';
  /** The file or folder itself; for a glob, the folder before its first wildcard. */
  readonly root: string;
  /** Every file there, at any depth and under any name, sorted by location. */
  readonly files: readonly FileEntry[];
  /** The others that are named as one of `files` and an extension, where the same listing showed them all. */
  readonly sidecars?: readonly FileEntry[] | undefined;
}

/** One file system. Every method keeps to the allow list, and throws `SqlError`s; a file that is gone is 58P01. */
export interface Storage {
  /** True where round trips are the cost, so that wider and concurrent reads pay. */
  readonly remote: boolean;
  /** Resolves a `path` option: a file, a folder or a glob. */
  find(path: string, signal?: AbortSignal): Promise<Found>;
  /**
   * A file that has changed since `find` is 40001, here or at a read. With `mayGrow`, for a file that is still being
   * appended to, growth is no change, and the reader shows the first `file.size` bytes.
   */
  open(file: FileEntry, signal?: AbortSignal, mayGrow?: boolean): Promise<RangeReader>;
  /** Makes missing folders. Until the commit, anything that it leaves has a name that starts with `.` or `_`. */
  create(location: string, signal?: AbortSignal): Promise<AtomicWriter>;
  /** A file that is gone already is no error. */
  remove(location: string): Promise<void>;
}

/** Plain data, so that a worker thread can make the same storage from it. */
export interface StorageSettings {
  /** The paths, globs and URLs that may be reached; `all` for the commands that a local user runs on a path. */
  readonly allow: readonly string[] | 'all';
  readonly server: Server;
  /** For a thread that has nothing else to do: local reads then block it, which costs a fraction of waiting for them. */
  readonly blocking?: boolean;
}

export function byLocation(a: FileEntry, b: FileEntry): number {
  return a.location < b.location ? -1 : Number(a.location > b.location);
}
