import type { Batch, Column } from '../../columnar/index.ts';
import type { Context } from './context.ts';

/**
 * Describes how rows are written to a table. The endpoint buffers the rows until COMMIT, and then passes them to
 * `Connector.commit`.
 */
export interface WriteTarget {
  /**
   * Identifies the stored data. Foreign tables with the same rows and column names have the same identity, by which a
   * transaction finds its own uncommitted rows.
   */
  readonly identity: string;
  /** The columns that identify a row, including the time column. */
  readonly key: readonly string[];
  /**
   * What happens when a row's key already exists: `merge` overwrites only with values that are not NULL, `replace`
   * overwrites all of `columns`, and `keep` stores both rows.
   */
  readonly onDuplicate: 'merge' | 'replace' | 'keep';
  /** The columns of the batches that `check` returns. They include the key. */
  readonly columns: readonly Column[];
  /**
   * Validates a batch during INSERT, without storing it. The batch has the columns that were passed to
   * `Table.writeTarget`, and no NULL time. The method throws for values that the source would refuse or alter, and
   * fills in values that the source would derive.
   */
  check(batch: Batch, context: Context): Promise<Batch>;
  /**
   * Returns the target for rows whose INSERT or COPY left these source columns out, so that their stored values are kept.
   * Its `check` takes the same batches as this target's, in which those columns are NULL, and its `columns` may lack them.
   * A target needs this method only if a NULL erases a stored value.
   */
  without?(omitted: readonly string[]): WriteTarget;
}
