import { type Batch, SqlError, SqlState } from '../../../../columnar/index.ts';
import { choice } from '../../../common/options.ts';
import { splitPath } from '../../../tree/path.ts';
import { COMPRESSIONS, type Compressor, loadCompressor, type WrittenCompression } from './compressors.ts';
import { deviceText, type Segments, tableDevice, treeDevice } from './device-id.ts';
import { DeviceRows } from './device-rows.ts';
import { checkNames, type Field, invalidDefinition, type ResolvedField, resolveField } from './fields.ts';
import { type IndexedDevice, indexDevice } from './file-index.ts';
import { MAGIC, type ResolvedTable, seal } from './footer.ts';
import { type ByteSink, Output } from './output.ts';

export interface WriterOptions {
  /** The compression for all pages. The default is LZ4. */
  readonly compression?: WrittenCompression | undefined;
  /** Key-value properties to store in the file's footer. */
  readonly properties?: Readonly<Record<string, string | Uint8Array>>;
}

export interface TableShape {
  readonly name: string;
  readonly tags: readonly string[];
  readonly fields: readonly Field[];
}

export interface TableWriter {
  /** Starts writing the device that has these tag values, one for each of the table's tags. */
  device(tags: readonly (string | null)[]): DeviceWriter;
}

/**
 * Writes one device's rows. Each batch has a vector of times and then one vector per field. Times must ascend across
 * all of the device's batches.
 */
export interface DeviceWriter {
  write(batch: Batch): Promise<void>;
  /** Writes an optional last batch, and flushes the device's buffered rows. Closing the file ends every open device. */
  end(batch?: Batch): Promise<void>;
}

const VERSION = 4;
/** When the open devices together buffer more than this many bytes, all of them are flushed. */
const HELD_BYTES = 64 << 20;
const NO_ROWS: Batch = { length: 0, vectors: [] };

/**
 * Validates a table's definition and fills in default encodings. Names must be lower case, because the official readers
 * fold names to lower case and would not find data stored in another case.
 */
export function checkTableDefinition({ name, tags, fields }: TableShape): ResolvedTable {
  if (name === '' || name === 'root' || name.startsWith('root.')) {
    throw invalidDefinition(`cannot name a table "${name}"`, 'It needs a name, and root belongs to the tree model.');
  }
  const columns = [...tags, ...fields.map((field) => field.name)];
  const upper = [name, ...columns].find((text) => text !== text.toLowerCase());
  if (upper !== undefined) throw invalidDefinition(`name "${upper}" in table "${name}" must be in lower case`);
  checkNames(columns);
  return { tags, fields: fields.map(resolveField) };
}

/**
 * Streams a sealed TsFile of version 4 to a sink. Writes to different devices may be interleaved, but each call must be
 * awaited before the next.
 */
export class TsFileWriter {
  readonly #output: Output;
  readonly #compression: WrittenCompression;
  readonly #properties: Readonly<Record<string, string | Uint8Array>>;
  readonly #tables = new Map<string, ResolvedTable>();
  readonly #treePrefixes = new Set<string>();
  readonly #started = new Set<string>();
  /**
   * Maps each buffer of rows that are not yet written to all the buffers of the same device. An aligned device has one
   * buffer, and a non-aligned device has one for each series.
   */
  readonly #open = new Map<DeviceRows, readonly DeviceRows[]>();
  readonly #ended: IndexedDevice[] = [];
  #compress: Compressor | undefined;
  #heldBytes = 0;
  #state: 'ready' | 'busy' | 'closed' | 'broken by an earlier error' = 'ready';

  constructor(sink: ByteSink, options: WriterOptions = {}) {
    this.#output = new Output(sink);
    this.#compression = choice({ compression: options.compression }, 'compression', COMPRESSIONS) ?? 'LZ4';
    this.#properties = options.properties ?? {};
    this.#output.buffer.bytes(MAGIC);
    this.#output.buffer.byte(VERSION);
  }

