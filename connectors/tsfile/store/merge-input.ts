import type { RangeReader, Storage } from '../../storage/index.ts';
import { type ByteSource, readSeries } from '../format/index.ts';
import type { DeviceInFile } from '../reader/device-rows.ts';
import type { FileState } from './folder-state.ts';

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
  readonly file: FileState;
  readonly #reader: RangeReader;
  readonly #source: ByteSource;

  static async open(storage: Storage, file: FileState, signal: AbortSignal): Promise<MergeInput> {
    return new MergeInput(file, await storage.open(file, signal), storage.remote);
  }

  private constructor(file: FileState, reader: RangeReader, remote: boolean) {
    this.file = file;
    this.#reader = reader;
    this.#source = readingAhead(reader, remote);
  }

  /** Reads the series metadata of the devices at these positions in the file's index. */
  async devices(positions: readonly number[]): Promise<DeviceInFile[]> {
    const { index, hidden } = this.file.data;
    const found = await readSeries(this.#source, index, positions);
    return found.map((series, i) => ({
      ...series,
      source: this.#source,
      file: index,
      hidden: hidden?.get(positions[i]),
    }));
  }

  close(): Promise<void> {
    return this.#reader.close();
  }
}
