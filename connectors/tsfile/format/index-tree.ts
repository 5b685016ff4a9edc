/**
 * Reads the metadata index: a tree whose upper nodes lead to devices, and whose lower nodes lead to each device's
 * timeseries metadata.
 */
import type { Cursor } from './cursor.ts';
import { FormatError } from './errors.ts';
import { LIMITS } from './limits.ts';
import { parseRanges, type Range } from './ranges.ts';
import type { ByteSource, DeviceId } from './types.ts';

/** The parts of a metadata index node whose encoding depends on the format version. */
export interface NodeSyntax {
  count(input: Cursor): number;
  skipMeasurement(input: Cursor): void;
}

export type DeviceReader = (input: Cursor) => DeviceId;

const [INTERNAL_DEVICE, LEAF_DEVICE, INTERNAL_MEASUREMENT, LEAF_MEASUREMENT] = [0, 1, 2, 3];

export interface IndexNode<Key> {
  readonly keys: Key[];
  /** The file offsets of the node's children. Child `i` occupies the bytes from `bounds[i]` up to `bounds[i + 1]`. */
  readonly bounds: number[];
  readonly kind: number;
}

/**
 * A byte range of the metadata index. `owner` is the position, in the caller's list, of the device or index tree that
 * the range belongs to.
 */
export interface IndexRange extends Range {
  readonly owner: number;
}

export function readNode<Key>(input: Cursor, syntax: NodeSyntax, readKey: (input: Cursor) => Key): IndexNode<Key> {
  const keys: Key[] = [];
  const bounds: number[] = [];
  for (let count = input.items(syntax.count(input)); count > 0; count--) {
    keys.push(readKey(input));
    bounds.push(input.size64());
  }
  // A node without entries stores -1 as its end offset, which is not a valid offset and is skipped.
  if (keys.length > 0) bounds.push(input.size64());
  else input.skip(8);
  for (let i = 1; i < bounds.length; i++) {
    if (bounds[i] <= bounds[i - 1]) throw new FormatError('the entries of a node are out of order');
  }
  return { keys, bounds, kind: input.u8() };
}

function childrenOf(node: IndexNode<unknown>, owner: number, into: IndexRange[]): void {
  for (let i = 0; i < node.keys.length; i++) into.push({ start: node.bounds[i], end: node.bounds[i + 1], owner });
}

/**
 * Sorts index ranges and throws if two overlap. This also keeps a damaged index from making the reader visit the same
 * nodes many times.
 */
function checkDisjoint(ranges: IndexRange[]): IndexRange[] {
  ranges.sort((a, b) => a.start - b.start);
  for (let i = 1; i < ranges.length; i++) {
    if (ranges[i].start < ranges[i - 1].end) throw new FormatError('two entries point to the same bytes');
  }
  return ranges;
}

/**
 * Walks the metadata index breadth first, with one batch of reads per level. `visit` parses a node and appends its
 * children to `below`.
 */
async function descend(
  source: ByteSource,
  top: IndexRange[],
  visit: (input: Cursor, owner: number, below: IndexRange[]) => void,
): Promise<void> {
  let level = top;
  for (let depth = 0; level.length > 0; depth++) {
    if (depth === LIMITS.indexDepth) throw new FormatError(`it is more than ${LIMITS.indexDepth} levels deep`);
    const below: IndexRange[] = [];
    await parseRanges(source, checkDisjoint(level), (input, range) => visit(input, range.owner, below));
    level = below;
  }
}

export interface DeviceTree {
  readonly root: IndexNode<DeviceId>;
  readonly readDevice: DeviceReader;
}

/**
 * Lists a file's devices. `directory` holds, for each device, the start and end offsets of the root node of its
 * measurement index.
 */
export async function listDevices(
  source: ByteSource,
  syntax: NodeSyntax,
  trees: readonly DeviceTree[],
): Promise<{ devices: DeviceId[]; directory: Float64Array }> {
  const devices: DeviceId[] = [];
  const bounds: number[] = [];
  const take = (node: IndexNode<DeviceId>, owner: number, below: IndexRange[]): void => {
    if (node.kind === INTERNAL_DEVICE) childrenOf(node, owner, below);
    else if (node.kind === LEAF_DEVICE) {
      node.keys.forEach((device, i) => {
        devices.push(device);
        bounds.push(node.bounds[i], node.bounds[i + 1]);
      });
    } else throw new FormatError(`a node of devices has the kind ${node.kind}`);
  };
  const top: IndexRange[] = [];
  for (const [owner, tree] of trees.entries()) take(tree.root, owner, top);
  await descend(source, top, (input, owner, below) =>
    take(readNode(input, syntax, trees[owner].readDevice), owner, below),
  );
  if (new Set(devices.map((device) => device.key)).size < devices.length)
    throw new FormatError('it lists a device twice');
  return { devices, directory: Float64Array.from(bounds) };
}

/** Returns the byte ranges that hold the timeseries metadata of the given distinct devices, in file order. */
export async function findTimeseriesMetadata(
  source: ByteSource,
  syntax: NodeSyntax,
  directory: Float64Array,
  devices: readonly number[],
): Promise<IndexRange[]> {
  const runs: IndexRange[] = [];
  const top = devices.map((device, owner) => ({ start: directory[2 * device], end: directory[2 * device + 1], owner }));
  await descend(source, top, (input, owner, below) => {
    const node = readNode(input, syntax, syntax.skipMeasurement);
    if (node.keys.length === 0 || (node.kind !== INTERNAL_MEASUREMENT && node.kind !== LEAF_MEASUREMENT)) {
      throw new FormatError(`a node of measurements has the kind ${node.kind} and ${node.keys.length} entries`);
    }
    childrenOf(node, owner, node.kind === LEAF_MEASUREMENT ? runs : below);
  });
  return checkDisjoint(runs);
}
