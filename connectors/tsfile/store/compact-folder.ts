import { setTimeout } from 'node:timers/promises';
import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { Server } from '../../contract/index.ts';
import { type FileEntry, openStorage, type Storage } from '../../storage/index.ts';
import { readIndex } from '../format/index.ts';
import { type Listing, listFiles, type ReadProperties, within } from '../table/listing.ts';
import { folderOf } from '../table/own-files.ts';
import type { Footer } from '../table/own-record.ts';
import { Compactor, GRACE_MS } from './compactor.ts';
import { allGroups, MergeExclusions } from './merge-plan.ts';

export interface CompactOptions {
  /** Reports progress in bytes of input files. The total can grow, when merged files qualify to be merged again. */
  onProgress?(done: number, total: number): void;
  readonly signal?: AbortSignal | undefined;
  /** The storage options and credentials to use if the path is a URL. */
  readonly server?: Server | undefined;
}

/** The number of files before and after a compaction. Only files that tsgate wrote are counted. */
export interface Compaction {
  readonly filesBefore: number;
  readonly filesAfter: number;
}

const NO_SERVER: Server = { options: {}, credentials: { user: undefined, password: undefined } };
/** Compaction gives up after this many consecutive merges were abandoned because another process changed the folder. */
const MAX_CONFLICTS = 50;

const sizeOf = (files: readonly FileEntry[]) => files.reduce((sum, file) => sum + file.size, 0);

/** Merges the files that tsgate wrote in a folder, and in each folder below it, into as few as their size allows. */
export async function compactFolder(path: string, options: CompactOptions = {}): Promise<Compaction> {
  const signal = options.signal ?? new AbortController().signal;
  const storage = openStorage(path, { allow: 'all', server: options.server ?? NO_SERVER });
  const readProperties = propertiesReader(storage, signal);
  const list = (place: string) => listFiles(storage, place, readProperties, signal);
  const before = await list(path);
  if (before.kind !== 'folder') {
    const missing = before.kind === 'missing';
    const message = `cannot compact "${path}": ${missing ? 'it does not exist' : 'it is not a folder'}`;
    throw new SqlError(missing ? SqlState.undefinedFile : SqlState.wrongObjectType, message, {
      hint: 'Name a folder that tsgate has written to.',
    });
  }

  const folders = [...new Set(before.own.map(folderOf))];
  const planned = folders.map((folder) => sizeOf(allGroups(within(before, folder), new MergeExclusions()).flat()));
  let done = 0;
  for (const [i, folder] of folders.entries()) {
    const later = planned.slice(i + 1).reduce((sum, bytes) => sum + bytes, 0);
    const compactor = new Compactor(storage, folder, () => list(folder), signal);
    done += await compactOne(compactor, (here, total) => options.onProgress?.(done + here, done + total + later));
    const { replaced } = await compactor.list();
    if (replaced.length > 0) await setTimeout(GRACE_MS, undefined, { signal });
    await compactor.remove(replaced.map((file) => file.location));
  }
  if (done > 0) options.onProgress?.(done, done);
  return { filesBefore: before.own.length + before.replaced.length, filesAfter: (await list(path)).own.length };
}

/**
 * Compacts one folder and returns the number of bytes merged. Files committed after the start are left alone, so that
 * compaction finishes even while a writer is busy.
 */
async function compactOne(compactor: Compactor, report: (done: number, total: number) => void): Promise<number> {
  let listing: Listing = await compactor.list();
  const newest = listing.own.at(-1)?.rank ?? '';
  let done = 0;
  // The rank of the last group merged in this pass. Each pass goes from the oldest file to the newest, and passes
  // repeat until nothing merges.
  let passed = '';
  for (let conflicts = 0; conflicts < MAX_CONFLICTS; listing = await compactor.list()) {
    const own = listing.own.filter((file) => file.rank > passed && file.rank <= newest);
    const groups = allGroups({ ...listing, own }, compactor.exclusions);
    if (groups.length === 0 && passed === '') return done;
    if (groups.length === 0) {
      passed = '';
      continue;
    }
    const [bytes, total] = [sizeOf(groups[0]), done + sizeOf(groups.flat())];
    const merged = await compactor.merge(listing, groups[0], (share) =>
      report(done + Math.floor(share * bytes), total),
    );
    if (merged) {
      done += bytes;
      passed = groups[0][0].rank;
    }
    conflicts = merged ? 0 : conflicts + 1;
  }
  throw new SqlError(SqlState.objectInUse, `could not compact "${listing.root}": others keep changing it`, {
    hint: 'A gateway that writes to a folder merges its small files itself. Try again when it is quieter.',
  });
}

function propertiesReader(storage: Storage, signal: AbortSignal): ReadProperties {
  const known = new Map<string, Footer['properties']>();
  return async (file) => {
    const key = `${file.version} ${file.location}`;
    let properties = known.get(key);
    if (properties === undefined) {
      const reader = await storage.open(file, signal);
      properties = (await readIndex(reader, file.location).finally(() => reader.close())).properties;
      known.set(key, properties);
    }
    return properties;
  };
}
