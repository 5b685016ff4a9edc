import { SqlError, SqlState, type Value } from '../../../columnar/index.ts';
import { type ByteSource, type DeviceId, type FileIndex, readSeries, type TableLayout } from '../format/index.ts';
import { valueAt } from './cells.ts';
import { type DeviceBatch, deviceBatches, type Measurement } from './device-batches.ts';
import { eachDevice } from './each-device.ts';

export interface Selection {
  /** One table's devices, or with null the tree model's. By default, all. */
  readonly table?: string | null;
  readonly devices?: (device: DeviceId) => boolean;
  /** By default, all that each device has. */
  readonly measurements?: readonly string[];
  /** Raw times, both inclusive. */
  readonly from?: bigint | number;
  readonly to?: bigint | number;
}

export interface Row {
  readonly device: DeviceId;
  readonly time: bigint;
  /** By name: a table's tags, and the measurements that the device has. */
  readonly values: Record<string, Value | null>;
}

export interface SeriesInfo extends Measurement {
  /** Values that are not NULL, and the times of the first and the last of them. */
  readonly count: number;
  readonly start: bigint | null;
  readonly end: bigint | null;
}

export class TsFileReader {
  /** `4`, `3`, `000002`, or a release such as `0.7.0`. */
  readonly version: string;
  /** A file that is not sealed gives its whole chunk groups, and has no `tables`. */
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

  /** A device's measurements, from the index alone. None if the file lacks the device. */
  async series(device: DeviceId): Promise<SeriesInfo[]> {
    this.#positions ??= new Map(this.devices.map(({ key }, position) => [key, position]));
    const position = this.#positions.get(device.key);
    if (position === undefined) return [];
    const [{ series }] = await readSeries(this.#source, this.#file, [position]);
    return series.map(({ name, type, statistics: { count, start, end } }) => {
      return { name, type, count, start: count > 0 ? start : null, end: count > 0 ? end : null };
    });
  }

  /** Device by device, each in time order. */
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
      yield* deviceBatches(
        { source: this.#source, file: this.#file, from: BigInt(from), to: BigInt(to) },
        device,
        series,
      );
    }
  }

  /** The rows of `batches`, as objects: simpler, and far slower. */
  async *rows(selection: Selection = {}): AsyncGenerator<Row> {
    for await (const { device, times, measurements, vectors } of this.batches(selection)) {
      const columns = this.tables.find(({ name }) => name === device.table)?.columns ?? [];
      const tags = columns
        .filter(({ category }) => category === 'tag')
        .map(({ name }, i) => [name, device.tags[i] ?? null]);
      for (let row = 0; row < times.length; row++) {
        const fields = measurements.map(({ name, type }, i) => [name, valueAt(vectors[i], type, row)]);
        yield { device, time: times[row], values: Object.fromEntries([...tags, ...fields]) };
      }
    }
  }
}
