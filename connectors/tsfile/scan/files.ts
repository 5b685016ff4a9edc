import { SqlError, SqlState } from '../../../columnar/index.ts';
import { openStorage, type RangeReader, type Storage, type TargetRange } from '../../storage/index.ts';
import { type ByteSource, readSeries } from '../format/index.ts';
import { ChunkIndex, ChunkIndexBuilder } from '../table/chunk-index.ts';
import { FILES_AT_ONCE, mapConcurrently } from '../table/concurrently.ts';
import { type Deletions, readDeletions } from '../table/iotdb-data/index.ts';
import { type Caches, CHUNK_BYTES } from './caches.ts';
import type { IndexedFile } from './scan-chunk.ts';
import type { ReadCounters, Task, TaskFile } from './task.ts';

/**
 * How many unused files a task keeps open. An open remote file needs no descriptor, and keeping it avoids fetching the
 * end of the file again.
 */
const MAX_IDLE = { local: FILES_AT_ONCE, remote: 256 };

export interface FileSource extends ByteSource {
  /** Reads ranges straight into an array. Only local files have this method. */
  readonly readInto: ((target: Uint8Array, ranges: readonly TargetRange[]) => Promise<void>) | undefined;
}

/** The resources that a thread provides to a task. */
export interface TaskEnvironment {
  readonly caches: Caches;
  readonly signal: AbortSignal;
  /** Counters that the task increases as it reads. */
  readonly counters: ReadCounters;
}

/** Gives a task access to its files. A file is opened on its first read, and a limited number stay open for reuse. */
export class TaskFiles {
  readonly #task: Task;
  readonly #environment: TaskEnvironment;
  readonly #idle = new Map<TaskFile, RangeReader>();
  readonly storage: Storage;

  constructor(task: Task, environment: TaskEnvironment) {
    this.#task = task;
    this.#environment = environment;
    // Local files are read synchronously. A task on the main thread is small, and its reads take less time than handing each
    // of them to another thread would.
    this.storage = openStorage(task.files[0].entry.location, { ...task.query.storage, blocking: true });
  }

  async read<T>(file: TaskFile, use: (source: FileSource) => Promise<T>): Promise<T> {
    const { signal, counters } = this.#environment;
    signal.throwIfAborted();
    let reader = this.#idle.get(file);
    this.#idle.delete(file);
    if (reader === undefined) {
      reader = await this.storage.open(file.entry, signal, !file.index.sealed);
      counters.files.push(file.id);
    }
    const source = reader;
    const { readInto } = source;
    try {
      return await use({
        size: source.size,
        remote: this.storage.remote,
        read: (offset, length) => source.read(offset, length, counters),
        readInto: readInto && ((target, ranges) => readInto(target, ranges, counters)),
      });
    } finally {
      const most = this.storage.remote ? MAX_IDLE.remote : MAX_IDLE.local;
      if (this.#idle.size < most && !this.#idle.has(file)) this.#idle.set(file, source);
      else await source.close();
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.#idle.values()].map((reader) => reader.close()));
    this.#idle.clear();
  }

  /** Loads the deletions of the task's files, and the metadata of those that came without a flat index. */
  indexed(): Promise<IndexedFile[]> {
    return mapConcurrently(this.#task.files, FILES_AT_ONCE, async (file) => ({
      deleted: await this.#deletions(file),
      chunkIndex: file.chunks === undefined ? await this.#readChunkIndex(file) : new ChunkIndex(file.chunks),
      // `...file` comes last for speed. V8 gives each object that starts with a spread a hidden class (internal layout)
      // of its own, and meeting many layouts would make it discard the scan's optimised code.
      ...file,
    }));
  }

  async #readChunkIndex(file: TaskFile): Promise<ChunkIndex> {
    const devices = [...file.positions.keys()];
    const all = await this.read(file, (source) => readSeries(source, file.index, devices));
    const builder = new ChunkIndexBuilder();
    for (const device of all) builder.add(device);
    const refs = all.flatMap(({ time, series }) =>
      [...(time ? [time] : []), ...series].flatMap(({ chunks }) => chunks),
    );
    return new ChunkIndex(builder.finish(), refs);
  }

  async #deletions(file: TaskFile): Promise<Deletions | undefined> {
    if (file.deletions.length === 0) return undefined;
    const { caches, signal } = this.#environment;
    const known = caches.deletions.get(file.id, this.#task.query.id);
    if (known !== undefined) return known;
    const listed = new Map(file.deletions.map((entry) => [entry.location, entry]));
    const deletions = await readDeletions(this.storage, file.entry, listed, signal);
    if (deletions === undefined) {
      throw new SqlError(SqlState.serializationFailure, `deletions of file "${file.entry.location}" have changed`, {
        hint: 'Run the statement again.',
      });
    }
    const size = file.deletions.reduce((sum, entry) => sum + 10 * entry.size, CHUNK_BYTES);
    caches.deletions.offer(file.id, deletions, size, this.#task.query.id);
    return deletions;
  }
}
