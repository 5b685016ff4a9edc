import { isDeepStrictEqual } from 'node:util';
import { LRUCache } from 'lru-cache';
import { SqlError, SqlState } from '../../../columnar/index.ts';
import {
  type FileEntry,
  type FolderFilter,
  openStorage,
  type Storage,
  type StorageSettings,
} from '../../storage/index.ts';
import { type Encoding, TsFileError } from '../format/index.ts';
import { type Candidate, candidatesOf, findSidecars, startsWithMagic } from './candidates.ts';
import { FILES_AT_ONCE, mapConcurrently } from './concurrently.ts';
import { type DataFile, loadDataFile } from './data-file.ts';
import { readDeletions } from './iotdb-data/index.ts';
import { type Listing, listFiles } from './listing.ts';
import { folderOf } from './own-files.ts';
import { CommitTracker } from './pending-commits.ts';
import { groupBy } from './spans.ts';

export interface SnapshotFile {
  readonly file: DataFile;
  /** The file's database, if the file is in an IoTDB data directory. */
  readonly database: string | undefined;
  /** True if tsgate wrote the file. */
  readonly own: boolean;
}

/** The TsFiles at a path and their metadata, as of one listing. */
export interface Snapshot {
  readonly listing: Listing;
  /** The TsFiles in order of precedence: where two have a row for the same device and time, the later file wins. */
  readonly dataFiles: readonly SnapshotFile[];
  /**
   * For each database of an IoTDB data directory that has an unreadable file, that file's error. The other databases
   * can still be read.
   */
  readonly errorsByDatabase: ReadonlyMap<string, TsFileError>;
  /** An IoTDB file whose folder could not be listed for lack of permission, so that its deletions may be missed. */
  readonly unlisted: FileEntry | undefined;
}

/**
 * A file's cached metadata, valid while the file and its sidecar files keep these versions. `file` is null if the file
 * is not a TsFile.
 */
interface CachedFile {
  readonly versions: string;
  readonly file: DataFile | null;
}

const MAX_ATTEMPTS = 5;
const RECENT_FOLDER_BYTES = 32 << 20;

/** Returns true if an error means that a file was removed or changed after it was listed. */
export function isStale(error: unknown): error is SqlError {
  return (
    error instanceof SqlError && (error.code === SqlState.undefinedFile || error.code === SqlState.serializationFailure)
  );
}

/**
 * Returns the error for a statement whose files changed while being read, when retrying has failed or is not possible.
 */
export function filesChanged(stale: SqlError | undefined): SqlError {
  return new SqlError(SqlState.serializationFailure, stale?.message ?? 'files changed during the query', {
    detail: 'Files were replaced or removed while they were being read, as a compaction does.',
    hint: 'Run the statement again.',
    cause: stale,
  });
}

/**
 * The files at one path, with their cached metadata. Each snapshot lists the path again, but reads only the files that
 * are new or have changed.
 */
