/**
 * Chooses what to merge. A merge writes the rows of one period from files that are adjacent in rank among that period's
 * files, since otherwise it would change which rows overwrite which. An input that has rows in other periods stays, with
 * this period marked as taken, and later merges take the rest.
 *
 *   a: January, b: January to March, c: January   =>   a + b + c for January, then b for February, then b for March
 */
import { splitRank } from '../table/own-files.ts';
import { groupBy } from '../table/spans.ts';
import { type FileState, type FolderState, outlives } from './folder-state.ts';

/** The most files in one merge. Each input needs a file descriptor, and memory for one chunk group. */
const MAX_FILES = 256;
const MAX_BYTES = 256 << 20;

/**
 * Background compaction starts at `MIN_FILES` files. It always includes files of up to `SMALL_BYTES`, and never includes
 * files of `LARGE_BYTES` or more just to have fewer files.
 */
export const MIN_FILES = 8;
const SMALL_BYTES = 256 << 10;
const LARGE_BYTES = 16 << 20;

/**
 * Background compaction rewrites a file `PURGE_DELAY_MS` after a deletion from it. Unless that frees `WORTHWHILE_SHARE` of the
 * file, it waits longer for a larger file, so that a stream of small changes does not keep it rewriting.
 */
const PURGE_DELAY_MS = 1000;
const PURGE_DELAY_MS_PER_BYTE = 2000 / 2 ** 20;
const WORTHWHILE_SHARE = 0.2;

export interface Merge {
  /** The period whose rows are written. It is undefined if no input has any rows left. */
  readonly period: number | undefined;
  /** The files whose rows are read, in order of rank. */
  readonly sources: readonly FileState[];
  /** Files that have no rows left. The merged file replaces them and takes over what their footer records say. */
  readonly empties: readonly FileState[];
}

export interface PlanLimits {
  /** The locations of files whose schema conflicts with the files before them, and which must start a new merge. */
  readonly conflicting: ReadonlySet<string>;
  /** Returns false for a file that must be left alone for now. */
  mayMerge(file: FileState): boolean;
}

/** Returns an estimate of the bytes that a file adds to the merge of one period. */
export function bytesPerPeriod({ size, liveShare, periods }: FileState): number {
  return Math.ceil((size * liveShare) / Math.max(1, periods.length));
}

/** Lists the merges that an explicit `tsgate compact` would make. The plan must be made again after each of them. */
export function allMerges(state: FolderState, limits: PlanLimits): Merge[] {
  const isWanted = (group: readonly FileState[]) => group.length > 1 || purgeTime(state, group[0]) < Infinity;
  const merges = runsOf(state, limits).flatMap(({ period, files }) =>
    bounded(files)
      .filter(isWanted)
      .map((sources) => withEmpties(state, limits, period, sources)),
  );
  return merges.length > 0 ? merges : [ofEmpties(state, limits, 2, Infinity) ?? []].flat();
}

/** Chooses a merge for background compaction: of at least `least` small files, or else of a file that is due to be purged. */
export function backgroundMerge(state: FolderState, limits: PlanLimits, least: number, now: number): Merge | undefined {
  const runs = runsOf(state, limits);
  for (const { period, files } of runs) {
    const group = sizeTier(files, least);
    if (group !== undefined) return withEmpties(state, limits, period, group);
  }
  for (const { period, files } of runs) {
    const due = files.findIndex((file) => purgeTime(state, file) <= now);
    if (due < 0) continue;
    // The merge also takes the small files after the file that is due, since they usually hold the new versions of its
    // updated rows.
    const end = files.findIndex((file, i) => i > due && bytesPerPeriod(file) > SMALL_BYTES);
    return withEmpties(state, limits, period, bounded(files.slice(due, end < 0 ? undefined : end))[0]);
  }
  return ofEmpties(state, limits, least, now);
}

/** Returns the time from which a file should be rewritten to drop hidden rows or spent deletions, or else Infinity. */
export function purgeTime(state: FolderState, file: FileState): number {
  if (file.taken.length > 0) return 0;
  const spent = file.carries.filter((deletion) => !outlives(state, deletion, new Set()));
  const since = [...file.hiddenBy, ...spent].reduce(
    (least, { record }) => Math.min(least, splitRank(record.rank).milliseconds),
    Infinity,
  );
  return since + PURGE_DELAY_MS + (1 - file.liveShare >= WORTHWHILE_SHARE ? 0 : file.size * PURGE_DELAY_MS_PER_BYTE);
}

