import type { DeviceId } from './types.ts';

/**
 * Interns device ids. Thousands of files may hold the same devices, and their indexes then share one object per device.
 * The table is on the hot path of reading an index, so it is a plain map that is emptied when full, and not an LRU cache.
 */
const known = new Map<string, DeviceId>();
const MAX_KNOWN = 2 ** 18;
const MAX_KNOWN_KEY = 256;
const NO_TAGS: readonly string[] = [];

function remember(device: DeviceId): DeviceId {
  if (device.key.length > MAX_KNOWN_KEY) return device;
  if (known.size >= MAX_KNOWN) known.clear();
  known.set(device.key, device);
  return device;
}

export function treeDevice(path: string): DeviceId {
  const found = known.get(path);
  return found?.table === null ? found : remember({ table: null, tags: NO_TAGS, key: path });
}

export function tableDevice(table: string, allTags: readonly (string | null)[]): DeviceId {
  const tags = allTags.slice(0, allTags.findLastIndex((tag) => tag !== null) + 1);
  const key = JSON.stringify([table, ...tags]);
  const found = known.get(key);
  return found?.table === table ? found : remember({ table, tags, key });
}

/**
 * Returns true if a table name in a version 4 file is really the prefix of a tree-model path. That version stores a
 * tree-model device with the first levels of its path in place of a table name.
 */
export function isTreePrefix(name: string): boolean {
  return name === 'root' || name.startsWith('root.');
}

/** Builds a device id from its version 4 segments: a table name and tag values, or the parts of a tree-model path. */
export function segmentedDevice(segments: readonly (string | null)[], inTable: boolean): DeviceId {
  if (inTable) return tableDevice(segments[0] ?? '', segments.slice(1));
  return treeDevice(segments.filter((segment) => segment !== null).join('.'));
}
