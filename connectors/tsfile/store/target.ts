import {
  asBuffer,
  type Batch,
  type Column,
  GroupTable,
  isNullAt,
  SqlError,
  SqlState,
  takeRows,
  type Value,
  type Vector,
  valueAt,
} from '../../../columnar/index.ts';
import { choice } from '../../common/options.ts';
import type { Context, WriteTarget } from '../../contract/index.ts';
import { deviceOfTags, type PathPattern, readDevicePattern } from '../../tree/index.ts';
import { COMPRESSIONS, type WrittenCompression } from '../format/writer/compressors.ts';
import { checkDate } from '../format/writer/dates.ts';
import { checkTableDefinition } from '../format/writer/file-writer.ts';
import { checkReadable, MAX_VALUE_BYTES } from '../format/writer/limits.ts';
import { deviceKey } from '../table/deletions.ts';
import { isOwnFile } from '../table/own-files.ts';
import { OVERLAPS } from '../table/read-options.ts';
import type { Model } from '../table/resolve.ts';
import { type Destination, storedTable } from './destination.ts';
import { type StoredField, storedField } from './stored-fields.ts';

export const NULLS: Vector = { kind: 'constant', value: null };

/**
 * Recognises an IoTDB data directory by its path, for folders that hold no file yet. It matches the server's default
 * location, and the folders of a data region or time partition.
 */
const INSIDE_DATA_DIRECTORY = /\/datanode\/data(\/|$)|\/(un)?sequence\/[^/]+\/\d+(\/-?\d+)?\/?$/;

const TAG_TYPES: readonly string[] = ['text', 'int16', 'int32', 'int64', 'uuid'];

/** Returns a tag's value as the text that a file stores. */
export function textOf(value: Value | null): string | null {
  return value === null ? null : value instanceof Uint8Array ? asBuffer(value).toString() : String(value);
}

/**
 * The write target for a table that is stored in a folder. It validates inserted rows, and maps their columns to the
 * file's time, tags and fields.
 */
export class FolderTarget implements WriteTarget {
  readonly identity: string;
  readonly key: readonly string[];
  readonly onDuplicate: 'merge' | 'keep';
  readonly columns: readonly Column[];
  readonly destination: Destination;
  readonly folder: string;
  readonly compression: WrittenCompression | undefined;
  readonly timeColumn: number;
  /** All the table's tags in schema order, including tags that the INSERT does not set. */
  readonly tags: readonly { readonly name: string; readonly column: number }[];
  readonly fields: readonly StoredField[];
  readonly #pattern: PathPattern | undefined;

  constructor(destination: Destination, written: readonly Column[]) {
    const unwritable = unwritableError(destination);
    if (unwritable !== undefined) throw unwritable;
    const { found, model, schema, definition } = destination;
    const { options } = definition;
    const keyColumns = [...schema.columns, ...written].filter(
      ({ name, category }, i, all) => ['time', 'tag'].includes(category) && all.findIndex((c) => c.name === name) === i,
    );
    this.destination = destination;
    this.folder = found.root.replace(/\/$/, '');
    this.compression = choice(options, 'compression', COMPRESSIONS);
    this.columns = [...written, ...keyColumns.filter(({ name }) => !written.some((c) => c.name === name))];
    this.key = keyColumns.map((column) => column.name);
    this.timeColumn = written.findIndex((column) => column.category === 'time');
    if (this.timeColumn < 0) {
      throw new SqlError(SqlState.notNullViolation, 'cannot write to a table that has no column "time"', {
        hint: 'Add it to the foreign table.',
      });
    }
    this.tags = keyColumns.filter((column) => column.category === 'tag').map((column) => this.#tag(column));
    this.fields = written.flatMap((column, i) =>
      column.category === 'field' ? [storedField(destination, column, i)] : [],
    );
    this.#pattern = model.kind === 'tree' ? readDevicePattern(options) : undefined;
    for (const { device } of this.fields) if (device !== undefined) this.#checkShown(device);
    if (model.kind === 'table') {
      checkTableDefinition({
        name: model.table.toLowerCase(),
        tags: this.tags.map((tag) => tag.name),
        fields: this.fields,
      });
    }

    this.onDuplicate = duplicateRule(destination);
    this.identity = identityOf(destination);
  }

  async check(given: Batch, context: Context): Promise<Batch> {
    const batch = { length: given.length, vectors: this.columns.map((_, i) => given.vectors[i] ?? NULLS) };
    for (const [i, column] of this.columns.entries()) checkColumn(column, batch.vectors[i], batch.length);
    if (this.destination.model.kind === 'table') return batch;
    if (this.tags.length > 0) this.devicesOf(batch);
    return this.#withoutEmptyRows(batch, context);
  }

  /**
   * Returns true if the rows written here are visible to a table that reads `model` from the folder `root` or its
   * subfolders. All forms of the tree model count as the same table.
   */
  liesIn(root: string, model: Model): boolean {
    const alike = storedTable(model) === storedTable(this.destination.model);
    return alike && `${this.folder}/`.startsWith(root.replace(/\/?$/, '/'));
  }

  /** Returns the `deviceKey` of each distinct device of some rows, and each row's index into them. */
  deviceKeysOf(batch: Batch): { keys: string[]; rows: Int32Array } {
    if (this.destination.model.kind === 'tree') {
      if (this.tags.length === 0) return { keys: [''], rows: new Int32Array(batch.length) };
      const { paths, rows } = this.devicesOf(batch);
      return { keys: paths, rows };
    }
    const groups = new GroupTable(this.tags.map((tag) => this.columns[tag.column].type));
    const rows = groups.assign(
      this.tags.map((tag) => batch.vectors[tag.column]),
      batch.length,
    );
    const names = this.tags.map((tag) => tag.name);
    const keys = Array.from({ length: groups.size }, (_, group) =>
      deviceKey(
        names,
        groups.keys.map((values) => textOf(values[group])),
      ),
    );
    return { keys, rows };
  }

  /**
   * Computes the tree-model device of each row from its tag columns. Returns the distinct device paths, and each row's
   * index into them.
   */
  devicesOf({ length, vectors }: Batch): { paths: string[]; rows: Int32Array } {
    const { model } = this.destination;
    const groups = new GroupTable(this.tags.map(() => 'text'));
    const rows = groups.assign(
      this.tags.map((tag) => vectors[tag.column]),
      length,
    );
    const paths = Array.from({ length: groups.size }, (_, group) => {
      const values = groups.keys.map((keys) => textOf(keys[group]));
      return model.kind === 'tree' ? this.#checkShown(deviceOfTags(model.form, values)) : '';
    });
    return { paths, rows };
  }

  #tag({ name, type }: Column): { name: string; column: number } {
    if (TAG_TYPES.includes(type))
      return { name: name.toLowerCase(), column: this.columns.findIndex((c) => c.name === name) };
    throw new SqlError(SqlState.invalidTableDefinition, `cannot write column "${name}": a tag cannot have its type`, {
      hint: 'Declare it as text, smallint, integer, bigint or uuid, or make it a field.',
    });
  }

