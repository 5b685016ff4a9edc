/** Adds folders to the snapshot of a statement whose earlier scans listed only some of a table's folders. */
import { candidatesOf } from './candidates.ts';
import { filesChanged, type Snapshot, type SnapshotFile } from './dataset.ts';
import { inLineage } from './lineage.ts';
import { byPrecedence } from './listing.ts';
import { commitRank, rankOf } from './own-files.ts';
import { recordOf } from './own-record.ts';
import { folderBelow } from './partitions.ts';

/**
 * Returns the files of `old`, together with the files of `now` in the folders that `old` skipped. A commit that has reached
 * the old folders since is left out of the new ones too. If a merge makes that impossible, it fails with SQLSTATE 40001.
 */
export function extendSnapshot(old: Snapshot, now: Snapshot): Snapshot {
  const skipped = new Set(old.listing.skipped);
  const wasSkipped = ({ location }: { readonly location: string }) => {
    const names = folderBelow(now.listing, location).split('/');
    return names.some((_, i) => skipped.has(names.slice(0, i + 1).join('/')));
  };
  const earlier = new Set(old.listing.own.map(({ location }) => location));
  const arrived = new Commits(
    now.dataFiles.filter(({ own, file: { entry } }) => own && !wasSkipped(entry) && !earlier.has(entry.location)),
  );
  const seen = new Commits(old.dataFiles.filter(({ own }) => own));
  const added = now.dataFiles.filter(({ own, file: { entry, index } }) => {
    if (!wasSkipped(entry)) return false;
    if (!own) return true;
    const rank = commitRank(entry);
    if (rank !== undefined && arrived.ranks.has(rank)) return false;
    const lastRanks = Object.entries(recordOf(index)?.lineage ?? {}).flatMap(([writer, ranges]) =>
      ranges.map(([, last]) => rankOf(last, writer)),
    );
    if ((rank === undefined ? lastRanks : [rank]).some((one) => arrived.mayHold(one) && !seen.mayHold(one))) {
      throw filesChanged(undefined);
    }
    return true;
  });

  const byLocation = new Map([...old.dataFiles, ...added].map((dataFile) => [dataFile.file.entry.location, dataFile]));
  const listing = {
    ...now.listing,
    files: [...old.listing.files, ...now.listing.files.filter(wasSkipped)],
    own: [
      ...old.listing.own,
      ...now.listing.own.filter((file) => wasSkipped(file) && byLocation.has(file.location)),
    ].sort(byPrecedence),
    replaced: [...old.listing.replaced, ...now.listing.replaced.filter(wasSkipped)],
  };
  // IoTDB's temporary compaction files affect which files a listing yields. So the files are ordered through a listing
  // that holds only those already chosen.
  const others = [...byLocation.values()].flatMap(({ own, file }) => (own ? [] : file.entry));
  const ordered = [
    ...candidatesOf(listing.root, { ...listing, files: others }).map(({ entry }) => entry),
    ...listing.own,
  ];
  return { ...now, listing, dataFiles: ordered.flatMap(({ location }) => byLocation.get(location) ?? []) };
}

/** The commits whose rows some of tsgate's files hold. */
class Commits {
  readonly ranks: ReadonlySet<string>;
  readonly #merged: readonly SnapshotFile[];

  constructor(files: readonly SnapshotFile[]) {
    this.ranks = new Set(files.flatMap(({ file }) => commitRank(file.entry) ?? []));
    this.#merged = files.filter(({ file }) => commitRank(file.entry) === undefined);
  }

  mayHold(rank: string): boolean {
    return this.ranks.has(rank) || this.#merged.some(({ file }) => inLineage(recordOf(file.index)?.lineage, rank));
  }
}
