/**
 * Collects and sorts the rows of a commit that can overwrite each other: all rows for one table, or all rows for the
 * tree model.
 */

import {
  type Batch,
  type DataType,
  type FixedVector,
  SqlError,
  SqlState,
  sliceBatch,
  takeRows,
  type Vector,
  vectorOf,
} from '../../../columnar/index.ts';
import { RowSorter } from '../../../columnar/row-sorter.ts';
import { FIELD_TYPES } from '../format/writer/fields.ts';
import type { DeviceWriter, TsFileWriter } from '../format/writer/index.ts';
import { addTable } from './placeholder.ts';
import type { StoredField } from './stored-fields.ts';
import { type FolderTarget, NULLS, textOf } from './target.ts';

export interface WriteBuffer {
  add(target: FolderTarget, batch: Batch): Promise<void>;
  write(writer: TsFileWriter, signal: AbortSignal): Promise<void>;
  close(): Promise<void>;
}

/** Creates the write buffer for `targets`, which must all belong to the same table or all to the tree model. */
export function createWriteBuffer(targets: readonly FolderTarget[], runBytes?: number): WriteBuffer {
  const { model } = targets[0].destination;
  if (model.kind === 'table') return tableBuffer(model.table.toLowerCase(), targets, runBytes);
  // Non-aligned series are written with TS_2DIFF times, but the file does not record that. If a table's `time_encoding`
  // option names another encoding, aligned devices are written, since their time chunks record their encoding.
  const aligned = targets.some(({ destination }) => (destination.timeEncoding ?? 'TS_2DIFF') !== 'TS_2DIFF');
  return (targets.every((target) => target.tags.length === 0) ? wideBuffer : narrowBuffer)(targets, aligned, runBytes);
}

/** The union of the fields that several foreign tables write to the same file. */
class FieldUnion {
  readonly all: StoredField[] = [];
  readonly #places = new Map<StoredField, number>();

  constructor(targets: readonly FolderTarget[], keyOf: (field: StoredField) => string) {
    const places = new Map<string, number>();
    for (const field of targets.flatMap((target) => target.fields)) {
      const place = places.get(keyOf(field)) ?? this.all.push(field) - 1;
      if (this.all[place].type !== field.type)
        throw clash(field.name, `as ${this.all[place].type} and as ${field.type}`);
      places.set(keyOf(field), place);
      this.#places.set(field, place);
    }
  }

  sorter(tags: readonly DataType[], runBytes: number | undefined): RowSorter {
    const types = this.all.map((field) => FIELD_TYPES[field.type].vector);
    return new RowSorter(tags, types, runBytes);
  }

