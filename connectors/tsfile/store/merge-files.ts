import { setImmediate } from 'node:timers/promises';
import type { TableColumn, TsType } from '../format/index.ts';
import { treeDevice } from '../format/writer/device-id.ts';
import { FIELD_TYPES } from '../format/writer/fields.ts';
import type { DeviceWriter, Field, FieldType, TableWriter, TsFileWriter } from '../format/writer/index.ts';
import { type DeviceInFile, readDeviceRows } from '../reader/device-rows.ts';
import { fieldKey, type OwnRecord, PLACEHOLDER_FIELD } from '../table/own-record.ts';
import { groupBy, overlaps, type Span } from '../table/spans.ts';
import type { FileState } from './folder-state.ts';
import type { MergeInput } from './merge-input.ts';
import { addTable } from './placeholder.ts';

/** Thrown when an input cannot be merged with the inputs before it, for example because it gives a column another type. */
export class SchemaConflictError extends Error {
  readonly location: string;

  constructor({ location }: FileState) {
    super(`"${location}" does not fit the files before it`);
    this.location = location;
  }
}

export interface MergeWork {
  readonly writer: TsFileWriter;
  readonly encodings: OwnRecord['encodings'];
  /** Only the rows in this time range are written. */
  readonly range: Span;
  readonly signal: AbortSignal;
  /** Receives the fraction of the devices that have been written, from 0 to 1. */
  onProgress(share: number): void;
}

/** A device of the output file. `parts` gives its position in the index of each input that contains it. */
interface Device {
  readonly table: MergedTable | undefined;
  readonly path: string;
  readonly tags: readonly (string | null)[];
  readonly parts: { readonly input: MergeInput; readonly position: number }[];
}

interface MergedTable {
  readonly tags: readonly string[];
  readonly fields: readonly Field[];
  readonly writer: TableWriter;
}

type Part = { readonly input: MergeInput; readonly stored: DeviceInFile };

const DEVICES_AT_ONCE = 256;
/** Compaction runs on the main thread, so it yields to the event loop after this many milliseconds of work. */
const TURN_MS = 5;

/**
 * Merges several files, listed oldest first, into one file, leaving out their hidden rows. It holds one chunk group of each
 * input at a time. The `empties` have no rows left, and add only their tables' columns.
 */
export async function mergeFiles(
  inputs: readonly MergeInput[],
  empties: readonly FileState[],
  work: MergeWork,
): Promise<void> {
  const tables = mergeTables([...inputs.map(({ file }) => file), ...empties], work);
  const devices = listDevices(inputs, tables, work.range);
  let turnEnd = 0;
  const pause = async () => {
    work.signal.throwIfAborted();
    if (performance.now() < turnEnd) return;
    await setImmediate();
    turnEnd = performance.now() + TURN_MS;
  };
  for (let from = 0; from < devices.length; from += DEVICES_AT_ONCE) {
    const some = devices.slice(from, from + DEVICES_AT_ONCE);
    const found = new Map<object, DeviceInFile>();
    for (const [input, parts] of groupBy(
      some.flatMap((device) => device.parts),
      (part) => part.input,
    )) {
      const stored = await input.devices(parts.map((part) => part.position));
      for (const [i, part] of parts.entries()) found.set(part, stored[i]);
    }
    for (const [i, device] of some.entries()) {
      const parts = device.parts.map((part) => ({ input: part.input, stored: found.get(part) as DeviceInFile }));
      await mergeDevice(device, parts, work, pause);
      work.onProgress((from + i + 1) / devices.length);
    }
  }
}

