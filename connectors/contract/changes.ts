/**
 * What a transaction asks of a source: a list of changes, which `Connector.commit` applies in order. Until COMMIT the
 * endpoint holds them and shows them to the transaction's own reads. The endpoint also finds the rows that a statement
 * matches, counts them, and checks primary keys, so a connector only has to store.
 *
 *   INSERT, COPY                          insert
 *   UPDATE, ON CONFLICT DO UPDATE         replace
 *   UPDATE of a key column                replace (the new keys), then delete rows (the old keys that are left vacant)
 *   DELETE by time and tags, TRUNCATE     delete where, if the target accepts the condition, and otherwise delete rows
 *   any other DELETE                      delete rows
 *
 * A change affects what was stored or listed before it, and nothing that comes after it.
 */
import type { Batch, ColumnFilter } from '../../columnar/index.ts';
import type { Context } from './context.ts';
import type { WriteTarget } from './write-target.ts';

interface Rows {
  readonly rowCount: number;
  /** Yields the rows in the order written. It may read from disk, and may be called more than once. */
  batches(): AsyncIterable<Batch>;
}

/** Rows as `WriteTarget.check` returned them. `WriteTarget.onDuplicate` says what happens if a key is already stored. */
export interface PendingWrite extends Rows {
  readonly kind: 'insert';
  readonly target: WriteTarget;
}

/**
 * Whole rows, as `ChangeTarget.check` returned them. Afterwards the row with each key has exactly these values, so NULL
 * erases. A key that is not stored is created. If a key comes twice, the later row wins.
 */
export interface Replacement extends Rows {
  readonly kind: 'replace';
  readonly target: ChangeTarget;
  /**
   * The columns whose values may differ from those that the statement read. A connector may write only these and the key.
   * If a key column was assigned, the list holds every column.
   */
  readonly assigned: readonly string[];
}

/** Keys of rows to delete. A batch has the columns of `ChangeTarget.key`, in that order. A key may no longer be stored. */
export interface RowDeletion extends Rows {
  readonly kind: 'delete rows';
  readonly target: ChangeTarget;
}

/** Deletes the rows of the target's table that pass all the filters. Its cost should not depend on their number. */
export interface ConditionalDeletion {
  readonly kind: 'delete where';
  readonly target: ChangeTarget;
  /**
   * The conditions that choose the rows to delete, which `ChangeTarget.canDeleteWhere` has accepted. They read only the
   * time and the tags, and the table applies them exactly. For a DELETE, the endpoint appends two filters that bound
   * the time by the earliest and latest row that the statement matched, so rows that other clients have appended since
   * then survive. For TRUNCATE the list is empty.
   */
  readonly filters: readonly ColumnFilter[];
}

export type Change = PendingWrite | Replacement | RowDeletion | ConditionalDeletion;

/** One batch of a change that a statement is about to make. */
export type ProposedChange =
  | { readonly kind: 'replace'; readonly rows: Batch; readonly assigned: readonly string[] }
  | { readonly kind: 'delete rows'; readonly keys: Batch };

/**
 * A write target that can also replace and delete rows. Its `key` names columns of the table's schema, and its `identity`
 * is that of the table's other targets.
 *
 * Each statement gets its target from the `Table` that it reads. A source that knows which rows that table showed, as a
 * folder does by its files, should let a deletion hide only those and the transaction's earlier rows.
 */
export interface ChangeTarget extends WriteTarget {
  /**
   * True if the source can delete exactly the rows that pass all these filters, among those that the table shows. Otherwise
   * the endpoint deletes them by key.
   */
  canDeleteWhere(filters: readonly ColumnFilter[]): boolean;
  /**
   * Called while the statement runs, and after `check` for a replacement. If the source cannot make the change, this throws
   * a `SqlError` with SQLSTATE 0A000 whose hint gives the way out. It stores nothing.
   */
  checkChange(change: ProposedChange, context: Context): Promise<void>;
}

/** A foreign table's PRIMARY KEY, in the names of `DeclaredColumn`. */
export interface PrimaryKey {
  /** The key's columns in the order declared. They are the time and the tags; every other column is a field. */
  readonly columns: readonly string[];
  /** The key's time column. Whatever its name, it stands for the source's time. */
  readonly time: string;
  /**
   * The precision to store times in if nothing else fixes it, as for a new table. It is `ms` if the key's time column
   * is declared with at most three fractional digits, and otherwise `us`, so that no digit is lost.
   */
  readonly precision: 'ms' | 'us';
}
