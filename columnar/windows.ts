/** The parts of `lag` and `lead`: putting each partition's rows in time order, and shifting columns along those rows. */
import type { Batch, ConstantVector, Value, Vector } from './batch.ts';
import { batchBytes, concatBatches } from './concat.ts';
import type { DataType } from './data-types.ts';
import { GroupTable } from './group-table.ts';
import { Reservation } from './memory.ts';
import { RowSorter } from './row-sorter.ts';
import { orderByKey, RowKeys } from './sort-rows.ts';
import { sliceBatch, takeRows } from './vectors.ts';

/**
 * The most bytes of rows that are held in memory for `lag` and `lead` before an external sort takes over. Each window
 * partition is also limited to `MAX_PARTITION_ROWS`, because sorting it in memory blocks the thread.
 */
const MAX_HELD_BYTES = 192 << 20;
const MAX_PARTITION_ROWS = 1 << 20;
const BYTES_PER_VECTOR = 200;
const NULLS: Vector = { kind: 'constant', value: null };

/** Consecutive rows of one partition, in time order. */
export interface PartitionRows {
  /** A number that changes when the next partition starts. */
  readonly partition: number;
  readonly keys: readonly ConstantVector[];
  readonly rows: Batch;
}

const constants = (values: readonly (Value | null)[]): ConstantVector[] =>
  values.map((value) => ({ kind: 'constant', value }));

/**
 * Sorts rows by partition and time. A batch usually belongs to one device and is in time order already, so it is only filed
 * under its partition. Once a batch mixes partitions, or memory runs short, all rows go to an external sort instead.
 */
export class PartitionSorter {
  readonly #keyTypes: readonly DataType[];
  readonly #types: readonly DataType[];
  readonly #partitions: GroupTable;
  readonly #memory = new Reservation('the rows of a window');
  /** The rows held in memory for each partition. A batch has the time column first, and then the value columns. */
  #held: { rows: number; readonly batches: Batch[] }[] = [];
  #heldBytes = 0;
  #sorter: RowSorter | undefined;

  constructor(keyTypes: readonly DataType[], valueTypes: readonly DataType[]) {
    this.#keyTypes = keyTypes;
    this.#types = valueTypes;
    this.#partitions = new GroupTable(keyTypes);
  }

  /** No time may be NULL. */
  async add(keys: readonly Vector[], times: Vector, { length, vectors }: Batch): Promise<void> {
    if (this.#sorter === undefined && keys.every(({ kind }) => kind === 'constant')) {
      const batch = { length, vectors: [times, ...vectors] };
      const [partition] = this.#partitions.assign(keys, 1);
      this.#held[partition] ??= { rows: 0, batches: [] };
      const held = this.#held[partition];
      // The time vector usually appears twice in the batch, as the sort key and as an output column. Repeated vectors
      // are removed here so that their memory is counted once.
      const distinct = { length, vectors: [...new Set(batch.vectors)] };
      this.#heldBytes += batchBytes(distinct) + BYTES_PER_VECTOR * batch.vectors.length;
      held.rows += length;
      if (
        held.rows <= MAX_PARTITION_ROWS &&
        this.#heldBytes <= MAX_HELD_BYTES &&
        this.#memory.tryResize(this.#heldBytes)
      ) {
        held.batches.push(batch);
        return;
      }
    }
    this.#sorter ??= await this.#startSorter();
    await this.#sorter.add(length, times, keys, vectors);
  }

