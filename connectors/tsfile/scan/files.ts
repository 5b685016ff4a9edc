import { setImmediate } from 'node:timers/promises';
import { isMainThread } from 'node:worker_threads';
import { SqlError, SqlState } from '../../../columnar/index.ts';
import { openStorage, type RangeReader, type Storage } from '../../storage/index.ts';
import { type ByteSource, type DeviceSeries, readSeries } from '../format/index.ts';
import { FILES_AT_ONCE, mapConcurrently } from '../table/concurrently.ts';
import { type Deletions, readDeletions } from '../table/iotdb-data/index.ts';
import { type Caches, CHUNK_WEIGHT } from './caches.ts';
import type { Part } from './runs.ts';
import type { Task, TaskFile, Work } from './task.ts';

/** A remote file that stays open holds no descriptor, and spares fetching its end again. */
const MOST_IDLE = { local: FILES_AT_ONCE, remote: 256 };
/** Reads that block give a stop, and other tasks, no turn by themselves. */
const MS_PER_TURN = 20;

/** What a thread has for a task. */
export interface Environment {
  readonly caches: Caches;
  readonly signal: AbortSignal;
  /** Added to as the task reads. */
  readonly work: Work;
}

/** Reaches a task's files. One is opened only when something must be read of it, and the last few stay open. */
export class TaskFiles {
  readonly #task: Task;
  readonly #environment: Environment;
  readonly #idle = new Map<TaskFile, RangeReader>();
  readonly storage: Storage;
  #turnEnds = performance.now() + MS_PER_TURN;

  constructor(task: Task, environment: Environment) {
    this.#task = task;
    this.#environment = environment;
    this.storage = openStorage(task.files[0].entry.location, { ...task.query.storage, blocking: !isMainThread });
  }

  async read<T>(file: TaskFile, use: (source: ByteSource) => Promise<T>): Promise<T> {
    const { signal, work } = this.#environment;
    if (performance.now() > this.#turnEnds) {
      await setImmediate();
      this.#turnEnds = performance.now() + MS_PER_TURN;
    }
    signal.throwIfAborted();
    let reader = this.#idle.get(file);
    this.#idle.delete(file);
    if (reader === undefined) {
      reader = await this.storage.open(file.entry, signal, !file.index.sealed);
      work.files.push(file.id);
    }
    const source = reader;
    try {
      return await use({
        size: source.size,
        remote: this.storage.remote,
        read: (offset, length) => source.read(offset, length, work),
      });
    } finally {
      const most = this.storage.remote ? MOST_IDLE.remote : MOST_IDLE.local;
      if (this.#idle.size < most && !this.#idle.has(file)) this.#idle.set(file, source);
      else await source.close();
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.#idle.values()].map((reader) => reader.close()));
    this.#idle.clear();
  }

  /** For each of the task's files, what its index says of each of its devices. */
  parts(): Promise<Part[][]> {
    return mapConcurrently(this.#task.files, FILES_AT_ONCE, async (file) => {
      const deletions = await this.#deletions(file);
      const all = await this.#series(file);
      return all.map((series, i) => ({ file, device: file.index.devices[i], series, deletions }));
    });
  }

  async #series(file: TaskFile): Promise<DeviceSeries[]> {
    const cache = this.#environment.caches.series;
    const user = this.#task.query.id;
    const keys = file.positions.map((position) => `${file.id}:${position}`);
    const all = keys.map((key) => cache.get(key, user));
    const missing = keys.map((_, i) => i).filter((i) => all[i] === undefined);
    if (missing.length === 0) return all as DeviceSeries[];
    for (const [n, device] of (await this.read(file, (source) => readSeries(source, file.index, missing))).entries()) {
      const chunks = device.series.reduce((sum, series) => sum + 1 + series.chunks.length, 2);
      cache.offer(keys[missing[n]], device, chunks * CHUNK_WEIGHT, user);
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
    const weight = file.deletions.reduce((sum, entry) => sum + 10 * entry.size, CHUNK_WEIGHT);
    caches.deletions.offer(file.id, deletions, weight, this.#task.query.id);
    return deletions;
  }
}
