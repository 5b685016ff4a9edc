import type { Snapshot } from '../table/dataset.ts';
import { deletedIn, parseDeletion, tagNamesAmong } from '../table/deletions.ts';
import { inLineage } from '../table/lineage.ts';
import type { OwnFile } from '../table/listing.ts';
import { folderOf, nameOf } from '../table/own-files.ts';
import { type DeletionRecord, type Footer, recordOf } from '../table/own-record.ts';
import { storedTable } from './destination.ts';
import type { PendingDeletion } from './net-changes.ts';

export type UnrankedDeletion = Omit<DeletionRecord, 'rank'>;

/**
 * Decides which files each deletion concerns, and returns the records to store in each folder. A deletion that concerns no
 * file is dropped. Each subfolder is compacted by itself, so a deletion of tsgate's rows there is stored there.
 */
export function deletionsByFolder(
  folder: string,
  pending: readonly PendingDeletion[],
  now: Snapshot,
): Map<string, UnrankedDeletion[]> {
  const byFolder = new Map<string, UnrankedDeletion[]>();
  const tagNames = tagNamesAmong(now.dataFiles.map(({ file }) => file));
  for (const { target, rows, isConditional } of pending) {
    const table = storedTable(target.destination.model);
    const deletion = parseDeletion({ rank: '', table, rows });
    const seen = target.shown.snapshot;
    const seenLocations = new Set(seen.dataFiles.map(({ file }) => file.entry.location));
    const folders = new Set<string>();
    const spared: string[] = [];
    const files = new Map<string, number | null>();
    for (const { file, own } of now.dataFiles) {
      const { entry, index } = file;
      const isNew = isConditional && !seenLocations.has(entry.location) && !(own && holdsAny(index, seen.listing.own));
      if (isNew && own) spared.push(entry.location);
      if (isNew || deletedIn(file, deletion, tagNames).length === 0) continue;
      folders.add(own ? folderOf(entry) : folder);
      if (!own) files.set(entry.location.slice(folder.length + 1), index.sealed ? entry.size : null);
    }
    for (const place of folders) {
      const spares = spared
        .filter((location) => folderOf({ location }) === place)
        .map((location) => nameOf({ location }));
      const records = byFolder.get(place) ?? [];
      records.push({
        table,
        rows,
        spares: spares.length > 0 ? spares : undefined,
        files: place === folder && files.size > 0 ? Object.fromEntries(files) : undefined,
      });
      byFolder.set(place, records);
    }
  }
  return byFolder;
}

/** Returns true if a merged file may hold rows from any of these files. */
function holdsAny(merged: Footer, files: readonly OwnFile[]): boolean {
  const { lineage, replaces = {}, inputs = [], rank } = recordOf(merged) ?? {};
  // A merged file has the rank of its oldest input. Comparing ranks thus finds that input even if the merge copied only
  // a time range of it.
  return files.some(
    (file) =>
      file.rank === rank ||
      inputs.includes(nameOf(file)) ||
      nameOf(file) in replaces ||
      (file.id !== undefined && inLineage(lineage, file.id)),
  );
}