  /** Adds a table of the table model. */
  table(definition: TableShape): TableWriter {
    const { name } = definition;
    const table = checkTableDefinition(definition);
    if (this.#tables.has(name) || this.#treePrefixes.has(name)) throw invalidDefinition(`name "${name}" is taken`);
    this.#tables.set(name, table);
    return {
      device: (tags) => {
        if (tags.length === table.tags.length) return this.#start(tableDevice(name, tags), [table.fields], true)[0];
        throw invalidDefinition(`table "${name}" has ${table.tags.length} tags, not ${tags.length}`);
      },
    };
  }

  /** Starts writing a device of the tree model. That model does not store a row in which every field is NULL. */
  device(path: string, fields: readonly Field[], options: { readonly aligned?: boolean } = {}): DeviceWriter {
    return this.#start(this.#treeDevice(path, fields), [fields.map(resolveField)], options.aligned ?? false)[0];
  }

  /** Starts writing a tree-model device whose series have independent timestamps, and returns one writer per field. */
  series(path: string, fields: readonly Field[]): DeviceWriter[] {
    const parts = fields.map((field) => [resolveField(field)]);
    return this.#start(this.#treeDevice(path, fields), parts, false);
  }

  /** Writes the index and the footer. */
  async close(): Promise<void> {
    for (const device of this.#open.keys()) await this.#write(device, NO_ROWS, true);
    const contents = { devices: this.#ended, tables: this.#tables, compression: this.#compression };
    await this.#step(() => seal(this.#output, { ...contents, properties: this.#properties }));
    this.#state = 'closed';
  }

  #treeDevice(path: string, fields: readonly Field[]): Segments {
    if (splitPath(path).includes('')) throw invalidDefinition(`device path "${path}" has an empty level`);
    checkNames(fields.map((field) => field.name));
    const id = treeDevice(path);
    if (this.#tables.has(id[0])) throw invalidDefinition(`name "${id[0]}" is taken`);
    this.#treePrefixes.add(id[0]);
    return id;
  }

  #start(id: Segments, partFields: readonly (readonly ResolvedField[])[], aligned: boolean): DeviceWriter[] {
    const key = JSON.stringify(id);
    if (this.#started.has(key)) throw invalidDefinition(`device "${deviceText(id)}" was started before`);
    this.#started.add(key);
    const parts = partFields.map((fields) => new DeviceRows(id, fields, aligned));
    return parts.map((part) => {
      this.#open.set(part, parts);
      return {
        write: (batch) => this.#write(part, batch, false),
        end: (batch = NO_ROWS) => this.#write(part, batch, true),
      };
    });
  }

  #write(device: DeviceRows, batch: Batch, last: boolean): Promise<void> {
    return this.#step(async () => {
      if (!this.#open.has(device)) throw unusable(`device "${deviceText(device.id)}" has ended`);
      this.#compress ??= await loadCompressor(this.#compression);
      this.#heldBytes -= device.heldBytes;
      device.add(batch, this.#compress, last);
      if (last || device.hasFullGroup) device.writeChunkGroup(this.#output, this.#compression);
      this.#heldBytes += device.heldBytes;
      if (last) this.#end(device);
      if (this.#heldBytes > HELD_BYTES) await this.#writeAllHeld(this.#compress);
      await this.#output.drain();
    });
  }

  #end(device: DeviceRows): void {
    const parts = this.#open.get(device) ?? [];
    this.#open.delete(device);
    if (parts.findLast((part) => this.#open.has(part)) !== undefined) return;
    const indexed = indexDevice(
      device.id,
      parts.flatMap((part) => part.series),
    );
    if (indexed !== undefined) this.#ended.push(indexed);
  }

  async #writeAllHeld(compress: Compressor): Promise<void> {
    for (const device of this.#open.keys()) {
      device.add(NO_ROWS, compress, true);
      device.writeChunkGroup(this.#output, this.#compression);
      await this.#output.drain();
    }
    this.#heldBytes = 0;
  }

  /**
   * Runs one write operation, and marks the writer as broken if it fails. The file may then lack rows, so it must never
   * be sealed.
   */
  async #step(work: () => Promise<void>): Promise<void> {
    if (this.#state !== 'ready') throw unusable(`the writer is ${this.#state}`);
    this.#state = 'busy';
    try {
      await work();
      this.#state = 'ready';
    } catch (error) {
      this.#state = 'broken by an earlier error';
      throw error;
    }
  }
}

function unusable(reason: string): SqlError {
  return new SqlError(SqlState.objectNotInPrerequisiteState, `cannot write to the TsFile: ${reason}`);
}
