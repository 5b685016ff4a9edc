import type { Batch, Vector } from '../../../columnar/index.ts';
import type { RangeReader, Storage } from '../../storage/index.ts';
import {
  type ByteSource,
  type DeviceSeries,
  decodePoints,
  decodeTimes,
  decodeValues,
  type FileIndex,
  readChunks,
  readIndex,
  readSeries,
  type Series,
} from '../format/index.ts';
import type { OwnFile } from './listing.ts';
import { type OwnRecord, recordOf } from './own-files.ts';
import { NULLS } from './target.ts';

const ONE_DEVICE: Vector = { kind: 'constant', value: 0 };

/** Reads more than it is asked for, since a merge goes through a file in small steps. */
export function readingAhead(reader: RangeReader, remote: boolean): ByteSource {
  const ahead = remote ? 1 << 20 : 1 << 17;
  let start = 0;
  let bytes: Uint8Array = new Uint8Array(0);
  return {
    size: reader.size,
    async read(offset, length) {
      if (offset >= start && offset + length <= start + bytes.length) {
        return bytes.subarray(offset - start, offset - start + length);
      }
      if (length >= ahead || offset + length > reader.size) return reader.read(offset, length);
      const from = Math.max(0, Math.min(offset, reader.size - ahead));
      bytes = await reader.read(from, Math.min(ahead, reader.size - from));
      start = from;
      return bytes.subarray(offset - from, offset - from + length);
    },
  };
}

/** A file that is being merged. It gives one device's rows as the keyed batches that `mergeRuns` takes. */
export class MergeInput {
  readonly file: OwnFile;
  readonly index: FileIndex;
  readonly record: OwnRecord | undefined;
  readonly #reader: RangeReader;
  readonly #source: ByteSource;

  static async open(storage: Storage, file: OwnFile, signal: AbortSignal): Promise<MergeInput> {
    const reader = await storage.open(file, signal);
    try {
      const source = readingAhead(reader, storage.remote);
      return new MergeInput(file, reader, source, await readIndex(source, file.location));
    } catch (error) {
      await reader.close();
      throw error;
    }
  }

  private constructor(file: OwnFile, reader: RangeReader, source: ByteSource, index: FileIndex) {
    this.file = file;
    this.index = index;
    this.record = index.sealed ? recordOf(index.properties) : undefined;
    this.#reader = reader;
    this.#source = source;
  }

  series(devices: readonly number[]): Promise<DeviceSeries[]> {
    return readSeries(this.#source, this.index, devices);
  }

  /** A run for an aligned device, or one for each series. Batches have a vector for each of `fields`. */
  runs({ time, series }: DeviceSeries, fields: readonly string[]): AsyncIterable<Batch>[] {
    const byName = new Map(series.map((one) => [one.name, one]));
    const columns = fields.map((name) => byName.get(name));
    if (time !== null) return [this.#alignedRun(time, columns)];
    return columns.flatMap((one, column) => (one === undefined ? [] : [this.pointRun(one, column, fields.length)]));
  }

  async *pointRun(series: Series, column = 0, columns = 1): AsyncGenerator<Batch> {
    for (const ref of series.chunks) {
      const [chunk] = await readChunks(this.#source, this.index, [ref]);
      for (let page = 0; page < chunk.pages.length; page++) {
        const { times, values } = decodePoints(chunk, page);
        yield keyed(
          times,
          Array.from({ length: columns }, (_, i) => (i === column ? values : NULLS)),
        );
      }
    }
  }

  close(): Promise<void> {
    return this.#reader.close();
  }

  async *#alignedRun(time: Series, columns: readonly (Series | undefined)[]): AsyncGenerator<Batch> {
    const present = columns.filter((series) => series !== undefined);
    for (const [n, ref] of time.chunks.entries()) {
      const refs = [ref, ...present.map((series) => series.chunks[n])];
      const [timeChunk, ...chunks] = await readChunks(this.#source, this.index, refs);
      for (let page = 0; page < timeChunk.pages.length; page++) {
        const times = decodeTimes(timeChunk, page);
        let next = 0;
        yield keyed(
          times,
          columns.map((series) => (series && decodeValues(chunks[next++], page, times.length)) ?? NULLS),
        );
      }
    }
  }
}

function keyed(times: BigInt64Array, fields: readonly Vector[]): Batch {
  return { length: times.length, vectors: [ONE_DEVICE, { kind: 'fixed', values: times, valid: null }, ...fields] };
}
