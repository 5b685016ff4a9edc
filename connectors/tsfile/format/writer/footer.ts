import { setImmediate } from 'node:timers/promises';
import { CATEGORY_CODES, COMPRESSION_CODES, type Compression, ENCODING_CODES, TYPE_CODES } from '../codes.ts';
import { LIMITS } from '../limits.ts';
import { BloomFilter } from './bloom-filter.ts';
import type { ByteWriter } from './byte-writer.ts';
import { deviceText } from './device-id.ts';
import type { ResolvedField } from './fields.ts';
import { type IndexedDevice, writeIndex, writeNode } from './file-index.ts';
import { checkReadable } from './limits.ts';
import type { Output } from './output.ts';

export const MAGIC = Buffer.from('TsFile');
const INDEX_MARKER = 2;
/**
 * Building the bloom filter yields to the event loop after this many devices, which take a few milliseconds to hash.
 */
const DEVICES_PER_YIELD = 1000;

const UNENCRYPTED = { encryptLevel: '0', encryptType: 'org.apache.tsfile.encrypt.UNENCRYPTED', encryptKey: '' };

export interface ResolvedTable {
  readonly tags: readonly string[];
  readonly fields: readonly ResolvedField[];
}

export interface FileContents {
  readonly devices: IndexedDevice[];
  readonly tables: ReadonlyMap<string, ResolvedTable>;
  readonly compression: Compression;
  readonly properties: Readonly<Record<string, string | Uint8Array>>;
}

/**
 * Seals the file by writing everything after the last chunk group: the metadata index, the footer and the closing magic
 * string.
 */
export async function seal(output: Output, { devices, tables, compression, properties }: FileContents): Promise<void> {
  const out = output.buffer;
  const indexOffset = output.position;
  out.byte(INDEX_MARKER);
  const roots = await writeIndex(output, devices);

  const start = output.position;
  out.unsignedVarint(roots.size);
  for (const [table, root] of roots) {
    out.string(table);
    writeNode(out, root);
  }
  out.unsignedVarint(tables.size);
  for (const [name, { tags, fields }] of tables) {
    out.string(name);
    out.unsignedVarint(tags.length + fields.length);
    for (const tag of tags) writeColumn(out, { name: tag, type: 'STRING', encoding: 'PLAIN' }, compression, 'tag');
    for (const field of fields) writeColumn(out, field, compression, 'field');
  }
  out.offset(indexOffset);
  (await bloomFilterOf(devices)).write(out);
  const entries = Object.entries({ ...properties, ...UNENCRYPTED });
  out.varint(entries.length);
  for (const text of entries.flat()) {
    const bytes = Buffer.from(text);
    out.varint(bytes.length);
    out.bytes(bytes);
  }
  checkReadable(output.position - start, LIMITS.metadataBytes, "a TsFile's footer");
  out.int32(output.position - start);
  out.bytes(MAGIC);
  await output.drain(0);
}

function writeColumn(out: ByteWriter, column: ResolvedField, compression: Compression, category: 'tag' | 'field') {
  out.sized(Buffer.from(column.name));
  out.byte(TYPE_CODES[column.type]);
  out.byte(ENCODING_CODES[column.encoding]);
  out.byte(COMPRESSION_CODES[compression]);
  out.int32(0); // The column has no properties.
  out.int32(CATEGORY_CODES[category]);
}

async function bloomFilterOf(devices: readonly IndexedDevice[]): Promise<BloomFilter> {
  const filter = new BloomFilter(devices.reduce((paths, device) => paths + device.names.length, 0));
  for (const [i, { id, names }] of devices.entries()) {
    if (i % DEVICES_PER_YIELD === DEVICES_PER_YIELD - 1) await setImmediate();
    const device = deviceText(id);
    for (const name of names) filter.add(`${device}.${name}`);
  }
  return filter;
}
