import type { RangeReader, Storage } from '../../storage/index.ts';
import { type ByteSource, type FileIndex, readIndex, readSeries } from '../format/index.ts';
import type { DeviceInFile } from '../reader/device-rows.ts';
import type { OwnFile } from '../table/listing.ts';
import { type OwnRecord, recordOf } from '../table/own-record.ts';

/** Wraps a reader in a read-ahead buffer, because compaction goes through a file in many small reads. */
function readingAhead(reader: RangeReader, remote: boolean): ByteSource {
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

/** An open input file of a compaction. */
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
    this.record = index.sealed ? recordOf(index) : undefined;
    this.#reader = reader;
    this.#source = source;
  }

  /** Reads the series metadata of the devices at these positions in the file's index. */
  async devices(positions: readonly number[]): Promise<DeviceInFile[]> {
    const found = await readSeries(this.#source, this.index, positions);
    return found.map((series) => ({ ...series, source: this.#source, file: this.index }));
  }

  close(): Promise<void> {
    return this.#reader.close();
  }
}
