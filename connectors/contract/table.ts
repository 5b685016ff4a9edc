import type { Batch, Column, ColumnReference, Expression, Filter, TableSchema } from '../../columnar/index.ts';
import type { Context, ScanContext } from './context.ts';
import type { AggregateRequest, FilterSupport, ScanRequest } from './request.ts';

/** Making a plan reads nothing: the gateway makes several for each query, and runs one. */
export interface Plan {
  /** A guess, from metadata at hand, of the rows or groups that it gives. */
  readonly estimatedRows: number;
  /**
   * Gives every row, or throws. The gateway pulls batches as the client takes them, may pause for long, and may stop
   * early; cleaning up belongs in a `finally`. A batch should stay within about 64,000 rows and a few megabytes.
   */
  run(context: ScanContext): AsyncIterable<Batch>;
}

export interface ScanPlan extends Plan {
  /**
   * True if it gives exactly the request's page, in order. Otherwise it may give any rows, in any order, that include
   * the first `offset + limit`, and the gateway picks the page.
   */
  readonly limited: boolean;
}

/** How a table takes rows. The gateway holds them until COMMIT, then gives them to `Connector.commit`. */
export interface WriteTarget {
  /** Equal for tables that show the same rows under the same column names; a transaction reads its writes by it. */
  readonly identity: string;
  /** The columns that identify a row, time among them. */
  readonly key: readonly string[];
  /** What a row does to an earlier one of its key: `merge` by column with NULL erasing nothing, `replace` its `columns`, or `keep` both. */
  readonly onDuplicate: 'merge' | 'replace' | 'keep';
  /** The columns of the batches that `check` returns. They include the key. */
  readonly columns: readonly Column[];
  /**
   * Runs during INSERT, on a batch of the columns that were given to `Table.writeTarget`; times are never NULL. It throws
   * for what the source would refuse or damage, fills in what the source would derive, and stores nothing.
   */
  check(batch: Batch, context: Context): Promise<Batch>;
}

/** One state of a source's table. The gateway opens it anew for each scan, and keeps one for planning. */
export interface Table<Operand = Expression> {
  readonly schema: TableSchema;
  /**
   * What a mapped column that the schema lacks means. By default it is an error. With `null` it is refused when the
   * table is created but reads as NULL afterwards, since files come and go. With `new` it may be created too.
   */
  readonly missingColumns?: 'null' | 'new';
  /** False if the source does not exist yet and the first write will make it. It then has no rows. */
  readonly exists?: boolean;
  /**
   * True if reading removes rows from the source, as from a message queue. The gateway then fetches a batch only when
   * the client needs its next row, pushes down no aggregate or ordering, and refuses ANALYZE.
   */
  readonly consuming?: boolean;
  /** The source's own word for a `consuming` table, which error messages use. */
  readonly noun?: string;
  /**
   * Equals the `WriteTarget.identity` of the rows that this table shows, so that a transaction can find the rows that it
   * has written but not committed. Absent if the table cannot be written.
   */
  readonly identity?: string | undefined;
  readonly classify: (filter: Filter<Operand>) => FilterSupport;
  readonly scan: (request: ScanRequest<Operand>) => ScanPlan;
  /** Undefined declines, and the gateway aggregates a scan itself. */
  readonly aggregate: (request: AggregateRequest<Operand>) => Plan | undefined;
  /**
   * Throws, with the way out, if the table cannot take these columns. They are the mapped ones: each has the schema's
   * type, or where the schema lacks it the declared one.
   */
  writeTarget(columns: readonly Column[], context: Context): Promise<WriteTarget>;
  /** Whether rows written to a target of another identity may show here once they are committed. Readers are warned. */
  mayShow?(target: WriteTarget): boolean;
}

/** A table that is only asked about bare columns and time buckets. `columnsOnly` makes a `Table` of it. */
export type ColumnTable = Table<ColumnReference>;
