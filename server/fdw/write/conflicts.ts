/**
 * Checks an INSERT's keys, for a primary key or ON CONFLICT. postgres_fdw knows only ON CONFLICT DO NOTHING, so the dialect
 * turns DO UPDATE into that and an UPDATE of the rows that were passed over (see `server/dialect/upsert.ts`). Those rows are
 * kept here for the UPDATE.
 */
import type { StoredBatch } from '../../../columnar/batch-file.ts';
import { type Batch, type Column, keepRows, SqlError, SqlState, takeRows } from '../../../columnar/index.ts';
import type { Context, WriteTarget } from '../../../connectors/contract/index.ts';
import { ascends, KeySet } from './key-set.ts';
import { pick } from './plan-steps.ts';
import type { RowStash, WholeRows } from './row-stash.ts';
import { keyColumns, namesOf } from './steps.ts';

/**
 * Yields the existing rows that have one of the given keys. Each row starts with the key's columns, and has the table's
 * other columns too if `whole` is true.
 */
export type FindRows = (
  key: readonly Column[],
  keys: Batch,
  whole: boolean,
  context: Context,
) => AsyncIterable<WholeRows>;

/**
 * The stored rows that an upsert's INSERT conflicted with, and the proposed row for each of them, in the same order.
 */
export interface ConflictBlock {
  /** The number of the first stored row in the `RowStash`. */
  readonly first: number;
  readonly length: number;
  readonly proposedColumns: readonly Column[];
  readonly proposed: Batch | StoredBatch;
}

export function affectedTwice(): SqlError {
  return new SqlError(SqlState.cardinalityViolation, 'ON CONFLICT DO UPDATE command cannot affect row a second time', {
    hint: 'Ensure that no rows proposed for insertion within the same command have duplicate constrained values.',
  });
}

/** The conflicts of one INSERT. */
export class Conflicts {
  readonly blocks: ConflictBlock[] = [];
  /** True if the INSERT proposed a key twice, which is an error if it turns out to have DO UPDATE. */
  repeats = false;
  readonly #find: FindRows;
  readonly #stash: RowStash | undefined;
  #proposed: KeySet | undefined;

  /**
   * If `stash` is undefined, conflicts are still detected, but the conflicting rows are not kept for a later UPDATE.
   */
  constructor(find: FindRows, stash: RowStash | undefined) {
    this.#find = find;
    this.#stash = stash;
  }

  /** Returns a mask of the rows whose keys are free: neither stored nor taken by an earlier row. */
  async free(target: WriteTarget, proposed: WholeRows, context: Context): Promise<Uint8Array> {
    const key = keyColumns(target);
    const keys = pick(proposed.batch, namesOf(proposed.columns), namesOf(key));
    const inBatch = new KeySet(key);
    const free = ascends(key, keys) ? new Uint8Array(keys.length).fill(1) : inBatch.add(keys);
    if (this.#stash !== undefined) {
      this.#proposed ??= new KeySet(key);
      this.repeats ||= this.#proposed.add(keys).includes(0);
    }
    let rowOfKey: number[] | undefined;
    for await (const stored of this.#find(key, keepRows(keys, free), this.#stash !== undefined, context)) {
      if (rowOfKey === undefined) {
        rowOfKey = [];
        for (const [row, number] of inBatch.numbers(keys).entries()) rowOfKey[number] ??= row;
      }
      const known = rowOfKey;
      const rows = inBatch
        .numbers(pick(stored.batch, namesOf(stored.columns), namesOf(key)))
        .map((number) => known[number]);
      for (const row of rows) free[row] = 0;
      if (this.#stash === undefined) continue;
      this.blocks.push({
        first: await this.#stash.add(stored, true),
        length: rows.length,
        proposedColumns: proposed.columns,
        proposed: await this.#stash.hold(proposed.columns, takeRows(proposed.batch, rows)),
      });
    }
    return free;
  }
}
