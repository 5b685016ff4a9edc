/** Keeps one snapshot of each dataset for a statement, or for a transaction at REPEATABLE READ. */
import type { Context, SnapshotScope } from '../../contract/index.ts';
import type { FileEntry, FolderFilter } from '../../storage/index.ts';
import { type Dataset, filesChanged, type Snapshot } from './dataset.ts';
import { extendSnapshot } from './extend-snapshot.ts';
import { folderOf } from './own-files.ts';
import { recordOf } from './own-record.ts';

interface Held {
  snapshot: Promise<Snapshot>;
  /** True once a scan has returned a result from the snapshot, after which later scans must agree with it. */
  used: boolean;
  /**
   * The folder filters of the scans so far, which together say which folders the snapshot lists. It is undefined once
   * all folders are listed.
   */
  filters: readonly FolderFilter[] | undefined;
}

/** Keeps this process's compaction from removing files, until the function that `pin` returns is called. */
interface Pins {
  pin(files: readonly FileEntry[]): () => void;
}

const byScope = new WeakMap<SnapshotScope, Map<string, Held>>();

/**
 * Each time that folders are added to a held snapshot, its earlier folders are listed again. So after this many
 * additions the snapshot lists all folders, and needs no more.
 */
const MAX_FILTERS = 16;

function anyOf(filters: readonly FolderFilter[] | undefined): FolderFilter | undefined {
  return filters && ((folder) => filters.some((enters) => enters(folder)));
}

/**
 * Returns the snapshot of the context's scope, which is taken when the scope first reads the dataset. It has at least the folders
 * that `enters` accepts, or all folders without it.
 */
export async function heldSnapshot(
  dataset: Dataset,
  pins: Pins,
  { snapshot: scope, signal }: Context,
  enters?: FolderFilter,
): Promise<Snapshot> {
  if (scope === undefined) return dataset.snapshot(signal, enters);
  const all = byScope.get(scope) ?? new Map<string, Held>();
  byScope.set(scope, all);
  const held = all.get(dataset.key);
  if (held === undefined) {
    const snapshot = pinned(dataset.snapshot(signal, enters), pins, scope);
    all.set(dataset.key, { snapshot, used: false, filters: enters && [enters] });
    return snapshot.catch((error) => {
      all.delete(dataset.key);
      throw error;
    });
  }
  const earlier = held.snapshot;
  const extended = earlier.then(async (old) => {
    if (!old.listing.skipped.some(enters ?? (() => true))) return old;
    const filters = enters && held.filters && held.filters.length < MAX_FILTERS ? [...held.filters, enters] : undefined;
    const now = await dataset.snapshot(signal, anyOf(filters));
    const next = await pinned(Promise.resolve(extendSnapshot(old, now)), pins, scope);
    held.filters = filters;
    return next;
  });
  held.snapshot = extended.catch(() => earlier);
  // This handler only prevents an unhandled rejection. The caller gets the same error by awaiting `extended`.
  held.snapshot.catch(() => {});
  return extended;
}

export function markSnapshotUsed(dataset: Dataset, { snapshot: scope }: Context): void {
  const held = scope && byScope.get(scope)?.get(dataset.key);
  if (held !== undefined) held.used = true;
}

/**
 * Replaces the scope's snapshot after another process has removed or changed one of its files. Once the snapshot has been
 * used, only files that hold the same rows will do, and without them the statement fails with SQLSTATE 40001.
 */
export async function renewSnapshot(dataset: Dataset, pins: Pins, { snapshot: scope, signal }: Context): Promise<void> {
  const held = scope && byScope.get(scope)?.get(dataset.key);
  if (scope === undefined || held === undefined) return;
  const old = await held.snapshot;
  const { filters } = held;
  const now = await dataset.snapshot(signal, anyOf(filters));
  const next = held.used ? withSameRows(old, now) : now;
  if (next === undefined) throw filesChanged(undefined);
  held.snapshot = pinned(Promise.resolve(next), pins, scope);
  // The earlier folder filters are restored. A scan that added folders to the old snapshot meanwhile must then add them
  // to this one.
  held.filters = filters;
}

async function pinned(taking: Promise<Snapshot>, pins: Pins, scope: SnapshotScope): Promise<Snapshot> {
  const snapshot = await taking;
  scope.onEnd(pins.pin(snapshot.listing.own));
  return snapshot;
}

/**
 * Returns the part of a newer snapshot that holds exactly the rows of an older one: the files that both have, and the merged
 * files whose inputs and deletions all belonged to the older one. Returns undefined if some file of the older one is in neither.
 */
function withSameRows(old: Snapshot, now: Snapshot): Snapshot | undefined {
  const versions = new Map(old.dataFiles.map(({ file }) => [file.entry.location, file.entry.version]));
  const known = new Set([...versions.keys(), ...old.listing.replaced.map(({ location }) => location)]);
  const deletions = new Set(
    old.dataFiles.flatMap(({ file }) => recordOf(file.index)?.deletions ?? []).map(({ rank }) => rank),
  );
  const missing = new Set(versions.keys());
  const dataFiles = now.dataFiles.filter(({ file: { entry, index }, own }) => {
    if (versions.get(entry.location) === entry.version) return missing.delete(entry.location);
    const { inputs = [], applied = [], endsRanges } = (own && recordOf(index)) || {};
    const locations = inputs.map((name) => `${folderOf(entry)}/${name}`);
    if (locations.length === 0 || !locations.every((location) => known.has(location))) return false;
    if (!applied.every((rank) => deletions.has(rank))) return false;
    // This merged file replaced an input of which earlier merges had already copied some time ranges. Their outputs may
    // not all be in the snapshot, so using this file could lose rows.
    if (endsRanges) return false;
    const stays = new Set(recordOf(index)?.taken?.map(({ file }) => `${folderOf(entry)}/${file}`));
    for (const location of locations) if (!stays.has(location)) missing.delete(location);
    return true;
  });
  if (missing.size > 0) return undefined;
  const kept = new Set(dataFiles.map(({ file }) => file.entry.location));
  return {
    ...now,
    dataFiles,
    listing: { ...now.listing, own: now.listing.own.filter(({ location }) => kept.has(location)) },
  };
}
