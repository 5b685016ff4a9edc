import { setImmediate } from 'node:timers/promises';
import { isMainThread } from 'node:worker_threads';
import { SqlError, SqlState } from '../../../columnar/index.ts';
import { openStorage, type RangeReader, type Storage } from '../../storage/index.ts';
import { type ByteSource, type DeviceSeries, readSeries } from '../format/index.ts';
import { FILES_AT_ONCE, mapConcurrently } from '../table/concurrently.ts';
import { type Deletions, readDeletions } from '../table/iotdb-data/index.ts';
import { type Caches, CHUNK_BYTES } from './caches.ts';
import type { DeviceMetadata } from './chunk-runs.ts';
import type { ReadCounters, Task, TaskFile } from './task.ts';

/**
 * How many unused files a task keeps open. An open remote file needs no descriptor, and keeping it avoids fetching the
 * end of the file again.
 */
const MAX_IDLE = { local: FILES_AT_ONCE, remote: 256 };
/**
 * Workers read local files synchronously, so a task yields to the event loop this often. That lets the thread's other
 * tasks run, and lets a cancellation arrive.
 */
const MS_PER_TURN = 20;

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
  #turnEnds = performance.now() + MS_PER_TURN;

  constructor(task: Task, environment: TaskEnvironment) {
    this.#task = task;
    this.#environment = environment;
    this.storage = openStorage(task.files[0].entry.location, { ...task.query.storage, blocking: !isMainThread });
  }

  async read<T>(file: TaskFile, use: (source: ByteSource) => Promise<T>): Promise<T> {
    const { signal, counters } = this.#environment;
    if (performance.now() > this.#turnEnds) {
      await setImmediate();
      this.#turnEnds = performance.now() + MS_PER_TURN;
    }
    signal.throwIfAborted();
    let reader = this.#idle.get(file);
    this.#idle.delete(file);
    if (reader === undefined) {
      reader = await this.storage.open(file.entry, signal, !file.index.sealed);
      counters.files.push(file.id);
    }
    const source = reader;
    try {
      return await use({
        size: source.size,
        remote: this.storage.remote,
        read: (offset, length) => source.read(offset, length, counters),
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

  /** Loads the series metadata and the deletions of the task's devices, as one list for each file. */
  parts(): Promise<DeviceMetadata[][]> {
    return mapConcurrently(this.#task.files, FILES_AT_ONCE, async (file) => {
      const deletions = await this.#deletions(file);
      const all = await this.#series(file);
      return all.map((series, i) => ({ file, device: file.index.devices[i], series, deletions }));
    });
  }

  async #series(file: TaskFile): Promise<DeviceSeries[]> {
    const cache = this.#environment.caches.series;
    const queryId = this.#task.query.id;
    const keys = file.positions.map((position) => `${file.id}:${position}`);
    const all = keys.map((key) => cache.get(key, queryId));
    const missing = keys.map((_, i) => i).filter((i) => all[i] === undefined);
    if (missing.length === 0) return all as DeviceSeries[];
    for (const [n, device] of (await this.read(file, (source) => readSeries(source, file.index, missing))).entries()) {
      const chunks = device.series.reduce((sum, series) => sum + 1 + series.chunks.length, 2);
      cache.offer(keys[missing[n]], device, chunks * CHUNK_BYTES, queryId);
      all[missing[n]] = device;
    }
    return all as DeviceSeries[];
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
