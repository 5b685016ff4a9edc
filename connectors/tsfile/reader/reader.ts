import type { Table as ArrowTable } from 'apache-arrow';
import { type Precision, SqlError, SqlState, type Value } from '../../../columnar/index.ts';
import { type ByteSource, type DeviceId, type FileIndex, readSeries, type TableLayout } from '../format/index.ts';
import { tableRecordOf } from '../table/own-record.ts';
import { fieldValueAt } from './cells.ts';
import { type DeviceBatch, deviceBatches } from './device-batches.ts';
import type { Measurement } from './device-rows.ts';
import { eachDevice } from './each-device.ts';

export interface Selection {
  /** Reads only this table's devices, or with null only the tree model's devices. By default all devices are read. */
  readonly table?: string | null;
  readonly devices?: (device: DeviceId) => boolean;
  /** The measurements to read. By default every measurement of each device is read. */
  readonly measurements?: readonly string[];
  /** The time range to read, in the file's own time units. Both ends are included. */
  readonly from?: bigint | number;
  readonly to?: bigint | number;
}

export interface Row {
  readonly device: DeviceId;
  readonly time: bigint;
  /** The row's values by column name: the table's tags, and the measurements that the device has. */
  readonly values: Record<string, Value | null>;
}

export interface SeriesInfo extends Measurement {
  /** The number of values that are not NULL. `start` and `end` are the times of the first and the last such value. */
  readonly count: number;
  readonly start: bigint | null;
  readonly end: bigint | null;
}

export class TsFileReader {
  /** The file's format version: `4`, `3`, `000002`, or for the oldest formats a release number such as `0.7.0`. */
  readonly version: string;
  /** False if the file has no footer yet. Its complete chunk groups can still be read, but `tables` is empty. */
  readonly sealed: boolean;
  readonly tables: readonly TableLayout[];
  readonly devices: readonly DeviceId[];
  readonly properties: Readonly<Record<string, string | null>>;
  readonly close: () => Promise<void>;
  readonly #source: ByteSource;
  readonly #file: FileIndex;
  #positions: Map<string, number> | undefined;

  constructor(source: ByteSource, file: FileIndex, close: () => Promise<void>) {
    this.version = file.version;
    this.sealed = file.sealed;
    this.tables = file.tables;
    this.devices = file.devices;
    this.properties = file.properties;
    this.close = close;
    this.#source = source;
    this.#file = file;
  }

  /** Lists a device's measurements, reading only the index. The list is empty if the file lacks the device. */
  async series(device: DeviceId): Promise<SeriesInfo[]> {
    this.#positions ??= new Map(this.devices.map(({ key }, position) => [key, position]));
    const position = this.#positions.get(device.key);
    if (position === undefined) return [];
    const [{ series }] = await readSeries(this.#source, this.#file, [position]);
    return series.map(({ name, type, statistics: { count, start, end } }) => {
      return { name, type, count, start: count > 0 ? start : null, end: count > 0 ? end : null };
    });
  }

  /** Yields the selected rows as column batches, one device after another, and each device's rows in time order. */
  async *batches(selection: Selection = {}): AsyncGenerator<DeviceBatch> {
    const { table, devices, measurements, from = -(2n ** 63n), to = 2n ** 63n - 1n } = selection;
    if (typeof table === 'string' && this.sealed && !this.tables.some(({ name }) => name === table)) {
      throw new SqlError(SqlState.undefinedTable, `file "${this.#file.name}" has no table "${table}"`, {
        hint: `Its tables are: ${this.tables.map(({ name }) => name).join(', ') || '(none)'}.`,
      });
    }
    const positions = this.devices.flatMap((device, position) =>
      (table === undefined || device.table === table) && (devices?.(device) ?? true) ? [position] : [],
    );
    for await (const [device, series] of eachDevice(
      this.#source,
      this.#file,
      positions,
      measurements && new Set(measurements),
    )) {
      const stored = { ...series, source: this.#source, file: this.#file };
      yield* deviceBatches(device, stored, { start: BigInt(from), end: BigInt(to) });
    }
  }

  /**
   * Returns the selected rows of one table, or of the tree model, as an Arrow table. `precision` is the unit of the times.
   * By default it is the one that tsgate recorded in the file, or else milliseconds.
   */
  async arrow(selection: Selection & { readonly precision?: Precision } = {}): Promise<ArrowTable> {
    const present = [...new Set(this.devices.map((device) => device.table))];
    if (selection.table === undefined && present.length > 1) {
      throw new SqlError(SqlState.invalidParameterValue, `file "${this.#file.name}" has several tables`, {
        hint: 'Select one with `table`.',
      });
    }
    const { table = present[0] ?? null } = selection;
    const columns = this.tables.find(({ name }) => name === table)?.columns;
    const tags = columns?.filter(({ category }) => category === 'tag').map(({ name }) => name);
    const recorded = table === null ? undefined : tableRecordOf(this.#file, table)?.precision;
    const { arrowTable } = await import('./arrow.ts');
    return arrowTable(this.batches({ ...selection, table }), tags, selection.precision ?? recorded ?? 'ms');
  }

  /** Yields the same rows as `batches`, one object per row. This is simpler to use, and far slower. */
  async *rows(selection: Selection = {}): AsyncGenerator<Row> {
    for await (const { device, times, measurements, vectors } of this.batches(selection)) {
      const columns = this.tables.find(({ name }) => name === device.table)?.columns ?? [];
      const tags = columns
        .filter(({ category }) => category === 'tag')
        .map(({ name }, i) => [name, device.tags[i] ?? null]);
      for (let row = 0; row < times.length; row++) {
        const fields = measurements.map(({ name, type }, i) => [name, fieldValueAt(vectors[i], type, row)]);
        yield { device, time: times[row], values: Object.fromEntries([...tags, ...fields]) };
      }
    }
  }
}
