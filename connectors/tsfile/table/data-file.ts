import { setImmediate } from 'node:timers/promises';
import { memoryUsage, Reservation } from '../../../columnar/index.ts';
import type { FileEntry, Storage } from '../../storage/index.ts';
import {
  type DeviceId,
  type DeviceSeries,
  type Encoding,
  type FileIndex,
  readIndex,
  readSeries,
  type Series,
  type TsType,
} from '../format/index.ts';
import { ChunkIndexBuilder, type ChunkIndexData } from './chunk-index.ts';
import type { Deletions } from './iotdb-data/index.ts';
import type { SpanList } from './span-list.ts';
import { ALL_TIME, covers, hull, overlaps, type Span } from './spans.ts';

/** How exact the cached time range and row count of a device are. Each level implies the levels before it. */
export const Certainty = {
  /** The time range is only a bound: the device's rows, if it has any, lie within it. */
  bounded: 0,
  /** The time range is exact: the device has rows at both of its ends. */
  whole: 1,
  /** The device's row count is exact, as well as its time range. */
  counted: 2,
} as const;

export interface MeasurementSchema {
  readonly name: string;
  readonly type: TsType;
  /** `none` if the series has no values, and `large` if it has integers that a double would round. */
  readonly values: 'none' | 'some' | 'large';
}

export type MeasurementSchemas = readonly MeasurementSchema[];

/**
 * The cached metadata of one version of a TsFile. Its arrays have one element for each device in `index.devices`.
 */
export interface DataFile {
  readonly id: number;
  readonly entry: FileEntry;
  readonly index: FileIndex;
  readonly deletions: Deletions | undefined;
  /** The times at which a device's rows are hidden in all its series, by its position. `withHiddenRows` sets this. */
  readonly hidden?: ReadonlyMap<number, SpanList>;
  readonly starts: BigInt64Array;
  readonly ends: BigInt64Array;
  /**
   * Each device's row count, which may be an estimate (see `certainty`). It is 0 only if the device certainly has no
   * rows.
   */
  readonly rows: Float64Array;
  readonly certainty: Uint8Array;
  /**
   * Each device's measurement names and types, without measurements that were dropped. Devices with equal lists share
   * one list.
   */
  readonly schemas: readonly MeasurementSchemas[];
  /**
   * The flat index of the file's chunks. If the caches have no room for it, or the file's format is old, the thread that
   * scans a device reads that device's metadata again.
   */
  readonly chunks?: { readonly data: ChunkIndexData; readonly memory: Reservation } | undefined;
}

const DEVICES_AT_ONCE = 2048;
/** Flat indexes are kept only while all caches together are smaller than this, however large the memory budget is. */
const MAX_CACHED_BYTES = 256 << 20;
let nextId = 0;

export function isDropped(deleted: readonly Span[] | undefined): boolean {
  // IoTDB records a dropped table, column or series as a deletion of all time. Some releases leave the smallest and
  // largest possible timestamps out of that range, so the test does not require those two.
  return deleted?.some((span) => covers(span, { start: ALL_TIME.start + 1n, end: ALL_TIME.end - 1n })) ?? false;
}

