import { LRUCache } from 'lru-cache';
import { BatchFile, type StoredBatch } from '../../../columnar/batch-file.ts';
import { batchBytes, copyBatch } from '../../../columnar/concat.ts';
import { type Batch, type Column, Reservation, sliceBatch, type Vector, vectorOf } from '../../../columnar/index.ts';
import type { MappedColumn } from '../mapping/mapped-table.ts';

const BLOCK_ROWS = 1024;
const HELD_BYTES = 8 << 20;
const CACHED_BYTES = 32 << 20;
/** A ctid is a block number and an offset from 1. */
const OFFSETS = 0x8000;

/** The system column `ctid`, whose values are sent as text. */
export const CTID: MappedColumn = {
  name: 'ctid',
  from: 'text',
  to: 'text',
  declared: 'text',
  precision: 'us',
  source: undefined,
};

/** Rows in the source's types, with the columns that their vectors stand for. */
export interface WholeRows {
  readonly columns: readonly Column[];
  readonly batch: Batch;
}

interface Block {
  readonly first: number;
  readonly columns: readonly Column[];
  readonly rows: Batch | StoredBatch;
  readonly inConflict: boolean;
}

/**
 * Gives rows a `ctid`, by which postgres_fdw asks to update or delete the rows that it has scanned. Sources have no row
 * addresses, so the rows are numbered and kept, beyond a few megabytes on disk, until the client's statement ends.
 */
export class RowStash {
  readonly #file = new BatchFile();
  readonly #blocks: Block[] = [];
  readonly #cache = new LRUCache<Block, Batch>({
    maxSize: CACHED_BYTES,
    sizeCalculation: (batch) => batchBytes(batch) + 1,
  });
  readonly #memory = new Reservation('the rows that a statement may change');
  #count = 0;
  #heldBytes = 0;

  /**
   * Reserves row numbers for rows that need a place in the order but are never read back, and returns the first number.
   */
  skip(rows: number): number {
    this.#count += rows;
    return this.#count - rows;
  }

  /** Keeps rows, and returns the number of the first. `inConflict` marks the rows that an upsert has met. */
  async add({ columns, batch }: WholeRows, inConflict = false): Promise<number> {
    const first = this.skip(batch.length);
    for (let from = 0; from < batch.length; from += BLOCK_ROWS) {
      const slice = sliceBatch(batch, from, Math.min(batch.length, from + BLOCK_ROWS));
      const rows = await this.hold(columns, slice);
      // Another scan may have added later rows while this block was being written.
      const at = this.#blocks.findLastIndex((block) => block.first < first + from) + 1;
      this.#blocks.splice(at, 0, { first: first + from, columns, rows, inConflict });
    }
    return first;
  }

  /** Keeps a batch, in memory or on disk, without giving its rows a `ctid`. `load` returns the batch later. */
  async hold(columns: readonly Column[], batch: Batch): Promise<Batch | StoredBatch> {
    this.#heldBytes += batchBytes(batch) + 300 * columns.length;
    if (this.#heldBytes > HELD_BYTES || !this.#memory.tryResize(this.#heldBytes)) return this.#file.append(batch);
    return copyBatch(
      columns.map(({ type }) => type),
      batch,
    );
  }

  async load(rows: Batch | StoredBatch): Promise<Batch> {
    return 'position' in rows ? this.#file.read(rows) : rows;
  }

  /** Returns `length` rows that were added together, or undefined if no row has that number. */
  async get(number: number, length = 1): Promise<(WholeRows & { readonly inConflict: boolean }) | undefined> {
    let [low, high] = [0, this.#blocks.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (this.#blocks[middle].first <= number) low = middle;
      else high = middle;
    }
    const block = this.#blocks[low];
    if (block === undefined || !(number >= block.first && number < block.first + block.rows.length)) return undefined;
    const batch = this.#cache.get(block) ?? (await this.load(block.rows));
    if (batch !== block.rows) this.#cache.set(block, batch);
    const from = number - block.first;
    return { ...block, batch: sliceBatch(batch, from, Math.min(batch.length, from + length)) };
  }

  close(): Promise<void> {
    this.#memory.release();
    return this.#file.close();
  }
}

/** Returns the ctids, as text, of `length` rows that are numbered from `first`. */
export function ctidsFrom(first: number, length: number): Vector {
  const ctid = (number: number): string => `(${Math.floor(number / OFFSETS)},${(number % OFFSETS) + 1})`;
  return vectorOf(
    'text',
    Array.from({ length }, (_, row) => ctid(first + row)),
  );
}

export function numberOfCtid(ctid: string): number {
  const [block, offset] = ctid.slice(1, -1).split(',').map(Number);
  return block * OFFSETS + offset - 1;
}