export class Dataset {
  readonly storage: Storage;
  readonly settings: StorageSettings;
  /** A key that is equal for two datasets if they list the same files with the same credentials. */
  readonly key: string;
  readonly #path: string;
  readonly #timeEncoding: Encoding | undefined;
  readonly #known = new Map<string, CachedFile>();
  readonly #commits = new CommitTracker();
  /** The latest snapshot that listed all folders, and the latest that listed only some. */
  readonly #last = new Map<'all' | 'some', { readonly entries: readonly FileEntry[]; readonly snapshot: Snapshot }>();
  /**
   * The file locations of each folder that a partial snapshot has listed lately. When a folder is evicted, its files'
   * metadata is dropped.
   */
  readonly #recentFolders = new LRUCache<string, ReadonlySet<string>>({
    maxSize: RECENT_FOLDER_BYTES,
    dispose: (locations, _folder, reason) => {
      // An evicted folder's metadata is kept if there is a snapshot of all folders, which holds it in memory anyway.
      if (reason === 'evict' && !this.#last.has('all')) for (const location of locations) this.forget(location);
    },
  });
  #bytesOfAll = 0;
  #lastListing: Listing | undefined;
  /** The snapshot whose listing began last, and when that was. */
  #newest: { readonly snapshot: Snapshot; readonly at: number } | undefined;
  #loading: Promise<unknown> = Promise.resolve();

  constructor(path: string, settings: StorageSettings, timeEncoding: Encoding | undefined) {
    this.storage = openStorage(path, settings);
    this.settings = settings;
    this.key = JSON.stringify([path.replace(/\/$/, ''), settings.server, timeEncoding]);
    this.#path = path;
    this.#timeEncoding = timeEncoding;
  }

  /** An estimate of the memory that this dataset's cached metadata takes, in bytes. */
  get estimatedBytes(): number {
    return Math.max(this.#bytesOfAll, this.#recentFolders.calculatedSize);
  }

  async list(signal: AbortSignal, enters?: FolderFilter): Promise<Listing> {
    const properties = async (entry: FileEntry) =>
      (await this.#load({ entry, placement: undefined, certain: true }, [], new Map(), signal))?.index.properties ?? {};
    this.#lastListing = await listFiles(this.storage, this.#path, properties, signal, {
      earlier: this.#lastListing,
      enters,
      commits: this.#commits,
    });
    return this.#lastListing;
  }

  /** Loads the metadata of some of tsgate's files from a listing. Other writers' files are left unread. */
  ownFiles({ own, files }: Listing, signal: AbortSignal): Promise<DataFile[]> {
    const listed = new Map(files.map((entry) => [entry.location, entry]));
    const sidecars = sidecarsByFile(files);
    return mapConcurrently(own, FILES_AT_ONCE, async (entry) => {
      const candidate = { entry, placement: undefined, certain: true };
      return (await this.#load(candidate, sidecars.get(entry.location) ?? [], listed, signal)) as DataFile;
    });
  }

  /** Drops the cached metadata of a file that has been removed. */
  forget(location: string): void {
    this.#known.delete(location);
  }

  /** Takes a snapshot of the folders that `enters` accepts, or of all folders. */
  async snapshot(signal: AbortSignal, enters?: FolderFilter): Promise<Snapshot> {
    let previous: SqlError | undefined;
    for (let attempt = 1; ; attempt++) {
      try {
        const at = performance.now();
        const snapshot = await this.#takeSnapshot(signal, enters);
        if (snapshot.listing.skipped.length === 0 && at > (this.#newest?.at ?? 0)) this.#newest = { snapshot, at };
        return snapshot;
      } catch (error) {
        // If the same file is missing twice in a row, this is not a race with compaction. The file really is missing,
        // as with a dangling link.
        if (!isStale(error) || (error.code === SqlState.undefinedFile && error.message === previous?.message))
          throw error;
        if (attempt === MAX_ATTEMPTS) throw filesChanged(error);
        previous = error;
      }
    }
  }

  /** Returns a snapshot that is at most this old. */
  async recentSnapshot(maxAgeMs: number, signal: AbortSignal): Promise<Snapshot> {
    const newest = this.#newest;
    return newest !== undefined && performance.now() - newest.at <= maxAgeMs ? newest.snapshot : this.snapshot(signal);
  }

  async #takeSnapshot(signal: AbortSignal, enters: FolderFilter | undefined): Promise<Snapshot> {
    const listing = await this.list(signal, enters);
    const extent = listing.skipped.length === 0 ? 'all' : 'some';
    const sidecars = await findSidecars(this.storage, listing, signal, this.#path);
    const entries = [...listing.files, ...sidecars.files, ...listing.own, ...listing.replaced];
    const current = () => {
      const last = this.#last.get(extent);
      if (last?.snapshot.listing.kind !== listing.kind || !isSame(last.entries, entries)) return undefined;
      return isDeepStrictEqual(last.snapshot.listing.skipped, listing.skipped) ? last.snapshot : undefined;
    };
    // Snapshots are built one at a time, so that statements that start together do not each read the same files.
    const rebuild = async (): Promise<Snapshot> => {
      const { dataFiles, errorsByDatabase } = await this.#dataFiles(listing, entries, signal);
      const snapshot = { listing, dataFiles, errorsByDatabase, unlisted: sidecars.hidden };
      this.#last.set(extent, { entries, snapshot });
      if (extent === 'all') this.#keepOnly(entries);
      else this.#keepRecentFolders(entries);
      return snapshot;
    };
    const unchanged = current();
    if (unchanged !== undefined) return unchanged;
    const turn = this.#loading.then(() => current() ?? rebuild());
    this.#loading = turn.catch(() => {});
    return untilAborted(turn, signal);
  }

  async #dataFiles(
    listing: Listing,
    entries: readonly FileEntry[],
    signal: AbortSignal,
  ): Promise<Pick<Snapshot, 'dataFiles' | 'errorsByDatabase'>> {
    const listed = new Map(entries.map((entry) => [entry.location, entry]));
    const sidecars = sidecarsByFile(listed.values());
    const others = candidatesOf(this.#path, listing);
    const own = listing.own.map((entry): Candidate => ({ entry, placement: undefined, certain: true }));
    const candidates = [...others, ...own];
    const errorsByDatabase = new Map<string, TsFileError>();
    const files = await mapConcurrently(candidates, FILES_AT_ONCE, (candidate) =>
      this.#load(candidate, sidecars.get(candidate.entry.location) ?? [], listed, signal).catch((error) => {
        if (candidate.placement === undefined || !(error instanceof TsFileError)) throw error;
        errorsByDatabase.set(candidate.placement.database, error);
        return null;
      }),
    );
    const dataFiles = files.flatMap((file, i) =>
      file === null ? [] : { file, database: candidates[i].placement?.database, own: i >= others.length },
    );
    return { dataFiles, errorsByDatabase };
  }

  #keepOnly(entries: readonly FileEntry[]): void {
    const listed = new Set(entries.map(({ location }) => location));
    for (const location of this.#known.keys()) if (!listed.has(location)) this.#known.delete(location);
    this.#recentFolders.clear();
    this.#bytesOfAll = this.#bytesOf(entries);
  }

  #keepRecentFolders(entries: readonly FileEntry[]): void {
    for (const [folder, files] of groupBy(entries, folderOf)) {
      const listed = new Set(files.map(({ location }) => location));
      for (const location of this.#recentFolders.get(folder) ?? []) if (!listed.has(location)) this.forget(location);
      this.#recentFolders.set(folder, listed, { size: Math.min(this.#bytesOf(files), RECENT_FOLDER_BYTES) });
    }
  }

  #bytesOf(entries: readonly FileEntry[]): number {
    return entries.reduce((sum, { location }) => {
      const file = this.#known.get(location)?.file;
      return sum + 300 + (file ? 2000 + 200 * file.index.devices.length : 0);
    }, 0);
  }

  async #load(
    { entry, certain }: Candidate,
    sidecars: readonly FileEntry[],
    listed: ReadonlyMap<string, FileEntry>,
    signal: AbortSignal,
  ): Promise<DataFile | null> {
    signal.throwIfAborted();
    const versions = [entry, ...sidecars].map(({ version }) => version).join(' ');
    const known = this.#known.get(entry.location);
    const isCurrent = ({ location, version }: FileEntry) => listed.get(location)?.version === version;
    if (known?.versions === versions && (known.file?.deletions?.sources.every(isCurrent) ?? true)) return known.file;

    let file: DataFile | null = null;
    if (certain || (await startsWithMagic(this.storage, entry, signal))) {
      const deletions = sidecars.length === 0 ? undefined : await readDeletions(this.storage, entry, listed, signal);
      file = await loadDataFile(this.storage, entry, deletions, this.#timeEncoding, signal);
    }
    this.#known.set(entry.location, { versions, file });
    return file;
  }
}

function sidecarsByFile(entries: Iterable<FileEntry>): Map<string | undefined, FileEntry[]> {
  return groupBy(entries, ({ location }) => /^(.*\.tsfile)\.[^/]*$/s.exec(location)?.[1]);
}

function isSame(a: readonly FileEntry[], b: readonly FileEntry[]): boolean {
  return (
    a.length === b.length &&
    a.every(({ location, version }, i) => location === b[i].location && version === b[i].version)
  );
}

export function untilAborted<T>(promise: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal.reason);
    signal.addEventListener('abort', abort, { once: true });
    promise.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
    if (signal.aborted) abort();
  });
}
