/** Reads and writes the deletions that tsgate stores in footers, and finds the times that one hides in a file. */
import { LRUCache } from 'lru-cache';
import { type FileIndex, TsFileError } from '../format/index.ts';
import type { DataFile } from './data-file.ts';
import { type DeletionRecord, recordOf } from './own-record.ts';
import { decodeList, NO_TIMES, overlapping, type SpanList, unionOf } from './span-list.ts';
import { ALL_TIME, overlaps, type Span } from './spans.ts';

/** A deletion in the form in which it is applied. The span covers all its times. */
export interface Deletion extends Span {
  readonly record: DeletionRecord;
  readonly ofAllDevices: SpanList;
  readonly byDevice: ReadonlyMap<string, SpanList>;
}

/**
 * Names a table-model device by its tags that are not NULL, in a way that does not depend on their order or on tags that are
 * added later: `[["site","north"],["unit","7"]]`. A tree-model device is named by its path.
 */
export function deviceKey(names: readonly string[], values: readonly (string | null)[]): string {
  const pairs = names.flatMap((name, i) => ((values[i] ?? null) === null ? [] : [[name.toLowerCase(), values[i]]]));
  return JSON.stringify(pairs.sort(([a], [b]) => (String(a) < String(b) ? -1 : 1)));
}

export function parseDeletion(record: DeletionRecord): Deletion {
  const ofAll: SpanList[] = [];
  const byDevice = new Map<string, SpanList>();
  let [start, end] = [ALL_TIME.end, ALL_TIME.start];
  for (const { devices, times } of record.rows) {
    const list = decodeList(times);
    if (list[0] < start) start = list[0];
    if (list[list.length - 1] > end) end = list[list.length - 1];
    if (devices === undefined) ofAll.push(list);
    for (const device of devices ?? []) byDevice.set(device, list);
  }
  return { record, start, end, ofAllDevices: unionOf(ofAll), byDevice };
}

/**
 * Caches decoded deletions by their record's JSON. Merges carry a deletion from file to file, and the cache keeps it
 * the same object, so that it is neither decoded nor applied again. A deletion that is too large to be cached is simply
 * decoded again.
 */
const interned = new LRUCache<string, Deletion>({
  maxSize: 16 << 20,
  sizeCalculation: (_, key) => 1000 + 4 * key.length,
});

function internDeletion(record: DeletionRecord): Deletion {
  const key = JSON.stringify(record);
  const deletion = interned.get(key) ?? parseDeletion(record);
  interned.set(key, deletion);
  return deletion;
}

const parsed = new WeakMap<FileIndex, readonly Deletion[]>();

/** Returns the deletions that one of tsgate's files carries. */
export function deletionsIn(index: FileIndex): readonly Deletion[] {
  let deletions = parsed.get(index);
  if (deletions === undefined) {
    const records = recordOf(index)?.deletions ?? [];
    try {
      deletions = records.map(internDeletion);
    } catch {
      throw new TsFileError('damaged', index.name, 'its record of deletions is damaged');
    }
    parsed.set(index, deletions);
  }
  return deletions;
}

/** Returns the names of a table's tags. An unsealed file does not have them, and takes them from the other files. */
export type TagNames = (index: FileIndex, table: string) => readonly string[];

export function tagNamesAmong(files: readonly DataFile[]): TagNames {
  const namesIn = ({ tables }: FileIndex, table: string) =>
    tables
      .find(({ name }) => name.toLowerCase() === table)
      ?.columns.flatMap(({ name, category }) => (category === 'tag' ? name : []));
  return (index, table) =>
    namesIn(index, table) ??
    files.map((file) => namesIn(file.index, table) ?? []).reduce((a, b) => (b.length > a.length ? b : a));
}

const positionsByKey = new WeakMap<FileIndex, Map<string | null, Map<string, number>>>();

/** Returns the position of each of a table's devices in a file, by `deviceKey`. */
export function devicesOfTable(
  index: FileIndex,
  table: string | null,
  tagNames: TagNames,
): ReadonlyMap<string, number> {
  const tables = positionsByKey.get(index) ?? new Map<string | null, Map<string, number>>();
  positionsByKey.set(index, tables);
  let positions = tables.get(table);
  if (positions === undefined) {
    positions = new Map();
    const names = table === null ? [] : tagNames(index, table);
    for (const [position, device] of index.devices.entries()) {
      if ((device.table?.toLowerCase() ?? null) !== table) continue;
      positions.set(table === null ? device.key : deviceKey(names, device.tags), position);
    }
    tables.set(table, positions);
  }
  return positions;
}

const hulls = new WeakMap<DataFile, Span>();

/** Returns a range that covers all rows of a file. For a file without rows, it starts after it ends. */
export function hullOf(file: DataFile): Span {
  let hull = hulls.get(file);
  if (hull === undefined) {
    let [start, end] = [ALL_TIME.end, ALL_TIME.start];
    for (const [position, rows] of file.rows.entries()) {
      if (rows > 0 && file.starts[position] < start) start = file.starts[position];
      if (rows > 0 && file.ends[position] > end) end = file.ends[position];
    }
    hull = { start, end };
    hulls.set(file, hull);
  }
  return hull;
}

/** Lists the deleted times that lie within the time range of a device in a file, with that device's position. */
export function deletedIn(file: DataFile, deletion: Deletion, tagNames: TagNames): [number, SpanList][] {
  if (!overlaps(hullOf(file), deletion)) return [];
  const { ofAllDevices, byDevice } = deletion;
  const positions = devicesOfTable(file.index, deletion.record.table, tagNames);
  const found: [number, SpanList][] = [];
  const add = (position: number | undefined, list = NO_TIMES): void => {
    if (position === undefined || file.rows[position] === 0) return;
    const near = overlapping(list, { start: file.starts[position], end: file.ends[position] });
    if (near.length > 0) found.push([position, near]);
  };
  if (ofAllDevices.length > 0) for (const position of positions.values()) add(position, ofAllDevices);
  for (const key of (byDevice.size < positions.size ? byDevice : positions).keys())
    add(positions.get(key), byDevice.get(key));
  return found;
}
