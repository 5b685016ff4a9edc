import type { ScanContext } from '../../../connectors/contract/index.ts';
import type { Evaluator } from '../evaluator/evaluator.ts';
import type { MappedTable } from '../mapping/mapped-table.ts';
import type { Result } from '../output/rows.ts';

export interface RunContext {
  readonly signal: AbortSignal;
  readonly evaluator: Evaluator;
  /** Adds a row to `tsgate.scans` for one request to a source, and returns the context in which to run that request. */
  beginScan(table: MappedTable, request: string): TrackedScan;
}

export interface TrackedScan extends ScanContext {
  /** Counts rows that the source returned. */
  received(rows: number): void;
}

/** The estimate that the endpoint returns for EXPLAIN. PostgreSQL adds the cost of transferring the rows. */
export interface Cost {
  readonly rows: number;
  readonly startup: number;
  readonly total: number;
}

/**
 * A plan for a fragment. Every plan gives the right answer; its cost tells PostgreSQL whether to push the fragment or
 * do the work itself.
 */
export interface Planned {
  cost(): Cost;
  run(context: RunContext): Result;
}
