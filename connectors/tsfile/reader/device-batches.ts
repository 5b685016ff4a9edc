/** One device's rows, as batches whose first vector is the time. */

import { type Batch, type DataType, sliceBatch, takeRows, type Vector } from '../../../columnar/index.ts';
import { mergeRuns } from '../../../columnar/merge-rows.ts';
import {
  type ByteSource,
  type Chunk,
  type ChunkRef,
  type DeviceId,
  type DeviceSeries,
  decodePoints,
  decodeTimes,
  decodeValues,
  type FileRef,
  type Series,
  type Statistics,
  streamPages,
  type TsType,
} from '../format/index.ts';
import { dataTypeOf } from './cells.ts';
import { joinByTime, NULLS, rowsUpTo, timedBatch, timesOf } from './join.ts';

export interface Measurement {
  readonly name: string;
  readonly type: TsType;
}

export interface DeviceBatch {
  readonly device: DeviceId;
  readonly times: BigInt64Array;
  readonly measurements: readonly Measurement[];
  /** One for each measurement, with a slot for each time. */
  readonly vectors: readonly Vector[];
}

interface Reading {
  readonly source: ByteSource;
  readonly file: FileRef;
  readonly from: bigint;
  readonly to: bigint;
}

export async function* deviceBatches(
  reading: Reading,
  device: DeviceId,
  { time, series }: DeviceSeries,
): AsyncGenerator<DeviceBatch> {
  const measurements = series.map(({ name, type }) => ({ name, type }));
  const batches = time
    ? inTimeOrder(reading, time, series)
    : joinByTime(series.map((one) => inTimeOrder(reading, one, [one])));
  for await (const whole of batches) {
    const all = timesOf(whole);
    let batch = sliceBatch(whole, rowsUpTo(all, reading.from - 1n), rowsUpTo(all, reading.to));
    if (time && device.table === null) batch = withoutEmptyRows(batch);
    if (batch.length > 0) yield { device, times: timesOf(batch), measurements, vectors: batch.vectors.slice(1) };
  }
}

function overlaps({ from, to }: Reading, { count, start, end }: Statistics): boolean {
  return count > 0 && start <= to && end >= from;
}

function pagesInRange(reading: Reading, refs: readonly ChunkRef[]): AsyncGenerator<Chunk[]> {
  return streamPages(reading.source, reading.file, refs, (statistics) => overlaps(reading, statistics));
}

/** The positions of the chunks that the time range touches, earliest first, in groups whose times overlap. */
function chunksToRead(reading: Reading, { chunks }: Series): number[][] {
  const positions = chunks.flatMap((chunk, i) => (overlaps(reading, chunk.statistics) ? [i] : []));
  const groups: number[][] = [];
  let end = 0n;
  for (const i of positions.sort((a, b) => Number(chunks[a].statistics.start - chunks[b].statistics.start))) {
    const { statistics } = chunks[i];
    if (groups.length === 0 || statistics.start > end) groups.push([]);
    if (groups.at(-1)?.push(i) === 1 || statistics.end > end) end = statistics.end;
  }
  return groups;
}

/** The rows of an aligned device, where `lead` is its time column, or of the one series that `lead` is. */
async function* inTimeOrder(reading: Reading, lead: Series, series: readonly Series[]): AsyncGenerator<Batch> {
  const read = (i: number) =>
    lead.type === 'VECTOR' ? alignedPages(reading, [lead, ...series], i) : pointPages(reading, lead.chunks[i]);
  for (const group of chunksToRead(reading, lead)) {
    if (group.length === 1) yield* read(group[0]);
    else {
      // IoTDB's unsequence files can hold several flushes, of which the later wins.
      const runs = group.sort((a, b) => lead.chunks[a].offset - lead.chunks[b].offset).map((i) => keyed(read(i)));
      const types: DataType[] = ['int32', 'int64', ...series.map(({ type }) => dataTypeOf(type))];
      for await (const { length, vectors } of mergeRuns(types, runs)) yield { length, vectors: vectors.slice(1) };
    }
  }
}

async function* keyed(batches: AsyncIterable<Batch>): AsyncGenerator<Batch> {
  for await (const { length, vectors } of batches)
    yield { length, vectors: [{ kind: 'constant', value: 0 }, ...vectors] };
}

async function* alignedPages(reading: Reading, columns: readonly Series[], position: number): AsyncGenerator<Batch> {
  const refs = columns.map(({ chunks }) => chunks[position]);
  for await (const [timeChunk, ...chunks] of pagesInRange(reading, refs)) {
    for (const [page, { statistics }] of timeChunk.pages.entries()) {
      if (!overlaps(reading, statistics)) continue;
      const times = decodeTimes(timeChunk, page);
      yield timedBatch(
        times,
        chunks.map((chunk) => decodeValues(chunk, page, times.length) ?? NULLS),
      );
    }
  }
}

async function* pointPages(reading: Reading, ref: ChunkRef): AsyncGenerator<Batch> {
  for await (const [chunk] of pagesInRange(reading, [ref])) {
    for (const [page, { statistics }] of chunk.pages.entries()) {
      if (!overlaps(reading, statistics)) continue;
      const { times, values } = decodePoints(chunk, page);
      yield timedBatch(times, [values]);
    }
  }
}

/** In the tree model, a time at which nothing has a value is no row. */
function withoutEmptyRows(batch: Batch): Batch {
  const masks = batch.vectors.slice(1).flatMap((vector) => (vector.kind === 'constant' ? [] : [vector.valid]));
  if (masks.includes(null)) return batch;
  const rows = new Int32Array(batch.length);
  let kept = 0;
  for (let row = 0; row < batch.length; row++) {
    if (masks.some((valid) => valid?.[row])) rows[kept++] = row;
  }
  return kept === batch.length ? batch : takeRows(batch, rows.subarray(0, kept));
}
