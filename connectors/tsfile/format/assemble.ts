/** Turns the series that an index or a scan lists for a device into the form that callers get. */
import type { TsType } from './codes.ts';
import { FormatError } from './errors.ts';
import { NO_VALUES, spanOf } from './statistics.ts';
import type { ChunkRef, DeviceSeries, Series } from './types.ts';

export type Mutable<T> = { -readonly [K in keyof T]: T[K] };

/** What is read at first of a chunk whose end is unknown. */
const PROBE_BYTES = 2048;
const HEADER_BYTES = 128;

const USUAL_BYTES: Partial<Record<TsType, number>> = {
  BOOLEAN: 2,
  INT32: 6,
  DATE: 6,
  FLOAT: 6,
  INT64: 10,
  TIMESTAMP: 10,
  DOUBLE: 10,
  VECTOR: 10,
};

/**
 * Chunks of a device mostly follow each other, so the next one's offset is a good guess at a chunk's end, unless it is
 * further off than the chunk can plausibly reach. `offsets` are those of all the device's chunks.
 */
export function guessSizes(chunks: readonly Mutable<ChunkRef>[], offsets: number[]): void {
  offsets.sort((a, b) => a - b);
  const next = new Map<number, number>();
  for (let i = 0; i < offsets.length; i++) {
    if (offsets[i] === offsets[i + 1]) throw new FormatError('two chunks have the same position');
    next.set(offsets[i], offsets[i + 1] ?? Number.POSITIVE_INFINITY);
  }
  for (const chunk of chunks) {
    const perValue = (USUAL_BYTES[chunk.type] ?? 256) + (chunk.role === 'points' ? 10 : 0);
    const plausible = HEADER_BYTES + chunk.statistics.count * perValue;
    const gap = (next.get(chunk.offset) as number) - chunk.offset;
    chunk.sizeHint = gap <= plausible + PROBE_BYTES ? gap : Math.min(plausible, PROBE_BYTES);
  }
}

/** Groups chunks, in the order written, into series whose statistics are only a count and times. */
export function seriesOfChunks(chunks: Iterable<readonly [name: string, chunk: ChunkRef]>): Series[] {
  const byName = new Map<string, ChunkRef[]>();
  for (const [name, chunk] of chunks) {
    const list = byName.get(name);
    if (!list) byName.set(name, [chunk]);
    else if (list[0].type === chunk.type && list[0].role === chunk.role) list.push(chunk);
    else throw new FormatError(`the chunks of "${name}" differ in type or alignment`);
  }
  return Array.from(byName, ([name, list]) => ({ name, type: list[0].type, statistics: spanOf(list), chunks: list }));
}

/** Sets the time column apart, and gives every other series a chunk for each of its chunks. */
export function deviceOf(all: readonly Series[]): DeviceSeries {
  if (new Set(all.map((series) => series.name)).size < all.length)
    throw new FormatError('it lists a measurement twice');
  const time = all.find((series) => series.type === 'VECTOR') ?? null;
  if (time === null) return { time, series: all };
  return { time, series: all.filter((series) => series !== time).map((series) => alignWith(time, series)) };
}

function within({ statistics: values }: ChunkRef, { statistics: rows }: ChunkRef): boolean {
  return values.count <= rows.count && values.start >= rows.start && values.end <= rows.end;
}

function alignWith(time: Series, series: Series): Series {
  if (series.type === 'VECTOR') throw new FormatError('a device has two time columns');
  const paired = (chunk: ChunkRef, i: number): boolean => chunk.statistics.count === 0 || within(chunk, time.chunks[i]);
  if (series.chunks.length === time.chunks.length && series.chunks.every(paired)) return series;
  // A column that some chunk groups lack: each of its chunks goes with the latest time chunk before it that covers it.
  const absent: ChunkRef = { offset: 0, sizeHint: 0, role: 'values', type: series.type, statistics: NO_VALUES };
  const chunks = time.chunks.map(() => absent);
  let slot = time.chunks.length - 1;
  for (const chunk of series.chunks.toReversed()) {
    if (chunk.statistics.count === 0) continue;
    while (slot >= 0 && !(time.chunks[slot].offset < chunk.offset && within(chunk, time.chunks[slot]))) slot--;
    if (slot < 0) throw new FormatError(`a chunk of "${series.name}" fits no chunk of times`);
    chunks[slot--] = chunk;
  }
  return { ...series, chunks };
}
