/**
 * Writes the metadata index: each device's timeseries metadata, a tree of index nodes over its measurements, and for
 * each table a tree over its devices.
 */

import { pause, runSteps, shouldPause, sortInSteps } from '../../../../columnar/index.ts';
import { LIMITS } from '../limits.ts';
import { ByteWriter } from './byte-writer.ts';
import { compareDevices, compareNames, type Segments, writeDevice } from './device-id.ts';
import { checkReadable } from './limits.ts';
import type { Output } from './output.ts';
import type { SeriesWriter } from './series-writer.ts';

/** The most entries in an index node, and also the most series that one leaf entry covers. */
const INDEX_DEGREE = 256;

export interface IndexedDevice {
  readonly id: Segments;
  /** The measurement names of the device's series, sorted. */
  readonly names: readonly string[];
  /** The serialised timeseries metadata of the device's series, concatenated in the order of `names`. */
  readonly metadata: Uint8Array;
  /** The offset in `metadata` of every `INDEX_DEGREE`-th series. Each offset becomes a leaf entry of the index. */
  readonly entryStarts: readonly number[];
}

const KINDS = { internalDevice: 0, leafDevice: 1, internalMeasurement: 2, leafMeasurement: 3 } as const;

/**
 * An entry of an index node. The child that it points to ends at the next entry's offset, or, for the last entry, at
 * the node's `end`.
 */
interface Entry {
  readonly key: string | Segments;
  readonly offset: number;
}

export interface IndexNode {
  readonly kind: number;
  readonly entries: readonly Entry[];
  readonly end: number;
}

const scratch = new ByteWriter();

/**
 * Serialises the timeseries metadata of a device whose chunks have all been written. Returns undefined if the device
 * has no chunks.
 */
export function indexDevice(id: Segments, series: readonly SeriesWriter[]): IndexedDevice | undefined {
  const written = series.filter((one) => one.hasChunks).sort((a, b) => compareNames(a.name, b.name));
  if (written.length === 0) return undefined;
  const entryStarts: number[] = [];
  for (const [i, one] of written.entries()) {
    if (i % INDEX_DEGREE === 0) entryStarts.push(scratch.length);
    one.writeMetadata(scratch);
  }
  const metadata = scratch.take();
  for (const [i, start] of entryStarts.entries()) {
    checkReadable((entryStarts[i + 1] ?? metadata.length) - start, LIMITS.metadataBytes, "a device's metadata");
  }
  return { id, names: written.map((one) => one.name), metadata, entryStarts };
}

/** Writes the metadata index except for each table's root node, and returns those roots, which belong in the footer. */
export async function writeIndex(output: Output, devices: IndexedDevice[]): Promise<Map<string, IndexNode>> {
  const tables = new Map<string, { key: Segments; node: IndexNode }[]>();
  for (const device of await runSteps(sortInSteps(devices, (a, b) => compareDevices(a.id, b.id)))) {
    if (shouldPause()) await pause();
    const start = output.position;
    output.buffer.bytes(device.metadata);
    const runs = device.entryStarts.map((at, run) => ({ key: device.names[run * INDEX_DEGREE], offset: start + at }));
    const node = writeTree(output, runs, KINDS.leafMeasurement, KINDS.internalMeasurement);
    const members = tables.get(device.id[0]) ?? [];
    members.push({ key: device.id, node });
    tables.set(device.id[0], members);
    await output.drain();
  }
  const roots = new Map<string, IndexNode>();
  for (const [table, members] of tables) {
    const entries: Entry[] = [];
    for (const { key, node } of members) {
      entries.push(writeChild(output, key, node));
      if (shouldPause()) await pause();
    }
    roots.set(table, writeTree(output, entries, KINDS.leafDevice, KINDS.internalDevice));
    await output.drain();
  }
  return roots;
}

/**
 * Builds an index tree bottom-up over entries whose children have just been written. Writes the lower levels and
 * returns the root. For example, 600 entries become three nodes of 256, 256 and 88 entries under one root.
 */
function writeTree(output: Output, entries: readonly Entry[], kind: number, innerKind: number): IndexNode {
  const end = output.position;
  if (entries.length <= INDEX_DEGREE) return { kind, entries, end };
  const parents: Entry[] = [];
  for (let from = 0; from < entries.length; from += INDEX_DEGREE) {
    const to = from + INDEX_DEGREE;
    const node = { kind, entries: entries.slice(from, to), end: entries[to]?.offset ?? end };
    parents.push(writeChild(output, entries[from].key, node));
  }
  return writeTree(output, parents, innerKind, innerKind);
}

function writeChild(output: Output, key: Entry['key'], node: IndexNode): Entry {
  const offset = output.position;
  writeNode(output.buffer, node);
  checkReadable(output.position - offset, LIMITS.metadataBytes, "a node of a TsFile's index");
  return { key, offset };
}

export function writeNode(out: ByteWriter, { kind, entries, end }: IndexNode): void {
  out.unsignedVarint(entries.length);
  for (const { key, offset } of entries) {
    if (typeof key === 'string') out.string(key);
    else writeDevice(out, key);
    out.offset(offset);
  }
  out.offset(end);
  out.byte(kind);
}