  /**
   * Returns one vector for each field of the union: the batch's vector for the given `fields`, and NULLs for the
   * others.
   */
  spread(fields: readonly StoredField[], batch: Batch): Vector[] {
    const vectors = this.all.map(() => NULLS);
    for (const field of fields) vectors[this.#places.get(field) ?? -1] = batch.vectors[field.column];
    return vectors;
  }
}

function clash(name: string, how: string): SqlError {
  return new SqlError(SqlState.datatypeMismatch, `column "${name}" was written ${how} in one transaction`, {
    hint: 'Give it the same definition in all tables that share the folder.',
  });
}

function tableBuffer(name: string, targets: readonly FolderTarget[], runBytes: number | undefined): WriteBuffer {
  const tags = [...new Set(targets.flatMap((target) => target.tags.map((tag) => tag.name)))];
  const fields = new FieldUnion(targets, (field) => field.name);
  const both = fields.all.find((field) => tags.includes(field.name));
  if (both !== undefined) throw clash(both.name, 'as a tag and as a field');
  const types = tags.map((name) => {
    const [type, ...others] = targets.flatMap(({ tags, columns }) =>
      tags.flatMap((tag) => (tag.name === name ? columns[tag.column].type : [])),
    );
    if (others.some((other) => other !== type)) throw clash(name, 'with two types');
    return type;
  });
  const sorter = fields.sorter(types, runBytes);
  return {
    add(target, batch) {
      const values = tags.map((tag) => batch.vectors[target.tags.find((t) => t.name === tag)?.column ?? -1] ?? NULLS);
      return sorter.add(batch.length, batch.vectors[target.timeColumn], values, fields.spread(target.fields, batch));
    },
    write(writer, signal) {
      const table = addTable(writer, { name, tags, fields: fields.all });
      return writeDevices(sorter, (values) => table.device(values), signal);
    },
    close: () => sorter.close(),
  };
}

function narrowBuffer(targets: readonly FolderTarget[], aligned: boolean, runBytes: number | undefined): WriteBuffer {
  const fields = new FieldUnion(targets, (field) => field.name);
  const sorter = fields.sorter(['text'], runBytes);
  return {
    async add(target, batch) {
      const add = (device: Vector, given: readonly StoredField[]) =>
        sorter.add(batch.length, batch.vectors[target.timeColumn], [device], fields.spread(given, batch));
      if (target.tags.length === 0) {
        for (const [path, given] of byDevice(target.fields)) await add({ kind: 'constant', value: path }, given);
        return;
      }
      const { paths, rows } = target.devicesOf(batch);
      await add(takeRows({ length: paths.length, vectors: [vectorOf('text', paths)] }, rows).vectors[0], target.fields);
    },
    write: (writer, signal) =>
      writeDevices(sorter, ([path]) => writer.device(path ?? '', fields.all, { aligned }), signal),
    close: () => sorter.close(),
  };
}

function wideBuffer(targets: readonly FolderTarget[], aligned: boolean, runBytes: number | undefined): WriteBuffer {
  const fields = new FieldUnion(targets, (field) => JSON.stringify([field.device, field.name]));
  const sorter = fields.sorter([], runBytes);
  return {
    add: (target, batch) =>
      sorter.add(batch.length, batch.vectors[target.timeColumn], [], fields.spread(target.fields, batch)),
    async write(writer, signal) {
      const devices = [...byDevice(fields.all)].map(([path, own]) => ({
        device: writer.device(path, own, { aligned }),
        columns: [1, ...own.map((field) => 2 + fields.all.indexOf(field))],
      }));
      for await (const { length, vectors } of sorter.sorted()) {
        signal.throwIfAborted();
        for (const { device, columns } of devices)
          await device.write({ length, vectors: columns.map((i) => vectors[i]) });
      }
    },
    close: () => sorter.close(),
  };
}

function byDevice(fields: readonly StoredField[]): Map<string, StoredField[]> {
  const devices = new Map<string, StoredField[]>();
  for (const field of fields) devices.set(field.device ?? '', [...(devices.get(field.device ?? '') ?? []), field]);
  return devices;
}

async function writeDevices(
  sorter: RowSorter,
  start: (tags: (string | null)[]) => DeviceWriter,
  signal: AbortSignal,
): Promise<void> {
  let open: { readonly number: number; readonly writer: DeviceWriter } | undefined;
  for await (const { length, vectors } of sorter.sorted()) {
    signal.throwIfAborted();
    const [devices, ...rest] = vectors;
    const numberAt = (row: number) =>
      Number(devices.kind === 'constant' ? devices.value : (devices as FixedVector).values[row]);
    for (let from = 0, to = 0; from < length; from = to) {
      const number = numberAt(from);
      while (to < length && numberAt(to) === number) to++;
      if (open?.number !== number) {
        await open?.writer.end();
        open = { number, writer: start(sorter.tagsOf(number).map(textOf)) };
      }
      const rows = sliceBatch({ length, vectors: rest }, from, to);
      if (to === length) await open.writer.write(rows);
      else {
        await open.writer.end(rows);
        open = undefined;
      }
    }
  }
}
