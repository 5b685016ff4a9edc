/**
 * Builds a device's `DeviceSeries` from the series and chunks found in the metadata index or recovered from an unsealed
 * file.
 */
import type { TsType } from './codes.ts';
import { FormatError } from './errors.ts';
import { NO_VALUES, spanOf } from './statistics.ts';
import type { ChunkRef, DeviceSeries, Series } from './types.ts';

export type Mutable<T> = { -readonly [K in keyof T]: T[K] };

/** How many bytes to read at first from a chunk whose length cannot be estimated. */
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
 * Sets each chunk's `sizeHint`, since the metadata index records offsets but no lengths. A device's chunks are mostly
 * contiguous, so the next chunk's offset is taken as the end, unless that is implausibly far for the number of values.
 * `offsets` must include all of the device's chunks.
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

/**
 * Groups chunks into series by measurement name, keeping the order in which they were written. The series' statistics
 * hold only a count and a time range.
 */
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

/**
 * Builds a `DeviceSeries`. For an aligned device it separates the time column, and pads every other series to one chunk
 * per time chunk.
 */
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
  // This column is missing from some chunk groups. Each of its chunks is paired with the nearest earlier time chunk
  // that covers its time range, and empty chunks fill the other positions.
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
