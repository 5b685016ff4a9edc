/**
 * Finds the chunks whose times do not ascend. The C++ writer, which the Python package uses, accepts late and repeated
 * times in non-aligned series. The chunk's count then includes the repeats, and its time range may leave rows out, so a
 * query that trusted them would lose rows. Only the times themselves show this, so they are read when the file is opened.
 */
import { pause, shouldPause, wordsOf } from '../../../columnar/index.ts';
import { ascends } from './ascending.ts';
import { readStoredChunks } from './chunks.ts';
import { FormatError, TsFileError } from './errors.ts';
import { decodeWrittenTimes } from './pages.ts';
import { spanOf, statisticsOf } from './statistics.ts';
import type { ByteSource, Chunk, ChunkRef, DeviceSeries, FileIndex, Series } from './types.ts';
import { FORMAT_READERS } from './versions.ts';

const DEVICES_AT_ONCE = 256;
const POINTS_AT_ONCE = 2 ** 20;

/** Returns the index unchanged, or with a directory in which each unsorted chunk is marked and has true statistics. */
export async function markUnsortedChunks(source: ByteSource, file: FileIndex): Promise<FileIndex> {
  const { directory, devices, properties } = file;
  // Only files of the C++ writer need checking for out-of-order times, because the Java writer refuses such times. They
  // are recognised by the footer property `encryptKey`, which only the C++ writer sets to NULL.
  if (properties.encryptKey !== null || !(directory instanceof Float64Array)) return file;
  const seriesAt = (positions: number[]) => FORMAT_READERS.v4.readSeries(source, directory, positions, undefined);
  const positions = devices.flatMap(({ table }, position) => (table === null ? [position] : []));
  const marked = new Map<number, ChunkRef>();
  try {
    for (let from = 0; from < positions.length; from += DEVICES_AT_ONCE) {
      const found = await seriesAt(positions.slice(from, from + DEVICES_AT_ONCE));
      const refs = found.flatMap(({ series }) => series.flatMap(({ chunks }) => chunks));
      for (const some of inGroups(refs.filter(({ role, statistics }) => role === 'points' && statistics.count > 1))) {
        for (const ref of await unsortedAmong(source, file, some)) marked.set(ref.offset, ref);
      }
    }
    if (marked.size === 0) return file;
    const corrected = (await seriesAt(devices.map((_, position) => position))).map(
      ({ time, series }): DeviceSeries => ({ time, series: series.map((one) => withMarks(one, marked)) }),
    );
    return { ...file, directory: corrected };
  } catch (error) {
    // If the metadata index is damaged, the file is opened without the check for unsorted chunks. The error is raised
    // later, by any query that reads the damaged part.
    if (error instanceof FormatError) return file;
    throw error;
  }
}

function* inGroups(refs: readonly ChunkRef[]): Generator<ChunkRef[]> {
  for (let from = 0, to = 0; from < refs.length; from = to) {
    for (let points = 0; to < refs.length && points < POINTS_AT_ONCE; to++) points += refs[to].statistics.count;
    yield refs.slice(from, to);
  }
}

async function unsortedAmong(source: ByteSource, file: FileIndex, refs: readonly ChunkRef[]): Promise<ChunkRef[]> {
  const unsorted: ChunkRef[] = [];
  try {
    const suspects = refs.map((ref) => ({ ...ref, unsorted: ref.statistics }));
    for (const chunk of await readStoredChunks(source, file, suspects)) {
      const times = await timesOf(chunk);
      if (ascends(wordsOf(times), times.length)) continue;
      times.sort();
      let distinct = 1;
      for (let i = 1; i < times.length; i++) if (times[i] !== times[i - 1]) distinct++;
      unsorted.push({ ...chunk.ref, statistics: statisticsOf(distinct, times[0], times[times.length - 1]) });
    }
    return unsorted;
  } catch (error) {
    if (!(error instanceof TsFileError)) throw error;
  }
  // A damaged chunk fails only the queries that read it, and must not keep the others from being checked.
  if (refs.length === 1) return [];
  unsorted.length = 0;
  for (const ref of refs) unsorted.push(...(await unsortedAmong(source, file, [ref])));
  return unsorted;
}

async function timesOf(chunk: Chunk): Promise<BigInt64Array> {
  const pages: BigInt64Array[] = [];
  for (const [page, { statistics }] of chunk.pages.entries()) {
    if (statistics.count > 0) pages.push(decodeWrittenTimes(chunk, page));
    if (shouldPause()) await pause();
  }
  const times = new BigInt64Array(chunk.ref.statistics.count);
  let at = 0;
  for (const page of pages) {
    times.set(page, at);
    at += page.length;
  }
  return times;
}

function withMarks(series: Series, marked: ReadonlyMap<number, ChunkRef>): Series {
  if (!series.chunks.some(({ offset }) => marked.has(offset))) return series;
  const chunks = series.chunks.map((ref) => marked.get(ref.offset) ?? ref);
  return { ...series, chunks, statistics: spanOf(chunks) };
}
