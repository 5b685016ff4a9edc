import { setImmediate } from 'node:timers/promises';
import type { Batch, Value, Vector } from './batch.ts';
import { BatchFile, type StoredBatch } from './batch-file.ts';
import { batchBytes, concatBatches } from './concat.ts';
import { GroupTable } from './group-table.ts';
import { mergeRows, mergeRuns } from './merge-rows.ts';
import type { DataType } from './schema.ts';
import { sliceBatch } from './vectors.ts';

const RUN_BYTES = 16 << 20;
/** A run is read back in blocks of this size for each column, so merging holds twice that of every run. */
const BLOCK_BYTES_PER_COLUMN = 32 << 10;
const MOST_BLOCK_BYTES = 2 << 20;
/** The cost of a vector's objects, which outweighs the values where batches have one row. */
const VECTOR_BYTES = 200;

/** Takes rows in any order and gives one for each device and time. What memory cannot hold goes to a temporary file. */
export class RowSorter {
  readonly #devices: GroupTable;
  readonly #types: readonly DataType[];
  readonly #runBytes: number;
  readonly #file = new BatchFile();
  readonly #runs: StoredBatch[][] = [];
  #held: Batch[] = [];
  #heldBytes = 0;

  constructor(tags: readonly DataType[], fields: readonly DataType[], runBytes = RUN_BYTES) {
    this.#devices = new GroupTable(tags);
    this.#types = ['int32', 'timestamp', ...fields];
    this.#runBytes = runBytes;
  }

  /** Later rows overwrite earlier ones. */
  async add(length: number, time: Vector, tags: readonly Vector[], fields: readonly Vector[]): Promise<void> {
    if (length === 0) return;
    const devices: Vector = tags.every((tag) => tag.kind === 'constant')
      ? { kind: 'constant', value: this.#devices.assign(tags, 1)[0] }
      : { kind: 'fixed', values: this.#devices.assign(tags, length), valid: null };
    const batch = { length, vectors: [devices, time, ...fields] };
    this.#held.push(batch);
    this.#heldBytes += batchBytes(batch) + VECTOR_BYTES * batch.vectors.length;
    if (this.#heldBytes >= this.#runBytes) await this.#spill();
  }

  /** The tags of a device number. Text is given as its bytes. */
  tagsOf(device: number): (Value | null)[] {
    return this.#devices.keys.map((values) => values[device]);
  }

  /** Batches of device numbers, times and fields, in that order of keys. Devices are numbered as they first came. */
  sorted(): AsyncIterable<Batch> {
    const runs = this.#runs.map((run) => this.#file.readAll(run));
    return mergeRuns(this.#types, [...runs, this.#takeHeld()]);
  }

  close(): Promise<void> {
    return this.#file.close();
  }

  async #spill(): Promise<void> {
    const run: StoredBatch[] = [];
    for await (const block of this.#takeHeld()) run.push(await this.#file.append(block));
    this.#runs.push(run);
  }

  async *#takeHeld(): AsyncGenerator<Batch> {
    if (this.#held.length === 0) return;
    const rows = mergeRows(concatBatches(this.#types, this.#held));
    this.#held = [];
    this.#heldBytes = 0;
    const blockBytes = Math.min(BLOCK_BYTES_PER_COLUMN * this.#types.length, MOST_BLOCK_BYTES, this.#runBytes / 4);
    const step = Math.ceil((rows.length * blockBytes) / batchBytes(rows));
    for (let from = 0; from < rows.length; from += step) {
      // Other clients get their turn between blocks.
      if (from > 0) await setImmediate();
      yield sliceBatch(rows, from, Math.min(rows.length, from + step));
    }
  }
}
