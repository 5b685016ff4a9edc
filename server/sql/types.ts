export type TextRow = readonly (string | null)[];

/** The client's own PostgreSQL session, as it stands just before the text that is being rewritten will run. */
export interface RewriteSession {
  /**
   * Runs a statement in the client's session, unseen by the client, and returns its rows as text. Each distinct `sql`
   * is prepared once, so keep it constant. Qualify every name in it, because the client's search path applies. The
   * statement shares the client's transaction, so its error becomes the error of the client's statement. Undefined
   * means that it could not run, as in a failed transaction.
   */
  query(sql: string, parameters: readonly (string | null)[]): Promise<readonly TextRow[] | undefined>;
  /**
   * The value that PostgreSQL last reported for a setting such as `TimeZone`, `search_path` or
   * `standard_conforming_strings`.
   */
  setting(name: string): string | undefined;
  /**
   * Keeps a source's login in the gateway's memory until the client disconnects. Returns the handle to store in the
   * table option `credentials`.
   */
  keepCredentials(user: string | undefined, password: string | undefined): string;
  /** Logs and counts a bug that the optimizer met. The statement still runs, as the client wrote it. */
  reportFault(fault: OptimizerFault): void;
  /** Counts a statement that runs as the client wrote it, because rewriting it would take too much work. */
  reportOverrun?(): void;
  /** Returns a controller for a wait during this rewrite, which is aborted if the client cancels the statement. */
  startWaiting?(): AbortController;
}

/** An unexpected error in the optimizer. It holds no text from the statement, so it is safe to log. */
export interface OptimizerFault {
  /** The error's class, such as `TypeError`. */
  readonly error: string;
  /** The frames of the error's stack trace. */
  readonly stack: readonly string[];
}

export interface RewriteInput {
  /** The text of a Query message, which may hold several statements, or of a Parse message. */
  readonly sql: string;
  /** For a Parse message, the type OIDs that it declares (0 for none). Undefined for a Query message. */
  readonly parameterTypes: readonly number[] | undefined;
  readonly session: RewriteSession;
}

export interface Rewritten {
  readonly sql: string;
  /** Maps an error's position in `sql` back to the client's text. Both count characters from 1. */
  originalPosition(position: number): number | undefined;
}

/** One step in rewriting a client's SQL. It returns undefined to leave the text unchanged. */
export type RewritePass = (input: RewriteInput) => Promise<Rewritten | undefined>;