export async function loadDataFile(
  storage: Storage,
  entry: FileEntry,
  deletions: Deletions | undefined,
  timeEncoding: Encoding | undefined,
  signal: AbortSignal,
): Promise<DataFile> {
  const reader = await storage.open(entry, signal, true);
  try {
    const index = await readIndex(reader, entry.location, { timeEncoding });
    const count = index.devices.length;
    const schemas: MeasurementSchemas[] = [];
    const known = new Map<string, MeasurementSchemas>();
    const file: DataFile = {
      id: nextId++,
      entry,
      index,
      deletions,
      starts: new BigInt64Array(count),
      ends: new BigInt64Array(count),
      rows: new Float64Array(count),
      certainty: new Uint8Array(count),
      schemas,
    };
    const memory = new Reservation('the indexes of files', { cache: true });
    const { directory, format } = index;
    const isCurrent = directory instanceof Float64Array && (format === 'v4' || format === 'v3');
    let builder = isCurrent && count > 0 ? new ChunkIndexBuilder() : undefined;
    for (let from = 0; from < count; from += DEVICES_AT_ONCE) {
      if (from > 0) await setImmediate();
      const positions = Array.from({ length: Math.min(DEVICES_AT_ONCE, count - from) }, (_, i) => from + i);
      for (const [i, series] of (await readSeries(reader, index, positions)).entries()) {
        const device = index.devices[from + i];
        const live = deletions ? series.series.filter((one) => isLive(one, device, deletions)) : series.series;
        schemas.push(internSchemas(live, schemas.at(-1), known));
        recordDeviceStatistics(file, from + i, device, series);
        builder?.add(series);
      }
      if (builder && !(memoryUsage().cached < MAX_CACHED_BYTES && memory.tryResize(builder.bytes))) {
        builder = undefined;
        memory.release();
      }
    }
    // The memory reserved for the flat index returns to the budget when the garbage collector frees the file's
    // metadata.
    return { chunks: builder && { data: builder.finish(directory[0] as number), memory }, ...file };
  } finally {
    await reader.close();
  }
}

/**
 * Returns false if a series was dropped. Only its newest chunk is checked, because a dropped series may have been
 * created again in the same file.
 */
function isLive({ name, chunks }: Series, device: DeviceId, deletions: Deletions): boolean {
  const newest = chunks.reduce((most, { offset }) => Math.max(most, offset), 0);
  return !isDropped(deletions.column(device, name, newest));
}

function valuesOf({ type, statistics: { count, min, max } }: Series): MeasurementSchema['values'] {
  if (count === 0) return 'none';
  return type !== 'INT64' || (Number.isSafeInteger(Number(min)) && Number.isSafeInteger(Number(max)))
    ? 'some'
    : 'large';
}

function internSchemas(
  series: readonly Series[],
  previous: MeasurementSchemas | undefined,
  known: Map<string, MeasurementSchemas>,
): MeasurementSchemas {
  const same = ({ name, type, values }: MeasurementSchema, i: number) =>
    name === series[i].name && type === series[i].type && values === valuesOf(series[i]);
  if (previous?.length === series.length && previous.every(same)) return previous;
  const fresh = series.map((one) => ({ name: one.name, type: one.type, values: valuesOf(one) }));
  const key = JSON.stringify(fresh);
  const schema = known.get(key) ?? fresh;
  known.set(key, schema);
  return schema;
}

function recordDeviceStatistics(
  file: DataFile,
  position: number,
  device: DeviceId,
  { time, series }: DeviceSeries,
): void {
  // In the table model a row exists for each entry of the time column. In the tree model a row exists only where some
  // series has a value.
  const rowSeries = (time !== null && device.table !== null ? [time] : series).filter(
    (one) => one.statistics.count > 0,
  );
  const chunks = rowSeries.flatMap((one) => one.chunks.map((ref) => ref.statistics)).filter(({ count }) => count > 0);
  if (chunks.length === 0) return;
  const span = hull(chunks);
  const { deletions } = file;
  if (deletions?.rows(device).some((deleted) => covers(deleted, span))) return;

  const rows = rowSeries.reduce((most, one) => Math.max(most, one.statistics.count), 0);
  file.starts[position] = span.start;
  file.ends[position] = span.end;
  file.rows[position] = rows;
  const touches = (deleted: readonly Span[]) => deleted.some((other) => overlaps(other, span));
  if (
    deletions &&
    (touches(deletions.rows(device)) || series.some(({ name }) => touches(deletions.column(device, name))))
  ) {
    return;
  }
  const counted = (rowSeries.length === 1 || rows === time?.statistics.count) && isInOrder(time ?? rowSeries[0]);
  file.certainty[position] = counted ? Certainty.counted : Certainty.whole;
}

function isInOrder({ chunks }: Series): boolean {
  const filled = chunks.filter(({ statistics }) => statistics.count > 0);
  return filled.every(({ statistics }, i) => i === 0 || filled[i - 1].statistics.end < statistics.start);
}
