import type { Glob } from '../glob.ts';
import type { FileEntry, RangeReader } from '../storage.ts';
import type { Spool } from './spool.ts';

/** The components of a path, from the root downwards. */
export type Names = readonly string[];

export interface FolderListing {
  readonly kind: 'folder';
  /** The listed files, each with its path components relative to the folder. */
  readonly files: readonly (readonly [Names, FileEntry])[];
  /** The subfolders that still have to be listed, because their files are not included in `files`. */
  readonly folders: readonly string[];
}

interface FileListing {
  readonly kind: 'file';
  readonly file: FileEntry;
  /** The files whose location starts with this file's location (such as `x.tsfile.mods`), if the lookup listed them. */
  readonly nearby?: readonly FileEntry[];
}

export type Listing = FolderListing | FileListing | { readonly kind: 'missing' };

/**
 * The operations on one S3 bucket or HDFS cluster. The caller checks the allow list, and the store retries transient
 * errors.
 */
export interface RemoteStore {
  /** Finds out whether a path is a file, a folder or missing, and returns the file's entry or the folder's listing. */
  lookUp(names: Names, signal?: AbortSignal): Promise<Listing>;
  /** Lists a folder. The listing may omit names that do not start with the literal prefix of the glob `wanted`. */
  list(names: Names, wanted: Glob, signal?: AbortSignal): Promise<Listing>;
  reader(names: Names, file: FileEntry, signal: AbortSignal | undefined, mayGrow: boolean): RangeReader['read'];
  /** Uploads a file atomically, and fails if a file of that name exists. */
  publish(names: Names, content: Spool, signal?: AbortSignal): Promise<void>;
  /**
   * Throws unless the store guarantees that, of several processes which create the same file name in this folder, at
   * most one succeeds. A store that always guarantees this omits the method.
   */
  requireExclusiveCreate?(folder: Names): Promise<void>;
  remove(names: Names): Promise<void>;
}
