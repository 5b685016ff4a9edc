import type {
  Batch,
  Column,
  ColumnReference,
  Expression,
  Filter,
  SqlError,
  TableSchema,
} from '../../columnar/index.ts';
import type { ChangeTarget } from './changes.ts';
import type { Context, ScanContext } from './context.ts';
import type { AggregateRequest, FilterSupport, ScanRequest } from './request.ts';
import type { WriteTarget } from './write-target.ts';

/**
 * A way to answer a request. Creating a plan must not read data, because the endpoint creates several for a query and
 * runs only one.
 */
export interface Plan {
  /** An estimate of the number of rows or groups in the result, made from metadata that is already in memory. */
  readonly estimatedRows: number;
  /**
   * Yields the complete result, or throws. The endpoint pulls batches at the client's pace, so it may pause for a long
   * time or stop early; clean up in a `finally` block. A batch should stay within about 64,000 rows and a few
   * megabytes.
   */
  run(context: ScanContext): AsyncIterable<Batch>;
}

export interface ScanPlan extends Plan {
  /**
   * True if the plan applies the request's ORDER BY, OFFSET and LIMIT itself. Otherwise it may return any rows in any
   * order, as long as they include the first `offset + limit`, and the endpoint applies the clause.
   */
  readonly limited: boolean;
}

/**
 * A source's table as it was when it was opened. The endpoint opens the table again for each scan, and caches one
 * instance for cost estimates.
 */
export interface Table<Operand = Expression> {
  readonly schema: TableSchema;
  /**
   * True if `schema` may omit columns that the source stores but the foreign table does not declare. Opening the table
   * with `Context.changing`, as UPDATE and DELETE do, gives the full schema.
   */
  readonly hasPartialSchema?: boolean;
  /**
   * How to treat a declared column that the source lacks. By default that is an error. With `null`, CREATE FOREIGN
   * TABLE refuses such a column, but a column that disappears later reads as NULL, since files come and go. With `new`,
   * it may also be declared, for a later write to create.
   */
  readonly missingColumns?: 'null' | 'new';
  /**
   * False if the table does not exist at the source yet and will be created by the first write. Such a table has no
   * rows.
   */
  readonly exists?: boolean;
  /**
   * True if reading removes rows from the source, as from a message queue. The gateway then fetches a batch only when
   * the client needs its next row, pushes down no aggregate or ordering, and refuses ANALYZE.
   */
  readonly consuming?: boolean;
  /** The source's own word for a table that is consumed by reading, for use in error messages. */
  readonly noun?: string;
  /**
   * Identifies the stored data that this table reads. A transaction's uncommitted rows are merged into the table's
   * scans if their `WriteTarget.identity` equals this string. Absent if the table cannot be written.
   */
  readonly identity?: string | undefined;
  /**
   * For each column that is stored with incompatible types in different places, such as text in one file and numbers in
   * another, the error that explains the conflict. The keys are column names.
   */
  readonly conflicts?: ReadonlyMap<string, SqlError>;
  /** For a table over files, the number and total size of the files that hold its rows. */
  readonly storage?: () => { readonly files: number; readonly bytes: number };
  readonly classify: (filter: Filter<Operand>) => FilterSupport;
  readonly scan: (request: ScanRequest<Operand>) => ScanPlan;
  /**
   * Plans an aggregate request, or returns undefined to decline it. The endpoint then scans the rows and aggregates
   * them itself.
   */
  readonly aggregate: (request: AggregateRequest<Operand>) => Plan | undefined;
  /**
   * Prepares to write the foreign table's columns, or throws an error with a hint if they cannot be written. Each
   * column has the source's type, or its declared type if the source lacks the column.
   */
  writeTarget(columns: readonly Column[], context: Context): Promise<WriteTarget>;
  /**
   * Prepares to replace or delete rows, or throws an error with a hint if that is impossible. `columns` are all the columns
   * of the schema, followed by any that only the foreign table has. A column that cannot be written should be an error only
   * in `check`, so that rows can still be deleted. Without this method, UPDATE, DELETE and TRUNCATE are refused.
   */
  changeTarget?(columns: readonly Column[], context: Context): Promise<ChangeTarget>;
  /** The columns of a primary key that the source has recorded. A table with an empty column list is given this key. */
  readonly primaryKey?: readonly string[] | undefined;
  /**
   * True if rows that are written through `target`, which belongs to a different table, may also appear in this table
   * after COMMIT. Uncommitted rows of that kind are not merged into this table's scans, so the reader gets a warning.
   */
  mayShow?(target: WriteTarget): boolean;
}

/** A table that is only asked about bare columns and time buckets. `columnsOnly` makes a `Table` of it. */
export type ColumnTable = Table<ColumnReference>;
