import { BatchFile, type StoredBatch } from '../../../columnar/batch-file.ts';
import { batchBytes, concatBatches } from '../../../columnar/concat.ts';
import {
  type Batch,
  type DataType,
  Reservation,
  SqlError,
  SqlState,
  sliceBatch,
  type Vector,
  wordsOf,
} from '../../../columnar/index.ts';
import type { WriteTarget } from '../../../connectors/contract/index.ts';
import { columnsOfStep, type Step } from './steps.ts';

const DEFAULT_LIMIT_MEGABYTES = 16_384;
const MEMORY_BYTES = 4 << 20;
/** Small pieces are concatenated up to this many rows. Copying larger pieces together would gain nothing. */
const JOINED_ROWS = 8000;
/**
 * The estimated memory of one vector's JavaScript objects, which outweighs the values when batches have a single row.
 */
const VECTOR_BYTES = 300;

/**
 * Consecutive uncommitted rows of one step. The batch has the step's columns, followed by a column of the
 * microseconds that rounding cut off from each time.
 */
export interface Piece {
  readonly target: WriteTarget;
  readonly step: Step;
  /** The number of rows that the transaction wrote before this piece. */
  readonly start: number;
  readonly length: number;
  readonly bytes: number;
  /** The piece's earliest and latest times, as doubles. */
  readonly earliest: number;
  readonly latest: number;
  readonly rows: Batch | StoredBatch;
  level: number;
}

const isStored = (rows: Piece['rows']): rows is StoredBatch => 'position' in rows;

export function timePosition(target: WriteTarget): number {
  return target.columns.findIndex((column) => column.category === 'time');
}

/** Groups consecutive items into runs. An item joins the current run if `together` returns true. */
export function runsOf<T>(items: readonly T[], together: (run: readonly T[], item: T) => boolean): T[][] {
  const runs: T[][] = [];
  for (const item of items) {
    const run = runs.at(-1);
    if (run !== undefined && together(run, item)) run.push(item);
    else runs.push([item]);
  }
  return runs;
}

/**
 * A transaction's uncommitted rows, in the order written. The last few megabytes are in memory, and the rest is on
 * disk.
 */
export class Staging {
  /** The pieces that delete by a condition. */
  conditionalDeletions: readonly Piece[] = [];
  readonly #limit: number;
  readonly #file = new BatchFile();
  /**
   * The pieces in the order written. Their savepoint levels never decrease, so a rollback removes pieces from the end.
   */
  #pieces: Piece[] = [];
  readonly #memory = new Reservation('uncommitted rows');
  #stored = 0;
  #bytes = 0;
  #heldBytes = 0;

  constructor(limitMegabytes = DEFAULT_LIMIT_MEGABYTES) {
    this.#limit = limitMegabytes * 2 ** 20;
  }

  get rowCount(): number {
    const last = this.#pieces.at(-1);
    return last === undefined ? 0 : last.start + last.length;
  }

  /**
   * Returns the pieces that overlap the range [`from`, `to`) of row numbers. Later writes do not change the returned
   * pieces.
   */
  pieces(from = 0, to = this.rowCount): Piece[] {
    const first = from === 0 ? 0 : this.#pieces.findLastIndex(({ start, length }) => start + length <= from) + 1;
    return this.#pieces.slice(first).filter(({ start }) => start < to);
  }

  /** Reads the rows of the given pieces whose row numbers lie in [`from`, `to`). */
  async *read(pieces: readonly Piece[], from = 0, to = Number.POSITIVE_INFINITY): AsyncGenerator<Batch> {
    const larger = [...joined(pieces)];
    let next = 0;
    for await (const batch of this.#file.readAll(larger.map(({ rows }) => rows))) {
      const { start, length } = larger[next++];
      yield sliceBatch(batch, Math.max(from - start, 0), Math.min(to - start, length));
    }
  }

