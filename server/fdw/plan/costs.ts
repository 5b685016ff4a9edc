/**
 * Cost estimates for fragments, in PostgreSQL's cost units. Receiving one row from the endpoint costs 0.2, so a unit is
 * about 5 microseconds.
 */
import { columnsOf, type Filter, isColumn } from '../../../columnar/index.ts';
import type { Table } from '../../../connectors/contract/index.ts';
import type { Conditions } from './conditions.ts';
import type { Cost } from './planned.ts';

/** The cost that declines a fragment. postgres_fdw cannot be told no, but it drops a plan that is this expensive. */
export const PROHIBITIVE: Cost = { rows: 1000, startup: 1e15, total: 1e15 };

const PER_REQUEST = 200;
const PER_ROW_READ = 0.002;
/** The number of rows that postgres_fdw fetches before it returns its first row. */
const FIRST_FETCH_ROWS = 10_000;

export interface Estimate {
  /** The number of rows that the source must read. */
  readonly read: number;
  readonly kept: number;
}

function selectivity(filter: Filter, table: Table): number {
  if (filter.kind === 'constant') return Number(filter.value);
  if (filter.kind !== 'compare' || filter.op !== '=') return 1 / 3;
  const { operand } = filter;
  const category = table.schema.columns.find(({ name }) => isColumn(operand) && name === operand.name)?.category;
  if (category !== 'tag') return category === 'time' ? 1e-4 : 1e-2;
  const values = table.aggregate({ filters: [], groups: [operand], aggregates: [] })?.estimatedRows;
  return 1 / Math.max(values ?? 100, 2);
}

export function estimateRows(table: Table, { filters, guesses, residual }: Conditions): Estimate {
  // A consuming table must not be read twice. It is therefore estimated at many rows, which makes PostgreSQL keep its
  // rows in memory for a join, and not scan it again.
  if (table.consuming) return { read: FIRST_FETCH_ROWS, kept: FIRST_FETCH_ROWS };
  const pushed = filters.filter((filter) => filter.kind !== 'constant' && table.classify(filter) !== 'unsupported');
  let read = table.scan({ columns: [], filters: pushed }).estimatedRows;
  let share = 3 ** -(residual.length + filters.length - pushed.length);
  const fields = new Set(table.schema.columns.filter(({ category }) => category === 'field').map(({ name }) => name));
  for (const guess of guesses) {
    // A source can seek to a device or a time, but must read every row to test a field.
    const seeks = table.classify(guess) !== 'unsupported' && !columnsOf(guess).some((name) => fields.has(name));
    if (seeks) read *= selectivity(guess, table);
    else share *= selectivity(guess, table);
  }
  return { read: Math.max(read, 1), kept: Math.max(read * share, 1) };
}

export function scanCost({ read, kept }: Estimate): Cost {
  // The rows of postgres_fdw's first FETCH count as start-up cost. Otherwise PostgreSQL would think that stopping a
  // scan early is nearly free, and would see no gain in shipping a LIMIT.
  const startup = PER_REQUEST + Math.min(kept, FIRST_FETCH_ROWS) * 0.02;
  return { rows: kept, startup, total: startup + read * PER_ROW_READ + kept * 0.02 };
}

/**
 * The cost of a fragment with a LIMIT or an aggregate. It is lower than that of any plain scan, because the endpoint
 * never does this work more slowly than PostgreSQL would.
 */
export function reducedCost({ read }: Estimate, rows: number, readsAll: boolean): Cost {
  const cost = PER_REQUEST / 2 + (readsAll ? (read * PER_ROW_READ) / 2 : 0);
  return { rows: Math.max(rows, 1), startup: cost, total: cost };
}
