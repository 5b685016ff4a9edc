import { lstatSync, readdirSync, type Stats, statSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { setImmediate } from 'node:timers/promises';
import { SqlError, SqlState } from '../../../columnar/index.ts';
import { formatAddress, localAddress } from '../address.ts';
import type { AllowList } from '../allow-list.ts';
import { notAllowed } from '../errors.ts';
import type { Glob } from '../glob.ts';
import type { FileEntry, FindOptions } from '../storage.ts';
import { isTemporary } from '../temporary.ts';
import { realAddress } from './paths.ts';
import { entryOf } from './reader.ts';
import { errnoOf, isMissing, systemError } from './system-error.ts';

/**
 * A file or folder met during a listing: the path by which it was reached, its path with links resolved, and the part
 * of the glob that remains to be matched.
 */
export interface WalkEntry {
  readonly location: string;
  readonly real: string;
  readonly glob: Glob;
}

const maxPasses = 50;
/**
 * The resolution of file timestamps. A folder modified within this time can change again without its timestamp
 * changing.
 */
const clockTickMs = 20;
/**
 * Listing uses synchronous calls, which are several times faster than Node's thread pool. It yields to the event loop
 * at this interval.
 */
const sliceMs = 4;
const smallFolderBytes = 64 << 10;

/**
 * Lists the matching files under a local folder, each once. A concurrent compaction adds a merged file and then removes
 * its inputs, and a single pass could miss both. So if the folder changed, it is listed again until a pass finds every
 * file of the pass before.
 */
export async function listFiles(
  root: WalkEntry,
  allow: AllowList,
  signal: AbortSignal | undefined,
  { settled, enters }: FindOptions = {},
): Promise<FileEntry[]> {
  const prefix = child(root.location, '');
  const skips = enters && ((folder: string) => !enters(folder.slice(prefix.length)));
  let earlier: Map<string, FileEntry> | undefined;
  for (let passes = 0; passes < maxPasses; passes++) {
    const pass = new ListingPass(
      allow,
      signal,
      (entry) => earlier?.get(entry.real) ?? settled?.get(entry.location),
      skips,
    );
    await pass.run(root);
    const lostNone = earlier !== undefined && [...earlier.keys()].every((real) => pass.files.has(real));
    if (!pass.sawRemoval && (lostNone || pass.foldersAreUnchanged())) return [...pass.files.values()];
    earlier = pass.files;
  }
  throw new SqlError(SqlState.serializationFailure, `could not list folder "${root.location}": files keep vanishing`, {
    hint: 'Run the statement again.',
  });
}

class ListingPass {
  /** The files found in this pass, keyed by their path with links resolved. */
  readonly files = new Map<string, FileEntry>();
  sawRemoval = false;
  readonly #allow: AllowList;
  readonly #signal: AbortSignal | undefined;
  /** Returns the entry that an earlier listing made for a file, if the file need not be examined again. */
  readonly #known: (entry: WalkEntry) => FileEntry | undefined;
  readonly #skips: ((folder: string) => boolean) | undefined;
  readonly #visited = new Set<string>();
  readonly #folderTimes = new Map<string, number>();
  readonly #links: WalkEntry[] = [];
  readonly #started = Date.now();

  constructor(
    allow: AllowList,
    signal: AbortSignal | undefined,
    known: (entry: WalkEntry) => FileEntry | undefined,
    skips: ((folder: string) => boolean) | undefined,
  ) {
    this.#skips = skips;
    this.#allow = allow;
    this.#signal = signal;
    this.#known = known;
  }

  async run(root: WalkEntry): Promise<void> {
    await this.#visitFolder(root);
    // Symbolic links are visited last, so that a file reachable both directly and through a link is listed under its
    // own name.
    for (const link of this.#links) await this.#visitLink(link, root);
  }

  foldersAreUnchanged(): boolean {
    for (const [real, time] of this.#folderTimes) {
      if (this.#started - time < clockTickMs || statSync(real, { throwIfNoEntry: false })?.mtimeMs !== time)
        return false;
    }
    return true;
  }

  async #visitFolder(folder: WalkEntry): Promise<void> {
    const key = `${folder.glob.key}:${folder.real}`;
    if (this.#visited.has(key)) return;
    this.#visited.add(key);
    this.#signal?.throwIfAborted();

    let names: string[];
    try {
      const { mtimeMs, size } = statSync(folder.real);
      this.#folderTimes.set(folder.real, mtimeMs);
      // The folder at which the listing starts is read synchronously if it is small, which is faster. All other folders
      // are read through Node's thread pool, so that other clients are served meanwhile.
      const atOnce = this.#visited.size === 1 && size > 0 && size <= smallFolderBytes;
      if (this.#skips === undefined) names = atOnce ? readdirSync(folder.real) : await readdir(folder.real);
      else names = await namesToVisit(folder, this.#skips);
    } catch (error) {
      if (!isMissing(error)) throw systemError(error, 'list folder', folder.location);
      this.#folderTimes.delete(folder.real);
      this.sawRemoval = true;
      return;
    }

    let sliceEnd = performance.now() + sliceMs;
    for (const name of names) {
      const glob = folder.glob.enter(name);
      if (glob === undefined || isTemporary(name)) continue;
      const entry = { location: child(folder.location, name), real: child(folder.real, name), glob };
      const known = this.#known(entry);
      if (known?.location === entry.location) {
        this.files.set(entry.real, known);
        continue;
      }
      const stats = lstatIfExists(entry);
      if (stats === undefined) this.sawRemoval = true;
      else if (stats.isDirectory()) await this.#visitFolder(entry);
      else if (stats.isSymbolicLink()) this.#links.push(entry);
      else this.#addFile(entry, stats);
      if (performance.now() > sliceEnd) {
        await setImmediate();
        this.#signal?.throwIfAborted();
        sliceEnd = performance.now() + sliceMs;
      }
    }
  }

  async #visitLink(link: WalkEntry, root: WalkEntry): Promise<void> {
    // Editors and other tools keep dangling or outside links under hidden names. Hidden names hold no data, so such
    // links are skipped without an error.
    const hidden = /\/[._]/.test(link.location.slice(root.location.length));
    const target = realAddress(localAddress(link.real));
    if (!this.#allow.permits(target, link.glob)) {
      if (hidden) return;
      throw notAllowed(link.location);
    }
    const entry = { ...link, real: formatAddress(target) };
    const stats = lstatIfExists(entry);
    if (stats?.isDirectory()) await this.#visitFolder(entry);
    else if (stats?.isSymbolicLink())
      return; // A loop of symbolic links leads to no file.
    else if (stats !== undefined) this.#addFile(entry, stats);
    else if (lstatIfExists(link) === undefined) this.sawRemoval = true;
    else if (!hidden) {
      throw new SqlError(SqlState.undefinedFile, `could not follow link "${link.location}": its target is missing`, {
        hint: 'Restore the target, or remove the link.',
      });
    }
  }

  #addFile({ location, real, glob }: WalkEntry, stats: Stats): void {
    if (stats.isFile() && glob.matched && !this.files.has(real)) this.files.set(real, entryOf(location, stats));
  }
}

async function namesToVisit({ location, real }: WalkEntry, skips: (folder: string) => boolean): Promise<string[]> {
  for (let tries = 1; ; tries++) {
    try {
      const entries = await readdir(real, { withFileTypes: true });
      return entries
        .filter((entry) => !(entry.isDirectory() && skips(child(location, entry.name))))
        .map(({ name }) => name);
    } catch (error) {
      // The listing is retried if an entry vanished. On a file system whose listings do not give entries' types, Node
      // calls `lstat` on each entry, and the whole listing fails if one has just been removed.
      if (!isMissing(error) || tries === 3) throw error;
    }
  }
}

function child(folder: string, name: string): string {
  return folder === '/' ? `/${name}` : `${folder}/${name}`;
}

/** Returns the `lstat` of a listed entry, or undefined if the entry no longer exists. */
function lstatIfExists({ location, real }: WalkEntry): Stats | undefined {
  try {
    return lstatSync(real);
  } catch (error) {
    if (errnoOf(error) === 'ELOOP') return undefined;
    if (!isMissing(error)) throw systemError(error, 'look at', location);
    if (!real.includes('\uFFFD')) return undefined;
    throw new SqlError(SqlState.characterNotInRepertoire, `cannot read "${location}": its name is not UTF-8`, {
      hint: 'Rename it, or use a glob that leaves it out.',
    });
  }
}
