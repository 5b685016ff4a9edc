import { setTimeout } from 'node:timers/promises';
import { SqlError, SqlState } from '../../../columnar/index.ts';
import type { Server } from '../../contract/index.ts';
import { Dataset } from '../table/dataset.ts';
import { folderOf, nameOf } from '../table/own-files.ts';
import { looksLikePeriod } from '../table/partitions.ts';
import { Compactor, GRACE_MS } from './compactor.ts';
import type { FileState } from './folder-state.ts';
import { allMerges, bytesPerPeriod, type Merge } from './merge-plan.ts';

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

function sizeOf(merges: readonly Merge[]): number {
  return merges.flatMap(({ sources }) => sources).reduce((sum, file) => sum + bytesPerPeriod(file), 0);
}

/**
 * Compacts the files that tsgate wrote in a folder, and in each folder below it: it removes their deleted rows, and merges
 * those of each period into as few files as their size allows.
 */
export async function compactFolder(path: string, options: CompactOptions = {}): Promise<Compaction> {
  const signal = options.signal ?? new AbortController().signal;
  const datasetAt = (place: string) =>
    new Dataset(place, { allow: 'all', server: options.server ?? NO_SERVER }, undefined);
  const whole = datasetAt(path);
  const before = await whole.list(signal);
  if (before.kind !== 'folder') {
    const missing = before.kind === 'missing';
    const message = `cannot compact "${path}": ${missing ? 'it does not exist' : 'it is not a folder'}`;
    throw new SqlError(missing ? SqlState.undefinedFile : SqlState.wrongObjectType, message, {
      hint: 'Name a folder that tsgate has written to.',
    });
  }

  const folders = [...new Set(before.own.map(folderOf))];
  const compactors = folders.map((location) => {
    // A pending-commit marker lies in the parent of the period folders. So a period folder is listed from its parent,
    // or the files of an unfinished commit would be taken for committed.
    const isPeriod = looksLikePeriod(nameOf({ location }));
    const from = (isPeriod && folderOf({ location })) || location;
    return new Compactor(from === before.root ? whole : datasetAt(from), location, signal);
  });
  const planned: number[] = [];
  for (const compactor of compactors) {
    planned.push(
      sizeOf(allMerges(await compactor.state(), { conflicting: compactor.conflicting, mayMerge: () => true })),
    );
  }
  let done = 0;
  for (const [i, compactor] of compactors.entries()) {
    const later = planned.slice(i + 1).reduce((sum, bytes) => sum + bytes, 0);
    done += await compactOne(compactor, (here, total) => options.onProgress?.(done + here, done + total + later));
    const { replaced } = (await compactor.state()).listing;
    if (replaced.length > 0) await setTimeout(GRACE_MS, undefined, { signal });
    await compactor.remove(replaced.map((file) => file.location));
  }
  if (done > 0) options.onProgress?.(done, done);
  return { filesBefore: before.own.length + before.replaced.length, filesAfter: (await whole.list(signal)).own.length };
}

/**
 * Compacts one folder and returns the number of bytes merged. It leaves out the files that are committed after its
 * start, and the files that only later deletions affect, so that it finishes even while a writer is busy.
 */
async function compactOne(compactor: Compactor, report: (done: number, total: number) => void): Promise<number> {
  let state = await compactor.state();
  const newest =
    state.files
      .map(({ id, rank }) => id ?? rank)
      .sort()
      .at(-1) ?? '';
  const mayMerge = ({ rank, hiddenBy }: FileState) =>
    rank <= newest && !(hiddenBy.length > 0 && hiddenBy.every(({ record }) => record.rank > newest));
  // Each pass goes through the periods and ranks in order, so that a merge's output is not at once merged again with
  // the files that follow it.
  let passed = { period: -1, rank: '' };
  let done = 0;
  for (let conflicts = 0; conflicts < MAX_CONFLICTS; state = await compactor.state()) {
    const merges = allMerges(state, { conflicting: compactor.conflicting, mayMerge });
    if (merges.length === 0) return done;
    const isAhead = ({ period = -1, sources }: Merge) =>
      period > passed.period || (period === passed.period && sources[0]?.rank > passed.rank);
    const merge = merges.find(isAhead) ?? merges[0];
    const [bytes, total] = [sizeOf([merge]), done + sizeOf(merges)];
    const merged = await compactor.merge(state, merge, (share) => report(done + Math.floor(share * bytes), total));
    if (merged) {
      done += bytes;
      passed = { period: merge.period ?? -1, rank: merge.sources[0]?.rank ?? '' };
    }
    conflicts = merged ? 0 : conflicts + 1;
  }
  throw new SqlError(SqlState.objectInUse, `could not compact "${state.listing.root}": others keep changing it`, {
    hint: 'A gateway that writes to a folder merges its small files itself. Try again when it is quieter.',
  });
}
