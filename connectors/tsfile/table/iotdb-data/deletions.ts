import type { FileEntry } from '../../../storage/storage.ts';
import { compilePathPattern, type PathPattern, seriesPath, splitPath, unquoteNode } from '../../../tree/index.ts';
import type { DeviceId } from '../../format/index.ts';

/** Inclusive. */
export interface TimeRange {
  readonly start: bigint;
  readonly end: bigint;
}

export interface TreeEntry extends TimeRange {
  readonly pattern: string;
  /** It applies to the chunks that start before this byte: those written by the time of the deletion. */
  readonly before: number;
}

export interface TableEntry extends TimeRange {
  readonly table: string;
  readonly matches: (device: DeviceId) => boolean;
  /** None stands for whole rows. */
  readonly columns: readonly string[];
}

export type Entry = TreeEntry | TableEntry;

/** One file's deletions. Ranges come sorted and disjoint. */
export interface Deletions {
  /** The files that they came from, whose versions tell whether they are still current. */
  readonly sources: readonly FileEntry[];
  /** Where whole rows of a table's device are gone. A tree's row is gone when its values are. */
  rows(device: DeviceId): readonly TimeRange[];
  /**
   * Where a column's values are gone from the chunk at `chunkOffset`; this includes `rows`. In a `.mods` file a deletion
   * spares the chunks that were written after it. Without an offset, this gives what is gone from any chunk.
   */
  column(device: DeviceId, name: string, chunkOffset?: number): readonly TimeRange[];
}

function union(ranges: readonly TimeRange[]): TimeRange[] {
  const merged: TimeRange[] = [];
  for (const { start, end } of ranges.toSorted((a, b) => Number(a.start - b.start))) {
    const last = merged.at(-1);
    if (!last || start > last.end + 1n) merged.push({ start, end });
    else if (end > last.end) merged[merged.length - 1] = { start: last.start, end };
  }
  return merged;
}

function append<T>(lists: Map<string, T[]>, key: string, item: T): void {
  const list = lists.get(key);
  if (list) list.push(item);
  else lists.set(key, [item]);
}

/** Equal for paths that differ only in needless backquotes. */
function keyOf(path: string): string {
  return splitPath(path).map(unquoteNode).join('\0');
}

export function indexDeletions(entries: readonly Entry[], sources: readonly FileEntry[]): Deletions {
  const byTable = new Map<string, TableEntry[]>();
  // IoTDB often writes one entry for each series, so those without wildcards are looked up.
  const bySeries = new Map<string, TreeEntry[]>();
  const byPattern = new Map<string, TreeEntry[]>();
  for (const entry of entries) {
    if (entry.start > entry.end) continue;
    if ('table' in entry) append(byTable, entry.table, entry);
    else if (entry.pattern.includes('*')) append(byPattern, entry.pattern, entry);
    else append(bySeries, keyOf(entry.pattern), entry);
  }
  const patterns = Array.from(byPattern, ([text, list]): [PathPattern, TreeEntry[]] => [
    compilePathPattern(text),
    list,
  ]);

  // A device's columns are asked for one after another.
  let recent: { key: string; entries: TableEntry[] } | undefined;
  const ofTable = (device: DeviceId, table: string, name?: string): TimeRange[] => {
    if (recent?.key !== device.key)
      recent = { key: device.key, entries: (byTable.get(table) ?? []).filter((entry) => entry.matches(device)) };
    return union(
      recent.entries.filter(({ columns }) => columns.length === 0 || (name !== undefined && columns.includes(name))),
    );
  };

  return {
    sources,
    rows: (device) => (device.table === null ? [] : ofTable(device, device.table)),
    column(device, name, chunkOffset = 0) {
      if (device.table !== null) return ofTable(device, device.table, name);
      const path = seriesPath(device.key, name);
      const matching = patterns.flatMap(([pattern, list]) => (pattern.matches(path) ? list : []));
      return union(matching.concat(bySeries.get(keyOf(path)) ?? []).filter(({ before }) => before > chunkOffset));
    },
  };
}
