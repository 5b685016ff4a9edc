export type TextRow = readonly (string | null)[];

/** The client's own PostgreSQL session, as it stands just before the text that is being rewritten will run. */
export interface RewriteSession {
  /**
   * Runs a statement there, unseen by the client, and gives its rows as text. Each distinct `sql` is prepared once, so keep
   * it constant, and qualify every name in it: the client's search path applies. It shares the client's transaction, so an
   * error here becomes the error of the client's statement. Undefined means that it could not run, as in a failed
   * transaction.
   */
  query(sql: string, parameters: readonly (string | null)[]): Promise<readonly TextRow[] | undefined>;
  /** The last value that PostgreSQL reported, such as `TimeZone`, `search_path` or `standard_conforming_strings`. */
  setting(name: string): string | undefined;
  /** Keeps a login in the gateway's memory until the client goes; gives the value for the table option `credentials`. */
  keepCredentials(user: string | undefined, password: string | undefined): string;
  /** Logs and counts a bug that the optimizer met. The statement still runs, as the client wrote it. */
  reportFault?(fault: OptimizerFault): void;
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

/** One step of rewriting. Undefined leaves the text alone. */
export type RewritePass = (input: RewriteInput) => Promise<Rewritten | undefined>;
