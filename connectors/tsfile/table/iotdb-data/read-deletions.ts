import { SqlError, SqlState } from '../../../../columnar/index.ts';
import type { FileEntry, Storage } from '../../../storage/storage.ts';
import { Cursor } from '../../format/cursor.ts';
import { FormatError, toTsFileError } from '../../format/errors.ts';
import { checkLimit, LIMITS } from '../../format/limits.ts';
import { type Deletions, type Entry, indexDeletions } from './deletions.ts';
import { parseMods } from './mods.ts';
import { parseMods2 } from './mods2.ts';
import { parseResource } from './resource.ts';

type Listing = ReadonlyMap<string, FileEntry>;

const HINT =
  'Without it, deleted rows would be returned. If IoTDB is writing it, run the statement again; ' +
  'otherwise restore it from a copy, or query the server.';
const SHARED_NAME = /\/\d+-\d+\.mods2$/;
/**
 * Extracts `/database/region/partition` from a file's path. The part before it is ignored, because one partition's
 * files may be on several disks.
 */
const PARTITION = /(?:\/(?:un)?sequence(\/[^/]+\/\d+\/-?\d+))?\/[^/]*$/;

const sharedByListing = new WeakMap<Listing, Map<string, FileEntry[]>>();

function partitionOf(location: string): string {
  return PARTITION.exec(location)?.[1] ?? folderOf(location);
}

function folderOf(location: string): string {
  return location.slice(0, location.lastIndexOf('/'));
}

function sharedFilesNear(file: FileEntry, listed: Listing): FileEntry[] {
  let shared = sharedByListing.get(listed);
  if (!shared) {
    shared = new Map();
    for (const entry of listed.values()) {
      if (!SHARED_NAME.test(entry.location)) continue;
      const partition = partitionOf(entry.location);
      shared.set(partition, [...(shared.get(partition) ?? []), entry]);
    }
    sharedByListing.set(listed, shared);
  }
  return shared.size === 0 ? [] : (shared.get(partitionOf(file.location)) ?? []);
}

/**
 * Reads the deletions of a TsFile, or returns undefined if it has none. `listed` maps the location of each listed file
 * to its entry.
 */
export async function readDeletions(
  storage: Storage,
  file: FileEntry,
  listed: Listing,
  signal?: AbortSignal,
): Promise<Deletions | undefined> {
  const read = async <T>(entry: FileEntry, parse: (input: Cursor) => T, length = entry.size): Promise<T> => {
    try {
      checkLimit(length, LIMITS.metadataBytes, 'the deletion file');
      // Deletion files are append-only, so growth since the listing is allowed: the listed length is a state that the
      // server once had.
      const reader = await storage.open(entry, signal, !entry.location.endsWith('.resource'));
      const bytes = await (length > 0 ? reader.read(0, length) : Promise.resolve(new Uint8Array(0))).finally(() =>
        reader.close(),
      );
      return parse(new Cursor(bytes));
    } catch (error) {
      throw toTsFileError(error, entry.location, 'it', HINT);
    }
  };
  const [text, binary, resource] = ['.mods', '.mods2', '.resource'].map((suffix) => listed.get(file.location + suffix));
  const sources = [text, binary].filter((entry) => entry !== undefined);
  const entries: Entry[][] = [];
  if (text && text.size > 0) {
    // Deletions for format 000002 are refused, because their third field is a chunk version and not a file offset.
    const early = await read(file, (input) => input.bytes.toString('latin1', 6) === '000002', Math.min(file.size, 12));
    entries.push(
      await read(text, (input) => {
        if (early)
          throw new FormatError('deletions from files of format 000002 are not supported', 'unsupported', {
            hint: 'Let IoTDB 0.12 upgrade the data directory.',
          });
        return parseMods(input.bytes);
      }),
    );
  }
  if (binary) entries.push(await read(binary, parseMods2));

  // A `.resource` file can refer to a shared deletion file. Few servers use those, so it is read only if the partition
  // has such a file.
  const near = resource ? sharedFilesNear(file, listed) : [];
  const reference = resource && near.length > 0 ? await read(resource, parseResource) : undefined;
  if (resource && reference) {
    const shared = chooseShared(file, near, reference.name);
    sources.push(resource, shared);
    entries.push(
      await read(shared, (input) => {
        input.skip(reference.offset);
        return parseMods2(input);
      }),
    );
  }
  return sources.length === 0 ? undefined : indexDeletions(entries.flat(), sources);
}

/**
 * Finds a shared deletion file by its name, which is unique within a partition. The stored folder is ignored, so this
 * works after the data directory has been moved.
 */
function chooseShared(file: FileEntry, near: readonly FileEntry[], name: string): FileEntry {
  const named = near.filter(({ location }) => location.endsWith(`/${name}`));
  const shared =
    named.length === 1 ? named[0] : named.find(({ location }) => folderOf(location) === folderOf(file.location));
  if (shared) return shared;
  throw new SqlError(SqlState.undefinedFile, `could not find deletion file "${name}" of file "${file.location}"`, {
    hint: HINT,
  });
}
