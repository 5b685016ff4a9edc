import { CATEGORY_NAMES, TYPE_NAMES } from '../codes.ts';
import { type Cursor, named } from '../cursor.ts';
import { isTreePrefix, segmentedDevice, treeDevice } from '../devices.ts';
import { FormatError } from '../errors.ts';
import type { IndexContents } from '../format-reader.ts';
import {
  type DeviceReader,
  type DeviceTree,
  type IndexNode,
  listDevices,
  type NodeSyntax,
  readNode,
} from '../index-tree.ts';
import type { ByteSource, FormatVersion, TableColumn, TableLayout } from '../types.ts';

export const NODES: NodeSyntax = {
  count: (input) => input.uvar(),
  skipMeasurement: (input) => void input.skip(input.zvar()),
};

interface Footer extends Pick<IndexContents, 'tables' | 'properties'> {
  readonly trees: readonly DeviceTree[];
}

export function readSegments(input: Cursor): (string | null)[] {
  const segments: (string | null)[] = [];
  for (let count = input.items(input.uvar()); count > 0; count--) segments.push(input.nullableString());
  return segments;
}

export async function readSealed(source: ByteSource, input: Cursor, format: FormatVersion): Promise<IndexContents> {
  const { trees, tables, properties } = format === 'v3' ? readFooter3(input) : readFooter4(input);
  return { sealed: true, tornBytes: 0, tables, properties, ...(await listDevices(source, NODES, trees)) };
}

function readFooter3(input: Cursor): Footer {
  const readDevice: DeviceReader = (from) => treeDevice(from.string());
  const root = readNode(input, NODES, readDevice);
  input.size64();
  skipBloomFilter(input, 'v3');
  checkEnd(input);
  return { trees: [{ root, readDevice }], tables: [], properties: {} };
}

function readFooter4(input: Cursor): Footer {
  const roots = readList(input, input.uvar(), () => ({
    name: input.string(),
    root: readNode(input, NODES, readSegments),
  }));
  const tables = readList(input, input.uvar(), readTable).filter((table) => isTable(table, roots));
  input.size64();
  skipBloomFilter(input, 'v4');
  const entries = readList(input, input.left > 0 ? input.zvar() : 0, () => [readAnyText(input), readAnyText(input)]);
  checkEnd(input);
  const properties: Footer['properties'] = Object.fromEntries(entries);
  if ((properties.encryptLevel ?? '0') !== '0') throw new FormatError('it is encrypted', 'encrypted');

  const tagCounts = new Map(
    tables.map(({ name, columns }) => [name, columns.filter((column) => column.category === 'tag').length]),
  );
  if (tagCounts.size < tables.length) throw new FormatError('it lists a table twice');
  const trees = roots.map(({ name, root }): DeviceTree => {
    const tagCount = tagCounts.get(name);
    const deviceOf = (segments: (string | null)[]) => {
      if (segments[0] !== name) throw new FormatError(`a device of "${segments[0]}" is listed under "${name}"`);
      const device = segmentedDevice(segments, tagCount !== undefined);
      if (device.tags.length > (tagCount ?? 0))
        throw new FormatError(`a device of "${name}" has more tags than its table`);
      return device;
    };
    return { root: { ...root, keys: root.keys.map(deviceOf) }, readDevice: (from) => deviceOf(readSegments(from)) };
  });
  return { trees, tables, properties };
}

/**
 * Tells a real table from the schema that the Java writer derives for a prefix of tree-model paths, such as
 * `root.plant`. A real table may have such a name too, but then it has tags of its own, or a device that consists of
 * the name alone.
 */
function isTable(
  { name, columns }: TableLayout,
  roots: readonly { name: string; root: IndexNode<unknown[]> }[],
): boolean {
  if (!isTreePrefix(name)) return true;
  if (columns.some((column) => column.category === 'tag' && !/^__level\d+$/.test(column.name))) return true;
  const devices = roots.find((other) => other.name === name)?.root.keys ?? [];
  return name !== 'root' && devices.length === 1 && devices[0].length === 1;
}

/** Reads a property's name or value. Properties may hold any bytes, so those that are not UTF-8 are no error. */
function readAnyText(input: Cursor): string | null {
  const length = input.zvar();
  return length === -1 ? null : input.bytes.toString('utf8', input.skip(length), input.pos);
}

function readList<T>(input: Cursor, count: number, readItem: (input: Cursor) => T): T[] {
  const items: T[] = [];
  for (let left = input.items(count); left > 0; left--) items.push(readItem(input));
  return items;
}

function readTable(input: Cursor): TableLayout {
  const name = input.string();
  const columns = readList(input, input.uvar(), readColumn);
  return { name, columns: columns.filter((column) => column.name !== '' || column.category === 'tag') };
}

function readColumn(input: Cursor): TableColumn {
  const name = input.longString();
  const type = named(TYPE_NAMES, input.u8(), 'data type');
  // Skip the column's encoding, compression and properties. They are only defaults, and each chunk header has the real
  // ones.
  input.skip(2);
  for (let strings = 2 * input.items(input.i32()); strings > 0; strings--) input.skip(Math.max(input.i32(), 0));
  return { name, type, category: named(CATEGORY_NAMES, input.i32(), 'column category') };
}

function skipBloomFilter(input: Cursor, format: FormatVersion): void {
  if (input.left === 0) return;
  const length = input.uvar();
  // The Java writer ends an empty Bloom filter after its length. The C++ writer goes on with the number of bits, which
  // is at least 256 and so takes two bytes or more. That tells it from the number of properties, which would otherwise
  // come next.
  if (length === 0 && (input.left === 0 || (format === 'v4' && !hasBitCount(input)))) return;
  input.skip(length);
  input.uvar();
  input.uvar();
}

function hasBitCount({ bytes, pos }: Cursor): boolean {
  return bytes[pos] >= 0x80 && bytes[pos + 1] >= 2;
}

function checkEnd(input: Cursor): void {
  if (input.left > 0) throw new FormatError(`${input.left} bytes of its footer are left over`);
}
