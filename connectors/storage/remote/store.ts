import type { Glob } from '../glob.ts';
import type { FileEntry, RangeReader } from '../storage.ts';
import type { Spool } from './spool.ts';

/** The names of a path, from the root downwards. */
export type Names = readonly string[];

export interface FolderListing {
  readonly kind: 'folder';
  /** Each with its names below the folder. */
  readonly files: readonly (readonly [Names, FileEntry])[];
  /** The subfolders whose files are not among `files`. */
  readonly folders: readonly string[];
}

interface FileListing {
  readonly kind: 'file';
  readonly file: FileEntry;
  /** All files whose location starts with this one's, if they were seen. */
  readonly nearby?: readonly FileEntry[];
}

export type Listing = FolderListing | FileListing | { readonly kind: 'missing' };

/** One bucket or one HDFS. The caller has checked the allow list; the store retries passing faults. */
export interface RemoteStore {
  /** What is at this path, whether a file or a folder. */
  lookUp(names: Names, signal?: AbortSignal): Promise<Listing>;
  /** A folder's content. It may leave out names that do not start as one that `wanted` can match. */
  list(names: Names, wanted: Glob, signal?: AbortSignal): Promise<Listing>;
  reader(names: Names, file: FileEntry, signal: AbortSignal | undefined, mayGrow: boolean): RangeReader['read'];
  /** Makes the file appear whole, unless the name is taken. */
  publish(names: Names, content: Spool, signal?: AbortSignal): Promise<void>;
  remove(names: Names): Promise<void>;
}
