/** The index: each device's series, a tree of nodes over them, and for each table a tree over its devices. */
import { ByteWriter } from './byte-writer.ts';
import { compareDevices, compareNames, type Segments, writeDevice } from './device-id.ts';
import type { Output } from './output.ts';
import type { SeriesWriter } from './series-writer.ts';

/** The most entries in a node, and the most series under one entry. */
const INDEX_DEGREE = 256;

export interface IndexedDevice {
  readonly id: Segments;
  /** Of its series, sorted. */
  readonly names: readonly string[];
  /** Their entries, one after another. */
  readonly metadata: Uint8Array;
  /** Where in `metadata` each run of `INDEX_DEGREE` series starts. */
  readonly entryStarts: readonly number[];
}

const KINDS = { internalDevice: 0, leafDevice: 1, internalMeasurement: 2, leafMeasurement: 3 } as const;

/** An entry's bytes last until the next entry's offset, and the last one's until its node's end. */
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

/** What the index needs of a device whose chunks are all written. Undefined if it has none. */
export function indexDevice(id: Segments, series: readonly SeriesWriter[]): IndexedDevice | undefined {
  const written = series.filter((one) => one.hasChunks).sort((a, b) => compareNames(a.name, b.name));
  if (written.length === 0) return undefined;
  const entryStarts: number[] = [];
  for (const [i, one] of written.entries()) {
    if (i % INDEX_DEGREE === 0) entryStarts.push(scratch.length);
    one.writeMetadata(scratch);
  }
  return { id, names: written.map((one) => one.name), metadata: scratch.take(), entryStarts };
}

/** Writes all but the root of each table, which belongs in the footer. */
export async function writeIndex(output: Output, devices: IndexedDevice[]): Promise<Map<string, IndexNode>> {
  const tables = new Map<string, { key: Segments; node: IndexNode }[]>();
  for (const device of devices.sort((a, b) => compareDevices(a.id, b.id))) {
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
    const entries = members.map(({ key, node }) => writeChild(output, key, node));
    roots.set(table, writeTree(output, entries, KINDS.leafDevice, KINDS.internalDevice));
    await output.drain();
  }
  return roots;
}

/** Gives the root over entries whose bytes have just been written, and writes the levels below it. */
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
