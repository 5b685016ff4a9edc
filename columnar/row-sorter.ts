import { setImmediate } from 'node:timers/promises';
import type { Batch, Value, Vector } from './batch.ts';
import { BatchFile, type StoredBatch } from './batch-file.ts';
import { batchBytes, concatBatches } from './concat.ts';
import type { DataType } from './data-types.ts';
import { GroupTable } from './group-table.ts';
import { Reservation } from './memory.ts';
import type { DuplicateRule } from './merge-columns.ts';
import { mergeRows, mergeRuns } from './merge-rows.ts';
import { applyMarks, withMarks } from './null-marks.ts';
import { sliceBatch } from './vectors.ts';

/** Rows are sorted and spilled to disk as a run once they take this much memory. */
const RUN_BYTES = 16 << 20;
/** A spilled run is read back in blocks of this many bytes per column. The merge holds two blocks of every run. */
const BLOCK_BYTES_PER_COLUMN = 32 << 10;
const MOST_BLOCK_BYTES = 2 << 20;
/** The memory that a vector's JavaScript objects take. It outweighs the values when batches have a single row. */
const VECTOR_BYTES = 200;
/**
 * When the memory budget is exhausted, the sorter still waits until it holds this many bytes before it spills. Every
 * spilled run needs buffers in the final merge, so many tiny runs would cost more memory than they free.
 */
const LEAST_RUN_BYTES = 1 << 20;
/**
 * The bytes reserved for each distinct device; `TAG_BYTES` more are reserved for each tag. The figure includes what a
 * TsFile writer later keeps for the device, so that a commit with too many devices fails before it writes anything.
 */
const DEVICE_BYTES = 1000;
const TAG_BYTES = 250;
const NULLS: Vector = { kind: 'constant', value: null };

/**
 * An external merge sort by device and time. It takes rows in any order, spills sorted runs to a temporary file when
 * memory is full, and resolves rows of the same device and time by a `DuplicateRule`.
 */
export class RowSorter {
  readonly #devices: GroupTable;
  readonly #types: readonly DataType[];
  readonly #fields: readonly DataType[];
  /**
   * True under the duplicate rule `replace`, by which a later row's NULL erases an earlier value. The sorter then adds
   * a boolean column for each field to record which NULLs were written (see `null-marks.ts`).
   */
  readonly #replaces: boolean;
  readonly #rule: DuplicateRule;
  readonly #runBytes: number;
  readonly #file = new BatchFile();
  readonly #runs: StoredBatch[][] = [];
  readonly #rowMemory = new Reservation('the rows being sorted');
  readonly #deviceMemory = new Reservation('the distinct tags of the rows being sorted', { heap: true });
  #held: Batch[] = [];
  #heldBytes = 0;

  constructor(
    tags: readonly DataType[],
    fields: readonly DataType[],
    runBytes = RUN_BYTES,
    rule: DuplicateRule = 'merge',
  ) {
    this.#devices = new GroupTable(tags);
    this.#fields = fields;
    this.#replaces = rule === 'replace';
    this.#rule = this.#replaces ? 'merge' : rule;
    const marks = this.#replaces ? fields.map((): DataType => 'boolean') : [];
    this.#types = ['int32', 'timestamp', ...fields, ...marks];
    this.#runBytes = runBytes;
  }

  /** Adds rows, which are newer than all rows added before. A field is undefined if the rows were written without it. */
  async add(
    length: number,
    time: Vector,
    tags: readonly Vector[],
    fields: readonly (Vector | undefined)[],
  ): Promise<void> {
    if (length === 0) return;
    const devices: Vector = tags.every((tag) => tag.kind === 'constant')
      ? { kind: 'constant', value: this.#devices.assign(tags, 1)[0] }
      : { kind: 'fixed', values: this.#devices.assign(tags, length), valid: null };
    const values = this.#replaces ? withMarks(fields) : fields.map((field) => field ?? NULLS);
    const batch = { length, vectors: [devices, time, ...values] };
    this.#held.push(batch);
    this.#heldBytes += batchBytes(batch) + VECTOR_BYTES * batch.vectors.length;
    this.#deviceMemory.resize(this.#devices.size * (DEVICE_BYTES + TAG_BYTES * tags.length));
    // Three times the size of the buffered rows is reserved, because sorting them makes two more copies.
    const fits = this.#rowMemory.tryResize(3 * this.#heldBytes) || this.#heldBytes < LEAST_RUN_BYTES;
    if (this.#heldBytes >= this.#runBytes || !fits) await this.#spill();
  }

  /** The tag values of the device with this number. Text is returned as its UTF-8 bytes. */
  tagsOf(device: number): (Value | null)[] {
    return this.#devices.keys.map((values) => values[device]);
  }

  /** Yields batches of device numbers, times and fields, sorted by device and time. Devices are numbered as first seen. */
  async *sorted(): AsyncGenerator<Batch> {
    const runs = [...this.#runs.map((run) => this.#file.readAll(run)), this.#takeHeld()].map((batches) => ({
      batches,
    }));
    for await (const { length, vectors } of mergeRuns(this.#types, runs, this.#rule)) {
      const [devices, times, ...fields] = vectors;
      yield {
        length,
        vectors: this.#replaces ? [devices, times, ...applyMarks(fields, this.#fields, length)] : vectors,
      };
    }
  }

  close(): Promise<void> {
    this.#rowMemory.release();
    this.#deviceMemory.release();
    return this.#file.close();
  }

  async #spill(): Promise<void> {
    const run: StoredBatch[] = [];
    for await (const block of this.#takeHeld()) run.push(await this.#file.append(block));
    this.#runs.push(run);
    this.#rowMemory.release();
  }

  async *#takeHeld(): AsyncGenerator<Batch> {
    if (this.#held.length === 0) return;
    const rows = mergeRows(this.#types, concatBatches(this.#types, this.#held), this.#rule);
    this.#held = [];
    this.#heldBytes = 0;
    const blockBytes = Math.min(BLOCK_BYTES_PER_COLUMN * this.#types.length, MOST_BLOCK_BYTES, this.#runBytes / 4);
    const step = Math.ceil((rows.length * blockBytes) / batchBytes(rows));
    for (let from = 0; from < rows.length; from += step) {
      // Yielding to the event loop between blocks keeps other clients responsive.
      if (from > 0) await setImmediate();
      yield sliceBatch(rows, from, Math.min(rows.length, from + step));
    }
  }
}