function mergeTables(inputs: readonly FileState[], work: MergeWork): Map<string, MergedTable> {
  const tables = new Map<string, Map<string, TableColumn>>();
  const prefixes = new Set<string>();
  for (const input of inputs) {
    for (const { table, key } of input.data.index.devices) if (table === null) prefixes.add(treeDevice(key)[0]);
    for (const table of input.data.index.tables) {
      const columns = tables.get(table.name) ?? new Map<string, TableColumn>();
      tables.set(table.name, columns);
      for (const column of table.columns) {
        if (column.name === PLACEHOLDER_FIELD) continue;
        const known = columns.get(column.name) ?? column;
        if (known.type !== column.type || known.category !== column.category) throw new SchemaConflictError(input);
        columns.set(column.name, known);
      }
    }
    if ([...tables.keys()].some((name) => prefixes.has(name))) throw new SchemaConflictError(input);
  }
  return new Map(
    [...tables].map(([name, columns]) => {
      const of = (category: string) => [...columns.values()].filter((column) => column.category === category);
      const tags = of('tag').map((column) => column.name);
      const fields = of('field').map((column) => fieldOf(name, column, work));
      return [name, { tags, fields, writer: addTable(work.writer, { name, tags, fields }) }];
    }),
  );
}

function fieldOf(table: string | null, column: { name: string; type: TsType }, { encodings }: MergeWork): Field {
  const type = column.type as FieldType;
  const asked = encodings[fieldKey(table, column.name)];
  return { name: column.name, type, encoding: FIELD_TYPES[type].encodings.find((encoding) => encoding === asked) };
}

function listDevices(inputs: readonly MergeInput[], tables: ReadonlyMap<string, MergedTable>, range: Span): Device[] {
  const devices = new Map<string, Device>();
  for (const input of inputs) {
    const { index, rows, starts, ends } = input.file.data;
    const ownTags = new Map(
      index.tables.map(({ name, columns }) => [name, columns.filter((c) => c.category === 'tag').map((c) => c.name)]),
    );
    for (const [position, id] of index.devices.entries()) {
      if (rows[position] === 0 || !overlaps({ start: starts[position], end: ends[position] }, range)) continue;
      const table = id.table === null ? undefined : tables.get(id.table);
      const names = ownTags.get(id.table ?? '') ?? [];
      const tags = table?.tags.map((name) => id.tags[names.indexOf(name)] ?? null) ?? [];
      const key = JSON.stringify(table === undefined ? id.key : [id.table, ...tags]);
      const device = devices.get(key) ?? { table, path: id.key, tags, parts: [] };
      devices.set(key, device);
      device.parts.push({ input, position });
    }
  }
  return [...devices.values()];
}

async function mergeDevice(device: Device, parts: readonly Part[], work: MergeWork, pause: () => Promise<void>) {
  const copy = async (files: readonly DeviceInFile[], fields: readonly Field[], writer: DeviceWriter) => {
    for await (const batch of readDeviceRows(files, fields, { wholeChunks: true, range: work.range })) {
      await writer.write(batch);
      await pause();
    }
    await writer.end();
  };
  const files = parts.map(({ stored }) => stored);
  const fields = device.table?.fields ?? treeFields(parts, work);
  if (files.some(({ time }) => time !== null)) {
    const writer =
      device.table?.writer.device(device.tags) ?? work.writer.device(device.path, fields, { aligned: true });
    return copy(files, fields, writer);
  }
  // No input is aligned, so each series is copied by itself and keeps its own times.
  const singles = files.flatMap((file) => file.series.map((series) => ({ ...file, series: [series] })));
  const byName = groupBy(singles, ({ series }) => series[0].name);
  for (const [i, writer] of work.writer.series(device.path, fields).entries()) {
    await copy(byName.get(fields[i].name) ?? [], [fields[i]], writer);
  }
}

function treeFields(parts: readonly Part[], work: MergeWork): Field[] {
  const fields = new Map<string, Field>();
  for (const { input, stored } of parts) {
    for (const one of stored.series) {
      const known = fields.get(one.name) ?? fieldOf(null, one, work);
      if (known.type !== one.type) throw new SchemaConflictError(input.file);
      fields.set(one.name, known);
    }
  }
  return [...fields.values()];
}