/**
 * Chooses files by size tiers, so that each row is rewritten only a few times. Going from the newest file back, a file joins
 * if it is small or at most twice the size of the group so far. With sizes of 10 MB, 1 MB and eight times 100 kB, oldest
 * first, all but the 10 MB file are merged.
 */
function sizeTier(run: readonly FileState[], least: number): FileState[] | undefined {
  let group: FileState[] = [];
  let bytes = 0;
  for (const file of run.toReversed()) {
    // Merging one period of a file leads to rewriting all of that file, so its whole size counts.
    const { size } = file;
    if (size >= LARGE_BYTES || size > Math.max(SMALL_BYTES, 2 * bytes)) {
      if (group.length >= least) break;
      group = [];
      bytes = 0;
    }
    if (size >= LARGE_BYTES) continue;
    group.push(file);
    bytes += size;
  }
  return group.length >= least ? bounded(group.reverse())[0] : undefined;
}

/** Lists the stretches of files that are adjacent within a period and may be merged, with the earliest period first. */
function runsOf({ files }: FolderState, limits: PlanLimits): { period: number; files: FileState[] }[] {
  const members = files.flatMap((file) => file.periods.map((period) => ({ period, file })));
  const periods = [...groupBy(members, ({ period }) => period)].sort(([a], [b]) => a - b);
  return periods.flatMap(([period, own]) => {
    const runs: FileState[][] = [[]];
    for (const { file } of own) {
      const joins = file.isMergeable && limits.mayMerge(file);
      if (!joins || limits.conflicting.has(file.location)) runs.push([]);
      if (joins) runs[runs.length - 1].push(file);
    }
    return runs.filter((run) => run.length > 0).map((run) => ({ period, files: run }));
  });
}

function bounded(run: readonly FileState[]): FileState[][] {
  const groups: FileState[][] = [];
  let bytes = Number.POSITIVE_INFINITY;
  for (const file of run) {
    bytes += bytesPerPeriod(file);
    if (bytes > MAX_BYTES || groups[groups.length - 1].length === MAX_FILES) {
      groups.push([]);
      bytes = bytesPerPeriod(file);
    }
    groups[groups.length - 1].push(file);
  }
  return groups;
}

function emptiesOf({ files }: FolderState, limits: PlanLimits): FileState[] {
  return files.filter((file) => file.periods.length === 0 && file.isMergeable && limits.mayMerge(file));
}

/**
 * Adds to a merge the files that have no rows left. Such a file is left out if it carries a deletion that is still
 * needed, since the new file would have to be rewritten just to drop that deletion later.
 */
function withEmpties(state: FolderState, limits: PlanLimits, period: number, sources: readonly FileState[]): Merge {
  const replaced = new Set(sources.filter((file) => file.periods.length === 1));
  const empties = emptiesOf(state, limits).filter(
    (file) =>
      !limits.conflicting.has(file.location) && !file.carries.some((deletion) => outlives(state, deletion, replaced)),
  );
  return { period, sources, empties: empties.slice(0, MAX_FILES) };
}

/**
 * Plans a merge of the files that have no rows left into one file. Once that file has no deletion left to carry, it is
 * merged into the smallest other file.
 */
function ofEmpties(state: FolderState, limits: PlanLimits, least: number, now: number): Merge | undefined {
  const all = emptiesOf(state, limits);
  const isDue = (file: FileState) => purgeTime(state, file) < now;
  const empties = all.filter((file) => !limits.conflicting.has(file.location)).slice(0, MAX_FILES);
  if (empties.length >= least || empties.some(isDue)) return { period: undefined, sources: [], empties };
  const alone = all.find(isDue);
  if (alone !== undefined) return { period: undefined, sources: [], empties: [alone] };
  if (least > 2 || empties.length === 0 || empties[0].carries.length > 0 || empties[0].hiddenBy.length > 0)
    return undefined;
  const hosts = runsOf(state, limits).flatMap(({ files }) => files.filter((file) => file.periods.length === 1));
  const [host] = hosts.sort((a, b) => a.size - b.size);
  const mostBytes = now === Infinity ? LARGE_BYTES : SMALL_BYTES;
  return host !== undefined && host.size < mostBytes
    ? { period: host.periods[0], sources: [host], empties }
    : undefined;
}
