import type { Warning } from '../../columnar/index.ts';
import type { SnapshotScope, StatementIdentity, TransactionIdentity } from './statement.ts';

/** What a connector knows of the statement that it works for. */
export interface Context {
  /**
   * This signal is aborted on a cancel request, a timeout or a disconnect. The connector must then stop its work at the
   * source.
   */
  readonly signal: AbortSignal;
  /** The client's statement that the work belongs to. Absent for work that the gateway does at start-up. */
  readonly statement?: StatementIdentity | undefined;
  /** The client's transaction that the work belongs to. Absent for work that the gateway does at start-up. */
  readonly transaction?: TransactionIdentity | undefined;
  /** The scans that must see the same state of the source as this one. Absent if the work needs the newest state. */
  readonly snapshot?: SnapshotScope | undefined;
  /**
   * True while foreign tables are being created for a SOURCE argument. The connector should then skip any table or
   * column that it cannot present, instead of failing the whole listing or table.
   */
  readonly lenient?: boolean;
  /** True if the table is opened to update or delete rows, for which its schema must have every stored column. */
  readonly changing?: boolean;
  /** Sends the client a WARNING. Repeats within a statement are dropped. */
  warn(warning: Warning): void;
}

/** An object that is told the outcome of the client's transaction, such as the rows read from a consuming table. */
export interface Participant {
  /** Called once, when all of the transaction's writes are stored and PostgreSQL has reported the commit. */
  commit(): Promise<void>;
  /** Called when the transaction, or the savepoint under which it enlisted, is rolled back, or the client goes. */
  rollback(): Promise<void>;
}

export interface ScanContext extends Context {
  /** A number that identifies the client connection. */
  readonly clientId: number;
  /**
   * True if the client is certain to use every row of each batch that it reads from a consuming table. Otherwise the
   * connector must yield one row per batch, so that it removes no row from the source that the client never receives.
   */
  readonly readsWhole?: boolean;
  /**
   * Adds to the scan's counters in `tsgate.scans`: bytes read from the source, round trips or range reads, and files
   * opened.
   */
  count(work: { readonly bytes?: number; readonly requests?: number; readonly files?: number }): void;
  /** Records a statement that was sent to the source, for `tsgate.scans`. It must hold no password. */
  sent(statement: string): void;
  enlist(participant: Participant): void;
}

export type LogFields = Readonly<Record<string, string | number | boolean | undefined>>;

export interface Logger {
  debug(message: string, fields?: LogFields): void;
  info(message: string, fields?: LogFields): void;
  warn(message: string, fields?: LogFields): void;
  error(message: string, fields?: LogFields): void;
}
