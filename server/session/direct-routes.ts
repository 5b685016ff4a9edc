/** What the front offers the endpoint so that bulk rows can bypass PostgreSQL: direct output and direct COPY. */

/** The options of COPY's text and CSV formats. The delimiter is a single byte. */
export interface CopyFormat {
  readonly csv: boolean;
  readonly delimiter: string;
  readonly nullText: string;
}

/** Asks the endpoint to send one fragment's rows straight to the client, and to give PostgreSQL an empty result. */
export interface DirectOutput {
  /** The fragment's SQL, exactly as EXPLAIN printed it. */
  readonly sql: string;
  /** For each column of the client's result, the name by which the fragment selects that column. */
  readonly columns: readonly string[];
  /** The format of a COPY TO. For an ordinary query, whether the client wants each column in binary. */
  readonly format: CopyFormat | readonly boolean[];
  readonly timeZone: string;
  /** Sends whole protocol messages to the client. Resolves once the buffer may be reused, or the signal is aborted. */
  send(messages: Buffer, rows: number, signal: AbortSignal): Promise<void>;
}

/**
 * Some rows of COPY data, split into values. Value `c` of row `r` lies in `bytes` between `starts` and `ends` at index
 * `r * width + c`, and a start of -1 means NULL. Text values are valid UTF-8.
 */
export interface CopyValues {
  readonly bytes: Buffer;
  readonly binary: boolean;
  readonly width: number;
  readonly rows: number;
  readonly starts: Int32Array;
  readonly ends: Int32Array;
}

/** Writes rows until it meets a value that only PostgreSQL can parse, and returns the number of rows written. */
export type CopyWriter = (values: CopyValues) => Promise<number>;

/** Offers the endpoint the rows of a running COPY FROM STDIN, straight from the client. */
export interface DirectCopy {
  /** For each column of the table, its position in a row of COPY data, or -1 if the COPY leaves the column NULL. */
  readonly places: readonly number[];
  /** True if the session's time zone is UTC, so that a time without an offset can be parsed without zone rules. */
  readonly inUtc: boolean;
  /** Starts the flow of rows to `writer`. The endpoint calls this when the first rows arrive from PostgreSQL. */
  open(writer: CopyWriter): Promise<void>;
  /** Given the size of a batch from PostgreSQL, returns how many of its leading rows the writer has already received. */
  takeDuplicates(rows: number): number;
}
