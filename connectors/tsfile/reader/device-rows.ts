/**
 * Reads one device's rows from one or more files, in time order. The library and compaction both read through it.
 * Queries walk the pages themselves, so that they can skip pages and columns by statistics, but use the same merger.
 */
import {
  type Batch,
  type DataType,
  type FixedVector,
  keepRows,
  sliceBatch,
  type Vector,
} from '../../../columnar/index.ts';
import { mergeRuns, type SortedRun } from '../../../columnar/merge-rows.ts';
import {
  type ByteSource,
  type ChunkRef,
  type DeviceSeries,
  decodePoints,
  decodeTimes,
  decodeValues,
  type FileRef,
  paired,
  readChunks,
  type Series,
  type Statistics,
  streamPages,
  type TsType,
} from '../format/index.ts';
import { DATA_TYPES } from '../table/columns.ts';
import { coversAll, maskOutside, NO_TIMES, overlapping, type SpanList } from '../table/span-list.ts';
import { ALL_TIME, covers, overlappingSets, overlaps, type Span } from '../table/spans.ts';

export interface Measurement {
  readonly name: string;
  readonly type: TsType;
}

/** The series that one file holds of a device. */
export interface DeviceInFile extends DeviceSeries {
  readonly source: ByteSource;
  readonly file: FileRef;
  /** The time ranges in which the device's rows are hidden, as by a deletion, and so must not be returned. */
  readonly hidden?: SpanList | undefined;
}

export interface ReadOptions {
  /** Only rows in this time range are returned. */
  readonly range?: Span;
  /** Reads every chunk in one request, not a few pages at a time. This suits files whose chunks are known to be small. */
  readonly wholeChunks?: boolean;
}

const NULLS: Vector = { kind: 'constant', value: null };
/**
 * The code that merges rows sorts them by device number and time. Only one device is read here, so every row is given
 * the device number 0.
 */
const ONE_DEVICE: Vector = { kind: 'constant', value: 0 };
const KEY_TYPES: readonly DataType[] = ['int32', 'timestamp'];

/**
 * Yields batches of the time and then each of `measurements`, which must have the types that the files store. `files` is
 * listed oldest first: where rows share a time, the later value of each column wins, and a NULL erases nothing.
 */
export async function* readDeviceRows(
  files: readonly DeviceInFile[],
  measurements: readonly Measurement[],
  { range = ALL_TIME, wholeChunks = false }: ReadOptions = {},
): AsyncGenerator<Batch> {
  const columnOf = new Map(measurements.map(({ name }, i) => [name, KEY_TYPES.length + i]));
  const runs = files.flatMap((device): SortedRun[] => {
    const wanted = device.series.filter(({ name }) => columnOf.has(name));
    // An aligned device is one sorted run. Otherwise each series has its own times, and is a run by itself.
    return (device.time === null ? wanted.map((series) => [series]) : [wanted]).map((series) => ({
      batches: inTimeOrder(device, series, { range, wholeChunks }),
      columns: series.map(({ name }) => columnOf.get(name) as number),
    }));
  });
  for await (const { length, vectors } of mergeRuns(keyedTypes(measurements), runs)) {
    yield { length, vectors: vectors.slice(1) };
  }
}

function keyedTypes(measurements: readonly Measurement[]): DataType[] {
  return [...KEY_TYPES, ...measurements.map(({ type }) => DATA_TYPES[type])];
}

function hasRowsIn(range: Span, statistics: Statistics): boolean {
  return statistics.count > 0 && overlaps(statistics, range);
}

/** Yields the keyed batches of series that share their times: some series of an aligned device, or one other series. */
async function* inTimeOrder(
  device: DeviceInFile,
  series: readonly Series[],
  options: Required<ReadOptions>,
): AsyncGenerator<Batch> {
  const stored = device.time === null ? series : [device.time, ...series];
  const chunkSets = stored[0].chunks.flatMap(({ statistics }, n) =>
    hasRowsIn(options.range, statistics) && !coversAll(device.hidden ?? NO_TIMES, statistics)
      ? [{ start: statistics.start, end: statistics.end, refs: stored.map(({ chunks }) => chunks[n]) }]
      : [],
  );
  for (const together of overlappingSets(chunkSets)) {
    // IoTDB's unsequence files can hold several flushes of the same times. The chunk that is later in the file wins.
    together.sort((a, b) => a.refs[0].offset - b.refs[0].offset);
    const runs = together.map(({ refs }) => ({ batches: pagesOf(device, refs, options) }));
    yield* runs.length === 1 ? runs[0].batches : mergeRuns(keyedTypes(series), runs);
  }
}

/** Yields a keyed batch for each page of a time chunk and its value chunks, or of one chunk that has its own times. */
async function* pagesOf(
  { source, file, time, hidden = NO_TIMES }: DeviceInFile,
  refs: readonly ChunkRef[],
  { range, wholeChunks }: Required<ReadOptions>,
): AsyncGenerator<Batch> {
  const reads = wholeChunks
    ? [paired(await readChunks(source, file, refs))]
    : streamPages(source, file, refs, (statistics) => hasRowsIn(range, statistics));
  for await (const [first, ...valueChunks] of reads) {
    for (const [page, { statistics }] of first.pages.entries()) {
      if (!hasRowsIn(range, statistics) || coversAll(hidden, statistics)) continue;
      const points = time === null ? decodePoints(first, page) : undefined;
      const times = points?.times ?? decodeTimes(first, page);
      const values = points
        ? [points.values]
        : valueChunks.map((chunk) => decodeValues(chunk, page, times.length) ?? NULLS);
      const timeVector: FixedVector = { kind: 'fixed', values: times, valid: null };
      const batch = { length: times.length, vectors: [ONE_DEVICE, timeVector, ...values] };
      const [from, to] = [countUpTo(times, range.start - 1n), countUpTo(times, range.end)];
      const inRange = covers(range, statistics) ? batch : sliceBatch(batch, from, to);
      const near = overlapping(hidden, statistics);
      yield near.length === 0 ? inRange : keepRows(inRange, maskOutside(near, times.subarray(from, to)));
    }
  }
}

/** Counts the times that are at most `limit`. The times must ascend. */
function countUpTo(times: BigInt64Array, limit: bigint): number {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (times[middle] <= limit) low = middle + 1;
    else high = middle;
  }
  return low;
}
