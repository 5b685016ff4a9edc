import { type Stats, statSync } from 'node:fs';
import { unlink } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { SqlError, SqlState } from '../../../columnar/index.ts';
import { type Address, formatAddress, parseAddress } from '../address.ts';
import type { AllowList } from '../allow-list.ts';
import { notAllowed } from '../errors.ts';
import { Glob } from '../glob.ts';
import {
  type AtomicWriter,
  byLocation,
  type FileEntry,
  type FindOptions,
  type Found,
  type RangeReader,
  type Storage,
} from '../storage.ts';
import { realAddress, splitLocalGlob } from './paths.ts';
import { entryOf, openLocalFile } from './reader.ts';
import { isMissing, systemError } from './system-error.ts';
import { listFiles } from './walk.ts';
import { createLocalFile, syncFolder } from './writer.ts';

export class LocalStorage implements Storage {
  readonly remote = false;
  readonly #allow: AllowList;
  readonly #blocking: boolean;

  constructor(allow: AllowList, blocking: boolean) {
    this.#blocking = blocking;
    this.#allow = allow;
  }

  async find(path: string, signal?: AbortSignal, { settled, enters }: FindOptions = {}): Promise<Found> {
    const { base, glob } = splitLocalGlob(parseAddress(path));
    const real = this.#requireAllowed(path, base, glob);
    const root = formatAddress(base);
    let stats: Stats | undefined;
    try {
      stats = statSync(real);
    } catch (error) {
      if (!isMissing(error)) throw systemError(error, 'look at', root);
    }

    if (stats?.isDirectory()) {
      const files = await listFiles({ location: root, real, glob: glob ?? Glob.everything }, this.#allow, signal, {
        settled,
        enters: glob ? undefined : enters,
      });
      return { kind: glob ? 'glob' : 'folder', root, files: files.sort(byLocation) };
    }
    if (glob !== undefined) return { kind: 'glob', root, files: [] };
    if (stats === undefined) return { kind: 'missing', root, files: [] };
    if (stats.isFile()) return { kind: 'file', root, files: [entryOf(root, stats)] };
    throw new SqlError(SqlState.wrongObjectType, `cannot read "${root}": it is neither a file nor a folder`);
  }

  async open(file: FileEntry, signal?: AbortSignal, mayGrow = false): Promise<RangeReader> {
    return openLocalFile(this.#requireAllowed(file.location), file, signal, mayGrow, this.#blocking);
  }

  async create(location: string, signal?: AbortSignal): Promise<AtomicWriter> {
    return createLocalFile(this.#requireAllowedName(location), location, signal);
  }

  async remove(location: string, durably = false): Promise<void> {
    try {
      const named = this.#requireAllowedName(location);
      await unlink(named);
      if (durably) await syncFolder(dirname(named));
    } catch (error) {
      if (!isMissing(error)) throw systemError(error, 'remove file', location);
    }
  }

  /**
   * Resolves the symbolic links in a path and returns the result, or throws if the result is outside the allow list.
   */
  #requireAllowed(path: string, address: Address = parseAddress(path), glob?: Glob): string {
    const real = realAddress(address);
    if (address.scheme !== 'file' || !this.#allow.permits(real, glob)) throw notAllowed(path);
    return formatAddress(real);
  }

  /**
   * Checks the path of a file to be created or removed against the allow list. Links are resolved in the folder part
   * only, because removing a link affects the link and not its target.
   */
  #requireAllowedName(location: string): string {
    const path = formatAddress(parseAddress(location));
    const named = join(formatAddress(realAddress(parseAddress(dirname(path)))), basename(path));
    if (!path.startsWith('/') || !this.#allow.permits(parseAddress(named))) throw notAllowed(location);
    return named;
  }
}
