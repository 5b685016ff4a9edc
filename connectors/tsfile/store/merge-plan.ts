/**
 * Chooses the files to merge. A group always consists of files that are adjacent in rank, since otherwise the merge
 * would change which rows overwrite which.
 */
import type { Listing, OwnFile } from '../table/listing.ts';

/** The most files in one merge. Each input needs a file descriptor, and memory for one chunk group. */
const MAX_FILES = 256;
const MAX_BYTES = 256 << 20;

/**
 * Background compaction starts at `MIN_FILES` files. It always includes files of up to `SMALL_BYTES`, and never
 * includes files of `LARGE_BYTES` or more.
 */
const MIN_FILES = 8;
const SMALL_BYTES = 256 << 10;
const LARGE_BYTES = 16 << 20;

/** The locations of files that earlier merge attempts found to be unmergeable, which later plans must respect. */
export class MergeExclusions {
  /** Files whose schema conflicts with the files before them, and which must therefore start a new group. */
  readonly starts = new Set<string>();
  /** Files that are named like tsgate's but lack its footer record. They are never merged. */
  readonly foreign = new Set<string>();
}

/** Returns all the groups of files that an explicit `tsgate compact` should merge. */
export function allGroups(listing: Listing, exclusions: MergeExclusions): OwnFile[][] {
  return runsOf(listing, exclusions).flatMap(bounded);
}

/**
 * Chooses a group for background compaction, which is size-tiered so that each row is rewritten only a few times. Going
 * from the newest file back, a file joins if it is small or at most twice the size of the group so far. With sizes of
 * 10 MB, 1 MB and eight times 100 kB, oldest first, all but the 10 MB file are merged.
 */
export function backgroundGroup(
  listing: Listing,
  exclusions: MergeExclusions,
  least = MIN_FILES,
): OwnFile[] | undefined {
  for (const run of runsOf(listing, exclusions)) {
    let group: OwnFile[] = [];
    let bytes = 0;
    for (const file of run.toReversed()) {
      if (file.size >= LARGE_BYTES || file.size > Math.max(SMALL_BYTES, 2 * bytes)) {
        if (group.length >= least) break;
        group = [];
        bytes = 0;
      }
      if (file.size >= LARGE_BYTES) continue;
      group.push(file);
      bytes += file.size;
    }
    if (group.length >= least) return bounded(group.reverse())[0];
  }
  return undefined;
}

function runsOf({ own, files }: Listing, exclusions: MergeExclusions): OwnFile[][] {
  // A file that has a sidecar file, such as IoTDB's list of deletions, has been changed by another program and is not
  // merged.
  const withSidecars = new Set(files.map((file) => /^.*\.tsfile(?=\.[^/]*$)/.exec(file.location)?.[0]));
  const runs: OwnFile[][] = [[]];
  for (const file of own) {
    const alone = exclusions.foreign.has(file.location) || withSidecars.has(file.location);
    if (alone || exclusions.starts.has(file.location)) runs.push([]);
    if (!alone) runs[runs.length - 1].push(file);
  }
  return runs;
}

function bounded(run: readonly OwnFile[]): OwnFile[][] {
  const groups: OwnFile[][] = [];
  let bytes = Number.POSITIVE_INFINITY;
  for (const file of run) {
    bytes += file.size;
    if (bytes > MAX_BYTES || groups[groups.length - 1].length === MAX_FILES) {
      groups.push([]);
      bytes = file.size;
    }
    groups[groups.length - 1].push(file);
  }
  return groups.filter((group) => group.length > 1);
}
