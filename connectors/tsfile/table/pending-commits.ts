/**
 * Makes a commit that adds files to several period folders visible all at once. All its files have the same rank. The writer
 * creates the marker `.tsgate-pending-<rank>` in the table's folder, publishes the files, and commits by removing the marker.
 * Readers ignore the files of a rank that has a marker. Later releases must heed these markers too.
 */
import type { Warning } from '../../../columnar/index.ts';
import type { FileEntry, Found } from '../../storage/index.ts';
import { commitRank, folderOf, isOwnFile, mergeNumber, nameOf } from './own-files.ts';
import { looksLikePeriod } from './partitions.ts';

/** The leading dot hides the marker from other readers, and makes S3 list it before any period's folder. */
const MARKER = '.tsgate-pending-';
const ABANDONED_AFTER_MS = 600_000;
const MAX_LISTINGS = 5;
const MAX_REMEMBERED = 500_000;

export function markerLocation(folder: string, rank: string): string {
  return `${folder}/${MARKER}${rank}`;
}

export function isMarker(file: FileEntry): boolean {
  return file.location.startsWith(MARKER, file.location.lastIndexOf('/') + 1);
}

const rankOfMarker = (marker: FileEntry) => nameOf(marker).slice(MARKER.length);

export function abandonedCommitWarnings(markers: readonly FileEntry[]): Warning[] {
  return markers
    .filter(({ modified }) => Date.now() - modified > ABANDONED_AFTER_MS)
    .map((marker) => ({
      message: `the rows of an unfinished commit in "${folderOf(marker)}" are left out`,
      detail: 'Its writer stopped before the commit was acknowledged, or the folder was copied during the commit.',
      hint: `If no gateway is still writing it, remove the files named tsgate-${rankOfMarker(marker)}.tsfile and then "${marker.location}".`,
    }));
}

/**
 * Lists folders so that each commit is seen whole or not at all. A listing takes time, so it can miss a marker and then find
 * only some of that commit's files. But if a file of the commit was seen before a listing began, its marker had been created by
 * then. That listing reads the marker's folder first, and so finds either the marker or all the files.
 */
export class CommitTracker {
  /** For each commit's rank or merged file's location, the number of listings that had ended when it was first seen. */
  #firstSeen = new Map<string, number>();
  #ended = 0;

  async list(find: () => Promise<Found>): Promise<Found> {
    if (this.#firstSeen.size > MAX_REMEMBERED) this.#firstSeen = new Map();
    const [firstSeen, began] = [this.#firstSeen, this.#ended];
    for (let listings = 1; ; listings++) {
      const before = this.#ended;
      const found = await find();
      const own = found.files.filter(isOwnFile);
      const pending = new Set(found.files.filter(isMarker).map(rankOfMarker));
      if (own.some((file) => looksLikePeriod(nameOf({ location: folderOf(file) })))) {
        const isNewSince = (ended: number, file: FileEntry) => (firstSeen.get(keyOf(file)) ?? Infinity) > ended;
        const fresh = own.filter((file) => isNewSince(before, file));
        this.#ended++;
        for (const key of fresh.map(keyOf)) if (!firstSeen.has(key)) firstSeen.set(key, this.#ended);
        // A commit that the first listing did not see was incomplete when the caller began, and can be left out. But a
        // file that was merged meanwhile may already hold a part of that commit. In that case the folders are listed
        // again, until a listing finds no new files.
        const merged = own.some((file) => mergeNumber(file) !== undefined && isNewSince(began, file));
        if (fresh.length > 0 && (listings === 1 || (merged && listings < MAX_LISTINGS))) continue;
        for (const file of fresh) pending.add(commitRank(file) ?? '');
      }
      pending.delete('');
      if (pending.size === 0) return found;
      return { ...found, files: found.files.filter((file) => !pending.has(commitRank(file) ?? '')) };
    }
  }
}

function keyOf(file: FileEntry): string {
  return commitRank(file) ?? file.location;
}
