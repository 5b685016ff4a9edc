/** Chooses files to merge. A group is always a run of neighbours in rank, or merging would change who wins. */
import type { Listing, OwnFile } from '../table/listing.ts';

/** Each needs a descriptor and a chunk group in memory. */
const MAX_FILES = 256;
const MAX_BYTES = 256 << 20;

/** In the background: how many files it takes, the size below which any file joins, and that above which none does. */
const MIN_FILES = 8;
const SMALL_BYTES = 256 << 10;
const LARGE_BYTES = 16 << 20;

/** What has been found not to merge, by location. */
export class MergeExclusions {
  /** Files that do not fit the ones before them. */
  readonly starts = new Set<string>();
  /** Files that have our name but are someone else's. */
  readonly foreign = new Set<string>();
}

/** Every group worth merging, for a compaction that was asked for. */
export function allGroups(listing: Listing, exclusions: MergeExclusions): OwnFile[][] {
  return runsOf(listing, exclusions).flatMap(bounded);
}

/** The newest files while they are small or of like size, so that a row is rewritten only a few times as files grow. */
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
  // A file that has gained a companion, such as a list of deletions, is no longer ours alone.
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
