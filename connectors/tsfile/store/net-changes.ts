/**
 * Reduces a transaction's ordered changes to what one file can say: deletions that hide older files' rows, and the rows that
 * are left to write. A replacement is a deletion of its key and a new row, which is how a NULL comes to erase a value.
 *
 *   insert 1 and 2, delete where time <= 1, replace 2   =>   hide times up to 1 and time 2, and write the second row 2
 */
import { flatten } from '../../../columnar/concat.ts';
import {
  type Batch,
  compileFilter,
  type FixedVector,
  keepRows,
  type Matcher,
  pause,
  shouldPause,
} from '../../../columnar/index.ts';
import type { Change, ConditionalDeletion } from '../../contract/index.ts';
import type { DeletionRecord } from '../table/own-record.ts';
import { encodeList } from '../table/span-list.ts';
import type { FolderChangeTarget } from './change-target.ts';
import { DeletedKeys } from './deleted-keys.ts';
import { type FolderTarget, NULLS } from './target.ts';

/** A deletion that is not committed yet, and so has neither a rank nor a list of the files that it concerns. */
export interface PendingDeletion {
  readonly target: FolderChangeTarget;
  readonly rows: DeletionRecord['rows'];
  /**
   * True for a deletion by condition, which hides only the rows that its statement saw. A deletion by key hides the row
   * whichever transaction wrote it last.
   */
  readonly isConditional: boolean;
}

export interface NetWrite {
  readonly target: FolderTarget;
  batches(): AsyncIterable<Batch>;
}

/** A change, with the number of rows and conditions that came before it in the transaction. */
interface Placed<C extends Change = Change> {
  readonly change: C;
  readonly position: number;
}

export class NetChanges {
  readonly #changes: Placed[] = [];
  /**
   * For each table, by the `identity` of its write targets: the deleted keys, and the first target through which any
   * was deleted.
   */
  readonly #keys = new Map<string, { readonly target: FolderChangeTarget; readonly keys: DeletedKeys }>();
  readonly #conditions: Placed<ConditionalDeletion>[] = [];

  constructor(changes: readonly Change[]) {
    let position = 0;
    for (const change of changes) {
      this.#changes.push({ change, position });
      if (change.kind === 'delete where') this.#conditions.push({ change, position });
      position += change.kind === 'delete where' ? 1 : change.rowCount;
    }
  }

  /** Reads the deleted keys and returns all deletions. It must be called before the batches of `writes` are read. */
  async deletions(signal: AbortSignal): Promise<PendingDeletion[]> {
    for (const { change, position } of this.#changes) {
      if (change.kind !== 'replace' && change.kind !== 'delete rows') continue;
      const target = change.target as FolderChangeTarget;
      const known = this.#keys.get(target.identity) ?? { target, keys: new DeletedKeys() };
      this.#keys.set(target.identity, known);
      let next = position;
      for await (const given of change.batches()) {
        const batch = change.kind === 'replace' ? given : rowsOfKeys(target, given);
        const { keys, rows } = target.deviceKeysOf(batch);
        const times = timesOf(target, batch);
        for (let row = 0; row < batch.length; row++) known.keys.add(keys[rows[row]], times[row], next++);
        if (shouldPause()) await pause(signal);
      }
    }
    const deletions = this.#conditions.map(({ change: { target: given, filters } }): PendingDeletion => {
      const target = given as FolderChangeTarget;
      const rows = [{ devices: target.devicesPassing(filters), times: encodeList(target.timesOf(filters)) }];
      return { target, rows, isConditional: true };
    });
    for (const { target, keys } of this.#keys.values()) {
      const rows: DeletionRecord['rows'][number][] = [];
      for (const [device, times] of keys.timesByDevice()) {
        // A row of the wide form holds values of all the table's devices, so deleting it deletes that time from every
        // device.
        const devices = target.shown.table.model === 'wide' ? target.devicesPassing([]) : [device];
        rows.push({ devices, times: encodeList(times) });
        if (shouldPause()) await pause(signal);
      }
      deletions.push({ target, rows, isConditional: false });
    }
    return deletions;
  }

  /** The inserted and replacing rows, without those that a later change of the transaction deletes or replaces. */
  get writes(): NetWrite[] {
    return this.#changes.flatMap(({ change, position }) => {
      if (change.kind !== 'insert' && change.kind !== 'replace') return [];
      const target = change.target as FolderTarget;
      return { target, batches: () => this.#surviving(target, change.batches(), position) };
    });
  }

  release(): void {
    for (const { keys } of this.#keys.values()) keys.release();
  }

  async *#surviving(target: FolderTarget, batches: AsyncIterable<Batch>, start: number): AsyncGenerator<Batch> {
    const deleted = this.#keys.get(target.identity)?.keys;
    const conditions = this.#conditions
      .filter(({ change, position }) => position > start && change.target.identity === target.identity)
      .map(({ change }) => matcherOf(change, target));
    if (deleted === undefined && conditions.length === 0) return yield* batches;
    let position = start;
    for await (const batch of batches) {
      const kept = new Uint8Array(batch.length).fill(1);
      for (const matches of conditions.map((match) => match(batch))) {
        for (let row = 0; row < batch.length; row++) if (matches[row] === 1) kept[row] = 0;
      }
      if (deleted !== undefined) {
        const { keys, rows } = target.deviceKeysOf(batch);
        const times = timesOf(target, batch);
        for (let row = 0; row < batch.length; row++) {
          if (deleted.isDeletedAfter(keys[rows[row]], times[row], position + row)) kept[row] = 0;
        }
      }
      position += batch.length;
      yield keepRows(batch, kept);
    }
  }
}

/** Compiles a deletion's condition for the rows of a target. A tag that the target lacks is NULL in its rows. */
function matcherOf({ target: own, filters }: ConditionalDeletion, target: FolderTarget): Matcher {
  const match = compileFilter({ kind: 'and', operands: filters }, own.columns);
  const places = own.columns.map(({ name }) =>
    target.columns.findIndex((column) => column.name.toLowerCase() === name.toLowerCase()),
  );
  return ({ length, vectors }) => match({ length, vectors: places.map((place) => vectors[place] ?? NULLS) });
}

/** Widens a batch of key columns to all the target's columns, with NULL in the others. */
function rowsOfKeys({ columns, key }: FolderTarget, { length, vectors }: Batch): Batch {
  return { length, vectors: columns.map(({ name }) => vectors[key.indexOf(name)] ?? NULLS) };
}

export function timesOf({ timeColumn }: FolderTarget, { length, vectors }: Batch): BigInt64Array {
  return (flatten(vectors[timeColumn], 'timestamp', length) as FixedVector).values as BigInt64Array;
}