  async add(step: Step, rows: Batch, level: number): Promise<void> {
    if (rows.length === 0) return;
    const bytes = batchBytes(rows);
    if (this.#bytes + bytes > this.#limit) throw this.#tooMuch();
    const time = columnsOfStep(step).findIndex(({ category }) => category === 'time');
    const [earliest, latest] = timeBounds(rows.vectors[time], rows.length);
    const piece = {
      step,
      target: step.target,
      start: this.rowCount,
      length: rows.length,
      bytes,
      earliest,
      latest,
      rows,
      level,
    };
    this.#pieces.push(piece);
    if (step.kind === 'delete where') this.conditionalDeletions = [...this.conditionalDeletions, piece];
    this.#bytes += bytes;
    this.#heldBytes += bytes + VECTOR_BYTES * rows.vectors.length;
    if (this.#heldBytes >= MEMORY_BYTES || !this.#memory.tryResize(this.#heldBytes)) await this.#spill();
  }

  release(level: number): void {
    for (let i = this.#pieces.length - 1; i >= 0 && this.#pieces[i].level >= level; i--) {
      this.#pieces[i].level = level - 1;
    }
  }

  async rollBack(level: number): Promise<void> {
    const dropped = this.#pieces.splice(this.#pieces.findLastIndex((piece) => piece.level < level) + 1);
    this.conditionalDeletions = this.conditionalDeletions.filter(({ start }) => start < this.rowCount);
    for (const { bytes } of dropped) this.#bytes -= bytes;
    this.#stored = Math.min(this.#stored, this.#pieces.length);
    if (dropped.length > 0 && isStored(dropped[0].rows)) await this.#file.dropFrom(dropped[0].rows);
  }

  close(): Promise<void> {
    this.#memory.release();
    return this.#file.close();
  }

  async #spill(): Promise<void> {
    const stored: Piece[] = [];
    for (const piece of joined(this.#pieces.slice(this.#stored))) {
      stored.push({ ...piece, rows: await this.#file.append(piece.rows as Batch) });
    }
    this.#pieces = this.#pieces.slice(0, this.#stored).concat(stored);
    this.#stored = this.#pieces.length;
    this.#heldBytes = 0;
    this.#memory.tryResize(0);
  }

  #tooMuch(): SqlError {
    return new SqlError(SqlState.programLimitExceeded, 'the uncommitted rows for one server exceed --write-limit', {
      detail: `Its uncommitted rows may take ${Math.floor(this.#limit / 2 ** 20)} MB.`,
      hint: 'Commit more often, or start the gateway with a higher --write-limit.',
    });
  }
}

/**
 * Concatenates adjacent in-memory pieces of the same step and savepoint level, since rows may arrive one at a time.
 */
function* joined(pieces: readonly Piece[]): Generator<Piece> {
  const runs = runsOf(pieces, (run, piece) => {
    const last = run[run.length - 1];
    const adjoins =
      last.start + last.length === piece.start && piece.start + piece.length - run[0].start <= JOINED_ROWS;
    return adjoins && last.step === piece.step && last.level === piece.level && !isStored(last.rows);
  });
  for (const run of runs) {
    const types: DataType[] = [...columnsOfStep(run[0].step).map((column) => column.type), 'int32'];
    const rows =
      run.length === 1
        ? run[0].rows
        : concatBatches(
            types,
            run.map((piece) => piece.rows as Batch),
          );
    yield {
      ...run[0],
      rows,
      length: rows.length,
      bytes: run.reduce((sum, piece) => sum + piece.bytes, 0),
      earliest: run.reduce((least, piece) => Math.min(least, piece.earliest), Number.POSITIVE_INFINITY),
      latest: run.reduce((most, piece) => Math.max(most, piece.latest), Number.NEGATIVE_INFINITY),
    };
  }
}

function timeBounds(times: Vector, length: number): [earliest: number, latest: number] {
  if (times.kind !== 'fixed') return [Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY];
  const words = wordsOf(times.values);
  let earliest = Number.POSITIVE_INFINITY;
  let latest = Number.NEGATIVE_INFINITY;
  for (let row = 0; row < length; row++) {
    const time = words[2 * row + 1] * 2 ** 32 + (words[2 * row] >>> 0);
    if (time < earliest) earliest = time;
    if (time > latest) latest = time;
  }
  return [earliest, latest];
}
