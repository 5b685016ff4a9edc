import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { FileEntry, Found, Storage } from '../../storage/index.ts';
import { commitRank, folderOf, isOwnFile, mergeNumber, nameOf, type Properties, recordOf } from './own-files.ts';

export interface OwnFile extends FileEntry {
  readonly rank: string;
}

/** `files` holds everything that tsgate did not write. */
export interface Listing extends Found {
  /** Our files that hold the rows, each winning an overlap with those before it. */
  readonly own: readonly OwnFile[];
  /** Our files whose rows a merge has taken over. They only wait to be removed. */
  readonly replaced: readonly FileEntry[];
}

export type ReadProperties = (file: FileEntry) => Promise<Properties>;

const MAX_TRIES = 10;

export function isGone(error: unknown): boolean {
  return error instanceof SqlError && error.code === SqlState.undefinedFile;
}

/** Resolves a `path`, and sorts out our own files. Only the footers of merges are read. */
export async function listFiles(
  storage: Storage,
  path: string,
  readProperties: ReadProperties,
  signal?: AbortSignal,
): Promise<Listing> {
  for (let tries = 1; ; tries++) {
    const found = await storage.find(path, signal);
    try {
      return await classifyFiles(found, readProperties);
    } catch (error) {
      if (!isGone(error) || tries === MAX_TRIES) throw error;
    }
  }
}

async function classifyFiles(found: Found, readProperties: ReadProperties): Promise<Listing> {
  const files: FileEntry[] = [];
  const candidates: FileEntry[] = [];
  for (const file of found.files) {
    (isOwnFile(file) && !isHidden(file, found.root) ? candidates : files).push(file);
  }
  const own: OwnFile[] = [];
  const replaced: FileEntry[] = [];
  const replacedSizes = new Map<string, number>();
  // In reverse order of names, a merge comes before everything that it can replace.
  for (const file of candidates.reverse()) {
    if (replacedSizes.get(file.location) === file.size) {
      replaced.push(file);
      continue;
    }
    const record = mergeNumber(file) === undefined ? undefined : recordOf(await readProperties(file));
    const rank = record?.rank ?? commitRank(file);
    if (rank === undefined) files.push(file);
    else own.push({ ...file, rank });
    const folder = folderOf(file);
    for (const [name, size] of Object.entries(record?.replaces ?? {})) replacedSizes.set(`${folder}/${name}`, size);
  }
  return { ...found, files, own: own.sort(byPrecedence), replaced };
}

/** Folders whose names start with `_` or `.` hold no data. */
function isHidden(file: FileEntry, root: string): boolean {
  return /\/[._]/.test(file.location.slice(root.length));
}

/** By folder first, since a merge changes ranks within its folder. A folder outranks those inside it. */
function byPrecedence(a: OwnFile, b: OwnFile): number {
  const [first, second] = [folderOf(a), folderOf(b)];
  if (first !== second) return `${first}/\uffff` < `${second}/\uffff` ? -1 : 1;
  return a.rank + nameOf(a) < b.rank + nameOf(b) ? -1 : 1;
}

/** The part of a listing that lies directly in one folder. */
export function within(listing: Listing, folder: string): Listing {
  const here = (file: FileEntry) => folderOf(file) === folder;
  const { files, own, replaced } = listing;
  return { ...listing, files: files.filter(here), own: own.filter(here), replaced: replaced.filter(here) };
}
