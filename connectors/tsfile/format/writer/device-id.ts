import { splitPath } from '../../../tree/path.ts';
import type { ByteWriter } from './byte-writer.ts';

/**
 * A device id as version 4 stores it: the table name, and then the tag values without trailing NULLs. A tree-model
 * device has a prefix of its path in place of the table name.
 */
export type Segments = readonly [string, ...(string | null)[]];

const PREFIX_LEVELS = 3;

export function tableDevice(table: string, tags: readonly (string | null)[]): Segments {
  return [table, ...tags.slice(0, tags.findLastIndex((tag) => tag !== null) + 1)];
}

export function treeDevice(path: string): Segments {
  const nodes = splitPath(path);
  const levels = Math.max(1, Math.min(PREFIX_LEVELS, nodes.length - 1));
  return [nodes.slice(0, levels).join('.'), ...nodes.slice(levels)];
}

/**
 * Compares names as Java does, by UTF-16 code unit with NULL first. The official reader's binary search of the index
 * relies on this order.
 */
export function compareNames(a: string | null, b: string | null): number {
  if (a === b) return 0;
  return a === null || (b !== null && a < b) ? -1 : 1;
}

export function compareDevices(a: Segments, b: Segments): number {
  for (let i = 0; i < a.length && i < b.length; i++) {
    const order = compareNames(a[i], b[i]);
    if (order !== 0) return order;
  }
  return a.length - b.length;
}

/** Formats a device id as the Java library does. The bloom filter hashes this text. */
export function deviceText(device: Segments): string {
  return device.map(String).join('.');
}

export function writeDevice(out: ByteWriter, device: Segments): void {
  out.unsignedVarint(device.length);
  for (const segment of device) out.string(segment);
}
