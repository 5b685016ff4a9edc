import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { FileEntry, FolderFilter, Found, Storage } from '../../storage/index.ts';
import { inLineage, type Lineage } from './lineage.ts';
import { commitRank, folderOf, isOwnFile, nameOf } from './own-files.ts';
import { type Footer, recordOf } from './own-record.ts';
import { CommitTracker, isMarker } from './pending-commits.ts';

export interface OwnFile extends FileEntry {
  readonly rank: string;
  /**
   * The id by which a later merged file's lineage refers to this file. A merged file whose footer record is of version
   * 1 has no id.
   */
  readonly id: string | undefined;
}

/** The files at a path, with those that tsgate wrote separated out. The inherited `files` holds all the other files. */
export interface Listing extends Found {
  /**
   * The live files that tsgate wrote, in order of precedence: where two have a row for the same device and time, the
   * later file wins.
   */
  readonly own: readonly OwnFile[];
  /**
   * The files that tsgate wrote and has since merged into another file. They are ignored by reads and await removal.
   */
  readonly replaced: readonly FileEntry[];
  /** The markers of unfinished commits, whose files are left out. */
  readonly markers: readonly FileEntry[];
  /** The sorted paths, below `root`, of the folders that were not listed. */
  readonly skipped: readonly string[];
}

export type ReadProperties = (file: FileEntry) => Promise<Footer['properties']>;

interface ListingOptions {
  readonly earlier?: Listing | undefined;
  readonly enters?: FolderFilter | undefined;
  readonly commits?: CommitTracker;
}

const MAX_TRIES = 10;

export function isGone(error: unknown): boolean {
  return error instanceof SqlError && error.code === SqlState.undefinedFile;
}

/**
 * Lists the files at a path, and separates those that tsgate wrote into live and replaced files. Only the footers of
 * merged files are read.
 */
export async function listFiles(
  storage: Storage,
  path: string,
  readProperties: ReadProperties,
  signal?: AbortSignal,
  { earlier, enters, commits = new CommitTracker() }: ListingOptions = {},
): Promise<Listing> {
  // A file that a merge has replaced stays replaced and is never read, so its earlier entry is reused.
  const settled = new Map(earlier?.replaced.map((file) => [file.location, file]));
  for (let tries = 1; ; tries++) {
    const skipped = new Set<string>();
    const noting = (folder: string) => {
      if (enters?.(folder)) return true;
      skipped.add(folder);
      return false;
    };
    const options = { settled: tries === 1 ? settled : undefined, enters: enters && noting };
    const found = await commits.list(() => storage.find(path, signal, options));
    try {
      return { ...(await classifyFiles(found, readProperties)), skipped: [...skipped].sort() };
    } catch (error) {
      if (!isGone(error) || tries === MAX_TRIES) throw error;
    }
  }
}

async function classifyFiles(found: Found, readProperties: ReadProperties): Promise<Omit<Listing, 'skipped'>> {
  const files: FileEntry[] = [];
  const candidates: FileEntry[] = [];
  for (const file of found.files) {
    (isOwnFile(file) && !isHidden(file, found.root) ? candidates : files).push(file);
  }
  const own: OwnFile[] = [];
  const replaced: FileEntry[] = [];
  const replacedSizes = new Map<string, number>();
  const lineages = new Map<string, Lineage[]>();
  // Files are visited in reverse name order, so that a merged file is seen before any file that it replaces.
  for (const file of candidates.reverse()) {
    if (replacedSizes.get(file.location) === file.size) {
      replaced.push(file);
      continue;
    }
    const committed = commitRank(file);
    const record = committed ? undefined : recordOf({ name: file.location, properties: await readProperties(file) });
    const [rank, id] = [committed ?? record?.rank, committed ?? record?.id];
    const folder = folderOf(file);
    const later = lineages.get(folder) ?? [];
    if (id !== undefined && later.some((lineage) => inLineage(lineage, id))) {
      replaced.push(file);
      continue;
    }
    if (rank === undefined) files.push(file);
    else own.push({ ...file, rank, id });
    if (record?.lineage) later.push(record.lineage);
    lineages.set(folder, later);
    for (const [name, size] of Object.entries(record?.replaces ?? {})) replacedSizes.set(`${folder}/${name}`, size);
  }
  return { ...found, files, own: own.sort(byPrecedence), replaced, markers: files.filter(isMarker) };
}

/**
 * Returns true if any path component below `root` starts with `_` or `.`. Such files and folders are not table data.
 */
function isHidden(file: FileEntry, root: string): boolean {
  return /\/[._]/.test(file.location.slice(root.length));
}

/**
 * Orders tsgate's files from lowest to highest precedence. Folders are compared before ranks, because a merge changes
 * ranks within its folder. A folder's own files take precedence over those in its subfolders.
 */
export function byPrecedence(a: OwnFile, b: OwnFile): number {
  const [first, second] = [folderOf(a), folderOf(b)];
  if (first !== second) return `${first}/\uffff` < `${second}/\uffff` ? -1 : 1;
  return a.rank + nameOf(a) < b.rank + nameOf(b) ? -1 : 1;
}

/** Restricts a listing to the files directly in one folder. */
export function within(listing: Listing, folder: string): Listing {
  const here = (file: FileEntry) => folderOf(file) === folder;
  const { files, own, replaced } = listing;
  return { ...listing, files: files.filter(here), own: own.filter(here), replaced: replaced.filter(here) };
}
