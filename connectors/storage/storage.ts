import type { Server } from '../contract/index.ts';

export interface FileEntry {
  /** An absolute local path or a URL, with `/` between its parts. */
  readonly location: string;
  readonly size: number;
  /** The time of the last modification, in milliseconds since 1970. */
  readonly modified: number;
  /**
   * A token that changes whenever the file's content does. It is built from the size and modification time, or is the
   * S3 ETag.
   */
  readonly version: string;
}

/**
 * Counts the bytes and requests that reads really fetch. A read may fetch more than it returns, or be served from
 * memory.
 */
export interface ReadCounter {
  bytes: number;
  requests: number;
}

/** A byte range of a file, and the position in an array to which it is read. */
export interface TargetRange {
  readonly offset: number;
  readonly length: number;
  readonly at: number;
}

export interface RangeReader {
  readonly size: number;
  /** Returns exactly this byte range of the file version that was opened, or throws. */
  read(offset: number, length: number, counter?: ReadCounter): Promise<Uint8Array>;
  /** Reads ranges straight into an array, which saves a copy. Only local files have this function. */
  readonly readInto?: (target: Uint8Array, ranges: readonly TargetRange[], counter?: ReadCounter) => Promise<void>;
  close(): Promise<void>;
}

/**
 * Writes a file that becomes visible, complete and durable at `commit`, or not at all. If the name is taken, `commit`
 * fails with SQLSTATE 58P02.
 */
export interface AtomicWriter {
  write(bytes: Uint8Array): Promise<void>;
  commit(): Promise<void>;
  /** Discards everything written, and never throws. After a successful commit it has no effect. */
  abort(): Promise<void>;
}

export interface Found {
  readonly kind: 'file' | 'folder' | 'glob' | 'missing';
  /** The location of the file or folder. For a glob, this is the folder before the first wildcard. */
  readonly root: string;
  /** All files at the path, at any depth and whatever their names, sorted by location. */
  readonly files: readonly FileEntry[];
  /**
   * The files named like one of `files` plus an extension, such as `x.tsfile.mods`. This is set only if the listing was
   * certain to show them all.
   */
  readonly sidecars?: readonly FileEntry[] | undefined;
}

/** Says whether to list a subfolder, given its path below the listed folder, such as `site=north/day=2024-01-05`. */
export type FolderFilter = (below: string) => boolean;

export interface FindOptions {
  /**
   * Entries from an earlier listing, by location, for files that the caller does not need to check for changes. The new
   * listing may reuse these entries instead of fetching each file's size and modification time again.
   */
  readonly settled?: ReadonlyMap<string, FileEntry> | undefined;
  /**
   * Chooses the subfolders to list. A rejected subfolder is left out with all below it. The filter is not applied to
   * symbolic links, or when the path is a glob.
   */
  readonly enters?: FolderFilter | undefined;
}

/**
 * A file system: local, HDFS or S3. Every method enforces the allow list and throws `SqlError`s. A missing file has
 * SQLSTATE 58P01.
 */
export interface Storage {
  /** True for HDFS and S3, where round trips dominate the cost, so that larger and concurrent reads pay off. */
  readonly remote: boolean;
  /** Lists the files that a table's `path` option refers to. The path may be a file, a folder or a glob. */
  find(path: string, signal?: AbortSignal, options?: FindOptions): Promise<Found>;
  /**
   * Opens a file for range reads. If the file has changed since `find`, the open or a later read fails with SQLSTATE
   * 40001. With `mayGrow`, appended bytes do not count as a change, and the reader sees only the first `file.size`
   * bytes.
   */
  open(file: FileEntry, signal?: AbortSignal, mayGrow?: boolean): Promise<RangeReader>;
  /**
   * Starts writing a new file, creating missing folders. Until the commit, any temporary file has a name that starts
   * with `.` or `_`.
   */
  create(location: string, signal?: AbortSignal): Promise<AtomicWriter>;
  /**
   * Throws, with SQLSTATE 0A000, unless at most one of several processes that create the same name in this folder can
   * succeed. Only remote storage has this function, since only some stores like S3 lack that guarantee.
   */
  requireExclusiveCreate?(folder: string): Promise<void>;
  /** Removes a file. Removing a file that does not exist is not an error. With `durably`, it stays removed after a power cut. */
  remove(location: string, durably?: boolean): Promise<void>;
}

/** The settings that `openStorage` needs. They are plain data, so that a worker thread can open the same storage. */
export interface StorageSettings {
  /** The paths, globs and URLs that may be accessed. Command-line tools that a local user runs on a path pass `all`. */
  readonly allow: readonly string[] | 'all';
  readonly server: Server;
  /**
   * Makes local reads synchronous. That is much cheaper than an asynchronous read, and suits a worker thread that has
   * nothing else to do.
   */
  readonly blocking?: boolean;
}

export function byLocation(a: FileEntry, b: FileEntry): number {
  return a.location < b.location ? -1 : Number(a.location > b.location);
}
