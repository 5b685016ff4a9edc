import { type Address, formatAddress, invalidPath, parseAddress } from '../address.ts';
import type { AllowList } from '../allow-list.ts';
import { checkRange, notAllowed } from '../errors.ts';
import { Glob, splitGlob } from '../glob.ts';
import {
  type AtomicWriter,
  byLocation,
  type FileEntry,
  type FindOptions,
  type FolderFilter,
  type Found,
  type RangeReader,
  type Storage,
} from '../storage.ts';
import { isTemporary } from '../temporary.ts';
import { Spool } from './spool.ts';
import type { Listing, Names, RemoteStore } from './store.ts';

/**
 * How many bytes at the end of a remote file are fetched at once and kept. Reading a TsFile's footer and metadata index
 * takes several dependent reads there, which then cost one request.
 */
const tailBytes = 64 << 10;

/** Asks a store for the entries of a folder without those of its subfolders. */
const ONE_LEVEL = Glob.parse('*');

/** The result of a recursive listing: the files that match the glob, and the other files that were seen on the way. */
interface WalkResult {
  readonly files: FileEntry[];
  readonly others: FileEntry[];
}

/** Implements `Storage` over HDFS or S3, adding the path parsing, globs and allow-list checks that both share. */
export class RemoteStorage implements Storage {
  readonly remote = true;
  readonly #root: Address;
  readonly #allow: AllowList;
  readonly #connect: () => Promise<RemoteStore>;
  #connected: Promise<RemoteStore> | undefined;

  constructor(within: Address, allow: AllowList, connect: () => Promise<RemoteStore>) {
    this.#root = { ...within, names: [] };
    this.#allow = allow;
    this.#connect = connect;
  }

