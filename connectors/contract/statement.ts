/** The identity of the client's statement and transaction, as connectors see it through `Context`. */

/** PostgreSQL treats READ UNCOMMITTED as READ COMMITTED, and so does this type. */
export type IsolationLevel = 'read committed' | 'repeatable read' | 'serializable';

export type TransactionOutcome = 'committed' | 'rolled back';

/** The target of an INSERT or COPY FROM, in the names that the client wrote, which `column_name` options may differ from. */
export interface InsertTarget {
  readonly schema: string | undefined;
  readonly table: string;
  /** The statement's column list, or undefined if it has none. */
  readonly columns: readonly string[] | undefined;
}

/**
 * One run of a statement that the client sent. Every scan and write of that run gets the same object, so the object can be
 * the key of a `WeakMap`. PostgreSQL does not announce the statements inside a function, procedure or trigger, so those
 * count as part of the client's statement that called them.
 */
export interface StatementIdentity {
  /** Unique within the gateway. A later statement has a higher number. */
  readonly id: number;
  /** The tables that the statement's own text inserts into, including those in a WITH clause. */
  insertTargets(): Promise<readonly InsertTarget[]>;
  /** Registers a function that is called once, when the statement has ended or the client has gone. */
  onEnd(listener: () => void): void;
}

/**
 * One transaction of the client, shared by all the servers that it reaches. A COMMIT or ROLLBACK inside a procedure ends
 * the transaction too, so one statement may span several transactions.
 */
export interface TransactionIdentity {
  /** Unique within the gateway. A later transaction has a higher number. */
  readonly id: number;
  readonly isolation: IsolationLevel;
  /** Registers a function that is called once, when the outcome is known. The client's reply waits for the function. */
  onEnd(listener: (outcome: TransactionOutcome) => void | Promise<void>): void;
}

/**
 * The scans that must see one state of a source: those of a statement or, from REPEATABLE READ up, of a transaction. They all
 * get the same object. A source that cannot keep an earlier state ignores it.
 */
export interface SnapshotScope {
  /** Registers a function that is called once, when the last of the scans has ended. */
  onEnd(listener: () => void): void;
}