  #checkShown(device: string): string {
    if (this.#pattern?.matches(device) ?? true) return device;
    throw new SqlError(SqlState.checkViolation, `device "${device}" does not match the table's option "devices"`, {
      hint: 'Its rows would not show in this table. Write them through one whose pattern takes the device.',
    });
  }

  #withoutEmptyRows(batch: Batch, context: Context): Batch {
    const vectors = this.fields.map((field) => batch.vectors[field.column]);
    const kept = new Int32Array(batch.length);
    let count = 0;
    for (let row = 0; row < batch.length; row++) {
      let i = 0;
      while (i < vectors.length && isNullAt(vectors[i], row)) i++;
      if (i < vectors.length) kept[count++] = row;
    }
    if (count === batch.length) return batch;
    context.warn({
      message: 'rows in which every measurement is NULL were not stored',
      detail: 'The tree model stores values, so it cannot hold a row that has none.',
    });
    return takeRows(batch, kept.subarray(0, count));
  }
}

function checkColumn({ name, type, category }: Column, vector: Vector, length: number): void {
  if (vector.kind === 'binary' && vector.bytes.length > MAX_VALUE_BYTES) {
    for (let row = 0; row < length; row++) {
      checkReadable(vector.ends[row] - vector.starts[row], MAX_VALUE_BYTES, `a value of column "${name}"`);
    }
  }
  if (type !== 'date' && category !== 'attribute') return;
  for (let row = 0; row < length; row++) {
    if (isNullAt(vector, row)) continue;
    if (category === 'attribute') {
      throw new SqlError(SqlState.featureNotSupported, `cannot write column "${name}": a TsFile holds no attributes`, {
        hint: 'Leave the column out of the INSERT.',
      });
    }
    checkDate(Number(valueAt(vector, type, row)), name);
  }
}

/** Returns the error for writing to a path that is not an ordinary folder, or undefined if the path can be written to. */
function unwritableError({ found, dataDirectory, definition }: Destination): SqlError | undefined {
  const refuse = (what: string, hint: string) =>
    new SqlError(SqlState.featureNotSupported, `cannot write to "${definition.options.path}": it is ${what}`, { hint });
  if (dataDirectory || INSIDE_DATA_DIRECTORY.test(found.root)) {
    return refuse(
      "in IoTDB's data directory",
      'Write to the server through the wrapper iotdb, or to a folder of its own.',
    );
  }
  if (found.kind === 'glob') return refuse('a glob', 'Each commit adds a file, so map the table to a folder.');
  if (found.kind === 'file') {
    return refuse('a single file', 'A TsFile never changes. Map the table to a folder, where each commit adds a file.');
  }
  if (definition.options.file_column !== undefined) {
    return refuse('mapped with the option file_column', 'Write through a table that lacks the option.');
  }
  if (choice(definition.options, 'partition_folders', ['true', 'false']) === 'true') {
    return refuse(
      'mapped with the option partition_folders',
      'Write through a table whose path is one of the folders.',
    );
  }
  return undefined;
}

/** Rows in tsgate's own files always overwrite each other, so `overlap 'keep'` matters only beside other writers' files. */
function duplicateRule({ found, definition }: Destination): 'merge' | 'keep' {
  const keeps = choice(definition.options, 'overlap', OVERLAPS) === 'keep';
  return keeps && found.files.some((file) => !isOwnFile(file) && !/\/[._][^/]*$/.test(file.location))
    ? 'keep'
    : 'merge';
}

function identityOf(destination: Destination): string {
  const { found, model, schema, definition } = destination;
  const folder = found.root.replace(/\/$/, '');
  const time = schema.columns.find((column) => column.category === 'time')?.name;
  return JSON.stringify([
    folder,
    model,
    time,
    schema.precision,
    definition.options.devices,
    duplicateRule(destination),
  ]);
}

/** Returns the `identity` that a table's write target would have, or undefined if its path cannot be written to. */
export function folderIdentity(destination: Destination): string | undefined {
  return unwritableError(destination) === undefined ? identityOf(destination) : undefined;
}