  async *sorted(): AsyncGenerator<PartitionRows> {
    if (this.#sorter !== undefined) return yield* splitByPartition(this.#sorter);
    for (const [partition, { batches }] of this.#held.entries()) {
      const { length, vectors } = concatBatches(['timestamp', ...this.#types], batches.splice(0));
      const order = orderByKey(new RowKeys({ length, vectors: [{ kind: 'constant', value: 0 }, vectors[0]] }))?.order;
      const rows = { length, vectors: vectors.slice(1) };
      yield { partition, keys: this.#keysOf(partition), rows: order ? takeRows(rows, order) : rows };
    }
  }

  async close(): Promise<void> {
    this.#memory.release();
    await this.#sorter?.close();
  }

  #keysOf(partition: number): ConstantVector[] {
    return constants(this.#partitions.keys.map((values) => values[partition]));
  }

  async #startSorter(): Promise<RowSorter> {
    const sorter = new RowSorter(this.#keyTypes, this.#types, undefined, 'keep');
    this.#sorter = sorter;
    for (const [partition, { batches }] of this.#held.entries()) {
      for (const { length, vectors } of batches.splice(0)) {
        await sorter.add(length, vectors[0], this.#keysOf(partition), vectors.slice(1));
      }
    }
    this.#held = [];
    this.#memory.release();
    return sorter;
  }
}

async function* splitByPartition(sorter: RowSorter): AsyncGenerator<PartitionRows> {
  for await (const { length, vectors } of sorter.sorted()) {
    const { devices } = new RowKeys({ length, vectors });
    const rows = { length, vectors: vectors.slice(2) };
    for (let from = 0, to = 0; from < length; from = to) {
      const partition = devices[from];
      while (to < length && devices[to] === partition) to++;
      yield { partition, keys: constants(sorter.tagsOf(partition)), rows: sliceBatch(rows, from, to) };
    }
  }
}

/** The value that the vector at position `column` has `distance` rows later, or earlier if the distance is negative. */
export interface Shift {
  readonly column: number;
  readonly distance: number;
}

/**
 * Yields the same rows with one more vector for each shift. A partition may arrive in pieces, so some rows are carried from one
 * piece to the next: those that a later row looks back at, and those that still wait for the rows that they look ahead to.
 */
export async function* withShifts(
  pieces: AsyncIterable<PartitionRows>,
  types: readonly DataType[],
  shifts: readonly Shift[],
): AsyncGenerator<PartitionRows> {
  const behind = Math.max(0, ...shifts.map(({ distance }) => -distance));
  const ahead = Math.max(0, ...shifts.map(({ distance }) => distance));
  const shifted = ({ rows, ...partition }: PartitionRows, from: number, to: number): PartitionRows => {
    const added = shifts.map(({ column, distance }) =>
      paddedSlice(types[column], rows.vectors[column], rows.length, from + distance, to + distance),
    );
    return { ...partition, rows: { length: to - from, vectors: [...sliceBatch(rows, from, to).vectors, ...added] } };
  };
  let held: PartitionRows | undefined;
  /**
   * How many rows at the start of `held`, the current partition's buffered rows, have already been yielded. They stay
   * buffered only so that `lag` can look back at them.
   */
  let done = 0;
  for await (const piece of pieces) {
    if (held?.partition === piece.partition) {
      const ready = Math.max(held.rows.length - ahead, done);
      if (ready > done) yield shifted(held, done, ready);
      const kept = Math.max(ready - behind, 0);
      held = { ...piece, rows: concatBatches(types, [sliceBatch(held.rows, kept, held.rows.length), piece.rows]) };
      done = ready - kept;
    } else {
      if (held !== undefined) yield shifted(held, done, held.rows.length);
      [held, done] = [piece, 0];
    }
  }
  if (held !== undefined) yield shifted(held, done, held.rows.length);
}

/** Returns the rows from `from` up to but excluding `to`, with NULL for each position outside the vector. */
function paddedSlice(type: DataType, vector: Vector, length: number, from: number, to: number): Vector {
  const [start, end] = [Math.max(from, 0), Math.min(to, length)];
  if (start >= end) return NULLS;
  const parts = [
    { length: start - from, vectors: [NULLS] },
    sliceBatch({ length, vectors: [vector] }, start, end),
    { length: to - end, vectors: [NULLS] },
  ];
  return concatBatches(
    [type],
    parts.filter((part) => part.length > 0),
  ).vectors[0];
}
