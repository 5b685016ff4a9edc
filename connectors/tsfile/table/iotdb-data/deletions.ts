import type { FileEntry } from '../../../storage/storage.ts';
import { compilePathPattern, type PathPattern, seriesPath, splitPath, unquoteNode } from '../../../tree/index.ts';
import type { DeviceId } from '../../format/index.ts';

/** A range of timestamps that includes both ends. */
export interface TimeRange {
  readonly start: bigint;
  readonly end: bigint;
}

export interface TreeEntry extends TimeRange {
  readonly pattern: string;
  /**
   * The deletion applies only to chunks that start before this file offset, which are those written before the
   * deletion.
   */
  readonly before: number;
}

export interface TableEntry extends TimeRange {
  readonly table: string;
  readonly matches: (device: DeviceId) => boolean;
  /** The columns whose values are deleted. An empty list means that whole rows are deleted. */
  readonly columns: readonly string[];
}

export type Entry = TreeEntry | TableEntry;

/** The deletions that IoTDB recorded for one TsFile. The returned time ranges are sorted and disjoint. */
export interface Deletions {
  /**
   * The deletion and resource files that were read. A change in their versions means that the deletions must be read
   * again.
   */
  readonly sources: readonly FileEntry[];
  /**
   * Returns the time ranges in which whole rows of a table-model device are deleted. The tree model deletes only
   * values, and a row disappears with its last value.
   */
  rows(device: DeviceId): readonly TimeRange[];
  /**
   * Returns the time ranges in which a column's values are deleted from the chunk at `chunkOffset`, including deleted
   * rows. The offset matters because a deletion in a `.mods` file does not affect chunks written after it. Without an
   * offset, the result covers the deletions of all chunks.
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

/** Returns a lookup key for a series path, which is equal for paths that differ only in unnecessary backquotes. */
function keyOf(path: string): string {
  return splitPath(path).map(unquoteNode).join('\0');
}

export function indexDeletions(entries: readonly Entry[], sources: readonly FileEntry[]): Deletions {
  const byTable = new Map<string, TableEntry[]>();
  // IoTDB often writes one deletion per series, so paths without wildcards go into a map and are not matched one by
  // one.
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

  // The entries that match the last device are remembered, because callers ask for a device's columns consecutively.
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