  async find(path: string, signal?: AbortSignal, { enters }: FindOptions = {}): Promise<Found> {
    const address = parseAddress(path);
    const { base, glob } = splitGlob(address);
    if (glob === undefined) {
      const some = enters && this.#permits(address) ? await this.#findSome(address, enters, signal) : undefined;
      return some ?? this.#findLiteral(address, path, signal);
    }
    // A path such as `a*.tsfile` may be a glob or the literal name of a file, and such a file takes precedence. Most
    // globs match their own text, so listing the glob would find that file. A separate request for the literal name is
    // made here only if the glob would not.
    const permitted = this.#permits(base, glob);
    const findsItself = permitted && glob.follow(address.names.slice(base.names.length))?.matched === true;
    if (!findsItself && this.#permits(address)) {
      const found = await this.#findLiteral(address, path, signal);
      if (found.kind !== 'missing') return found;
    }
    if (!permitted) throw notAllowed(path);
    const listing = await (await this.#store()).list(base.names, glob, signal);
    const { files, others } = await this.#walk(base.names, listing, glob, signal);
    const written = `${formatAddress(address)}/`;
    if (findsItself && files.some(({ location }) => `${location}/`.startsWith(written))) {
      return this.#findLiteral(address, path, signal);
    }
    return { kind: 'glob', root: formatAddress(base), files, sidecars: this.#sidecars(files, others) };
  }

  async open(file: FileEntry, signal?: AbortSignal, mayGrow = false): Promise<RangeReader> {
    const names = this.#requireAllowed(file.location);
    const read = (await this.#store()).reader(names, file, signal, mayGrow);
    const tailStart = Math.max(0, file.size - tailBytes);
    let tail: Promise<Uint8Array> | undefined;
    return {
      size: file.size,
      async read(offset, length, counter = { bytes: 0, requests: 0 }) {
        signal?.throwIfAborted();
        checkRange(file.location, file.size, offset, length);
        if (length === 0) return new Uint8Array(0);
        const fetch = (from: number, bytes: number): Promise<Uint8Array> => {
          counter.bytes += bytes;
          counter.requests++;
          return read(from, bytes);
        };
        if (offset < tailStart) return fetch(offset, length);
        tail ??= fetch(tailStart, file.size - tailStart);
        return (await tail).slice(offset - tailStart, offset - tailStart + length);
      },
      async close() {},
    };
  }

  /**
   * Creates a file whose content is spooled locally and uploaded at commit, so that every request can be retried and an
   * abort has nothing to undo.
   */
  async create(location: string, signal?: AbortSignal): Promise<AtomicWriter> {
    const names = this.#requireAllowed(location);
    const store = await this.#store();
    const spool = new Spool();
    return {
      write: (bytes) => spool.write(bytes),
      commit: () => store.publish(names, spool, signal).finally(() => spool.discard()),
      abort: () => spool.discard(),
    };
  }

  async requireExclusiveCreate(folder: string): Promise<void> {
    const names = this.#requireAllowed(folder).filter((name) => name !== '');
    await (await this.#store()).requireExclusiveCreate?.(names);
  }

  async remove(location: string): Promise<void> {
    const names = this.#requireAllowed(location);
    await (await this.#store()).remove(names);
  }

  #store(): Promise<RemoteStore> {
    this.#connected ??= this.#connect();
    return this.#connected;
  }

  async #findLiteral(address: Address, path: string, signal: AbortSignal | undefined): Promise<Found> {
    if (!this.#permits(address)) throw notAllowed(path);
    const root = formatAddress(address);
    const listing = await (await this.#store()).lookUp(address.names, signal);
    if (listing.kind === 'file') {
      const files = [listing.file];
      return { kind: 'file', root, files, sidecars: listing.nearby && this.#sidecars(files, listing.nearby) };
    }
    const { files } = await this.#walk(address.names, listing, Glob.everything, signal);
    return { kind: listing.kind, root, files };
  }

  /** Lists a folder level by level, without the subfolders that `enters` rejects. Returns undefined if it is no folder. */
  async #findSome(address: Address, enters: FolderFilter, signal: AbortSignal | undefined): Promise<Found | undefined> {
    const listing = await (await this.#store()).list(address.names, ONE_LEVEL, signal);
    if (listing.kind !== 'folder') return undefined;
    const { files } = await this.#walk(address.names, listing, Glob.everything, signal, enters);
    return { kind: 'folder', root: formatAddress(address), files };
  }

  #sidecars(files: readonly FileEntry[], others: readonly FileEntry[]): FileEntry[] {
    const locations = new Set(files.map(({ location }) => location));
    const prefix = `${formatAddress(this.#root)}/`;
    return others
      .filter(({ location }) => locations.has(location.replace(/\.[^./]*$/, '')))
      .filter(({ location }) => this.#permits({ ...this.#root, names: location.slice(prefix.length).split('/') }))
      .sort(byLocation);
  }

  async #walk(
    root: Names,
    top: Listing,
    pattern: Glob,
    signal: AbortSignal | undefined,
    enters?: FolderFilter,
  ): Promise<WalkResult> {
    const store = await this.#store();
    const files: FileEntry[] = [];
    const others: FileEntry[] = [];
    const finished = new AbortController();
    const stop = signal === undefined ? finished.signal : AbortSignal.any([signal, finished.signal]);
    const visit = async (folder: Names, listing: Listing, glob: Glob): Promise<void> => {
      if (listing.kind !== 'folder') return;
      for (const [names, file] of listing.files) {
        if (!isTemporary(names[names.length - 1])) (glob.follow(names)?.matched ? files : others).push(file);
      }
      const below = listing.folders.map(async (name) => {
        const rest = glob.enter(name);
        const names = [...folder, name];
        if (rest === undefined || enters?.(names.slice(root.length).join('/')) === false) return;
        await visit(names, await store.list(names, enters ? ONE_LEVEL : rest, stop), rest);
      });
      await Promise.all(below);
    };
    await visit(root, top, pattern).finally(() => finished.abort());
    return { files: files.sort(byLocation), others };
  }

  #permits(address: Address, glob?: Glob): boolean {
    const here = address.scheme === this.#root.scheme && address.authority === this.#root.authority;
    return here && !address.names.some(mayMeanParent) && this.#allow.permits(address, glob);
  }

  /**
   * Checks a file's location against the allow list and returns its path components. The components are not normalised,
   * since an S3 key may contain `//`.
   */
  #requireAllowed(location: string): Names {
    const prefix = `${formatAddress(this.#root)}/`;
    const names = location.startsWith(prefix) ? location.slice(prefix.length).split('/') : undefined;
    if (names?.includes('.')) throw invalidPath(location, 'A part of it is a dot.', 'Rename the file.');
    const address = names === undefined ? parseAddress(location) : { ...this.#root, names };
    if (!this.#permits(address)) throw notAllowed(location);
    return address.names;
  }
}

/**
 * Returns true if a path component is `..`, or would contain `..` for a server or proxy that percent-decodes twice or
 * treats `\` as `/`.
 */
function mayMeanParent(name: string): boolean {
  const decoded = name.replace(/%(25)*2e/gi, '.').replace(/%(25)*(2f|5c)|\\/gi, '/');
  return decoded.split('/').includes('..');
}
