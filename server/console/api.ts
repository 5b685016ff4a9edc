/** The JSON that the console's page and its server exchange. Both import these types. */

export interface ResultColumn {
  readonly name: string;
  /** The OID of the column's PostgreSQL type. */
  readonly type: number;
}

/** The outcome of one statement. Values are in PostgreSQL's text format. */
export interface StatementResult {
  readonly columns: readonly ResultColumn[];
  readonly rows: readonly (readonly (string | null)[])[];
  /** PostgreSQL's command tag, such as `INSERT 0 3`. It is absent if the statement was stopped at the row limit. */
  readonly tag?: string;
  /** True if the statement had more rows than are given here. */
  readonly truncated: boolean;
}

/** An error, warning or notice, in PostgreSQL's terms. */
export interface Report {
  readonly severity: string;
  readonly code: string;
  readonly message: string;
  readonly detail?: string;
  readonly hint?: string;
}

/** The outcome of a script, which stops at its first error. */
export interface ScriptResult {
  /** The result of the last statement. It is absent after an error, and for an empty script. */
  readonly result?: StatementResult;
  readonly error?: Report;
  readonly notices: readonly Report[];
  readonly milliseconds: number;
  /** True if the connection is inside a transaction block, so that its changes still need a COMMIT. */
  readonly inTransaction: boolean;
}
